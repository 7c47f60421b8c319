//! Rebuilds the sectors that a read could not trust, and puts them back.

use std::io;

use super::galois::Factor;
use super::member::is_shortage;
use super::parity::rebuild_factors;
use super::patch::Patch;
use super::placement::Extent;
use super::sector::{SECTOR_BYTES, Sector};
use super::stripes::Damage;
use super::{MemberFile, Stripes};
use crate::{Error, ErrorKind, Result};

/// The same rows as the damaged extent, from one column of its stripe.
struct Neighbour {
    column: usize,
    sectors: Vec<Sector>,
    damage: Damage,
}

/// The rows of an extent that no columns are left to give, and the error for the first of them.
pub(super) struct Loss {
    pub rows: u64,
    pub error: Error,
}

impl Stripes {
    /// Replaces the damaged ones among `sectors` with their true content, for a reader.
    #[cold]
    pub(super) fn recover(
        &self,
        extent: &Extent,
        sectors: &mut [Sector],
        damage: &Damage,
    ) -> Result<()> {
        if let Some(loss) = self.rebuild(extent, sectors, damage) {
            return Err(loss.error);
        }
        if !self.is_online(damage.address.shard) {
            return Ok(());
        }

        // The reader has its bytes whether or not they can be put back.
        match self.put_back(sectors, damage) {
            Ok(()) => tracing::warn!(
                "repaired from parity: {}",
                self.describe(damage.first_row(), damage)
            ),
            Err(error) => tracing::warn!("cannot repair {self}: {error}"),
        }

        // Where one sector is bad others often are, and what was put back is not synced yet.
        self.array.damaged.add([self.file]);
        Ok(())
    }

    /// Replaces the damaged ones among `sectors` with their true content, as far as it is known.
    pub(super) fn rebuild(
        &self,
        extent: &Extent,
        sectors: &mut [Sector],
        damage: &Damage,
    ) -> Option<Loss> {
        let data = self.placement.data();
        let is_online = |&column: &usize| {
            self.is_online(self.placement.shard_of(&Extent {
                column,
                ..extent.clone()
            }))
        };

        // Disks that are out of use may be slow or fail again, so they are asked last.
        let columns = 0..self.placement.slots.len();
        let online = columns
            .clone()
            .filter(|column| *column != extent.column && is_online(column));
        let mut unread = online.chain(columns.filter(|column| !is_online(column)));

        let mut neighbours: Vec<Neighbour> = Vec::with_capacity(data + 1);
        let mut recipe: (Vec<usize>, Vec<Factor>) = Default::default();
        let mut loss: Option<Loss> = None;

        for row in (0..sectors.len()).filter(|&row| damage.has(row)) {
            while neighbours
                .iter()
                .filter(|neighbour| !neighbour.damage.has(row))
                .count()
                < data
                && let Some(column) = unread.next()
            {
                if neighbours
                    .iter()
                    .all(|neighbour| neighbour.column != column)
                {
                    neighbours.push(self.read_neighbour(extent, column));
                }
            }

            let sources = || {
                neighbours
                    .iter()
                    .filter(|neighbour| !neighbour.damage.has(row))
            };
            if let Some(own) = sources().find(|source| source.column == extent.column) {
                sectors[row] = own.sectors[row];
                continue;
            }

            let columns = || sources().take(data).map(|source| source.column);
            if !columns().eq(recipe.0.iter().copied()) {
                let known: Vec<usize> = columns().collect();
                recipe = rebuild_factors(extent.column, &known, data)
                    .map_or_else(Default::default, |factors| (known, factors));
            }
            if recipe.0.is_empty() {
                let others = neighbours
                    .iter()
                    .filter(|neighbour| neighbour.column != extent.column);
                let damages = others
                    .map(|neighbour| &neighbour.damage)
                    .filter(|damage| damage.has(row));

                loss.get_or_insert_with(|| Loss {
                    rows: 0,
                    error: self.lost(row, damages.chain([damage])),
                })
                .rows |= 1 << row;
                continue;
            }

            sectors[row].fill(0);
            for (factor, source) in recipe.1.iter().zip(sources()) {
                factor.add_product(&source.sectors[row], &mut sectors[row]);
            }
        }

        loss
    }

    fn read_neighbour(&self, extent: &Extent, column: usize) -> Neighbour {
        let stored = self.placement.stored_rows(extent.stripe, column);
        let own = Extent {
            column,
            rows: extent.rows.start..stored.clamp(extent.rows.start, extent.rows.end),
            ..*extent
        };

        // Rows that are not stored lie past the file's end, and stay zero.
        let mut sectors = vec![[0; SECTOR_BYTES]; extent.rows.len()];
        let damage = self.read_extent(&own, &mut sectors[..own.rows.len()]);

        Neighbour {
            column,
            sectors,
            damage,
        }
    }

    /// A shard's file, which is made if it is absent.
    pub(super) fn shard_to_mend(&self, shard: usize) -> Result<MemberFile> {
        let member = self.present(shard)?;
        let name = self.placement.number.shard_name();

        match self.open_shard(shard) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                // If it cannot be made, another reader may just have made it.
                member
                    .create(&name)
                    .or_else(|error| self.open_shard(shard).map_err(|_| error))
            }
            opened => opened.map_err(|error| member.read_failed(&name, error)),
        }
    }

    /// Writes rebuilt sectors over the bad ones.
    fn put_back(&self, sectors: &mut [Sector], damage: &Damage) -> Result<()> {
        let mut patch = Patch::new(self.shard_to_mend(damage.address.shard)?, true);
        patch.add(damage.address, sectors, damage.rows)?;

        patch.write()
    }

    fn lost<'a>(&self, row: usize, damages: impl Iterator<Item = &'a Damage> + Clone) -> Error {
        let passing = damages
            .clone()
            .any(|damage| damage.error.as_ref().is_some_and(is_shortage));
        let causes: Vec<String> = damages.map(|damage| self.describe(row, damage)).collect();

        Error::new(
            if passing {
                ErrorKind::Io
            } else {
                ErrorKind::Corrupt
            },
            format_args!(
                "{self} has a stripe with more bad sectors than its parity of {} can rebuild: {}",
                self.placement.parity,
                causes.join("; ")
            ),
        )
    }

    fn describe(&self, row: usize, damage: &Damage) -> String {
        let Ok(member) = self.present(damage.address.shard) else {
            return self
                .array
                .describe(self.placement.slots[damage.address.shard]);
        };

        let path = member.path().join(self.placement.number.shard_name());
        let offset = damage.address.plus(row).offset();
        let cause = damage
            .error
            .as_ref()
            .map_or("wrong checksum".to_owned(), ToString::to_string);

        format!("{} at offset {offset}: {cause}", path.display())
    }
}
