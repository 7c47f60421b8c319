//! Ordinals: the numbers by which a segment's indexes refer to its documents.

/// A document's position among the keys of its segment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ordinal(pub u32);

/// A set of ordinals of one segment. Name it by this alias, and not through the `roaring` crate.
pub type Ordinals = roaring::RoaringBitmap;

/// Gathers ordinals that come in any order, perhaps repeated, into a set.
///
/// A few are listed and sorted. Many are marked in a plain array of bits.
#[derive(Debug)]
pub struct OrdinalCollector {
    length: u32,
    listed: Vec<u32>,
    /// Empty until the list outgrows `list_limit`. After that the list holds only ordinals beyond
    /// the segment's length, which damaged bytes can give.
    bits: Vec<u8>,
    list_limit: usize,
}

impl OrdinalCollector {
    /// A collector for a segment of `length` documents. It allocates nothing yet.
    pub fn new(length: u32) -> Self {
        Self {
            length,
            listed: Vec::new(),
            bits: Vec::new(),
            // About where sorting starts to cost more than clearing and reading the bits.
            list_limit: 32 + length as usize / 512,
        }
    }

    /// Adds an ordinal.
    #[inline]
    pub fn add(&mut self, ordinal: Ordinal) {
        if let Some(byte) = self.bits.get_mut(ordinal.0 as usize / 8) {
            *byte |= 1 << (ordinal.0 % 8);
            return;
        }

        self.listed.push(ordinal.0);
        if self.listed.len() > self.list_limit {
            self.switch_to_bits();
        }
    }

    /// Adds several ordinals, faster than one at a time.
    pub fn add_all(&mut self, ordinals: &[u32]) {
        let bits = &mut self.bits[..];
        let marked = ordinals.iter().take_while(|&&ordinal| {
            let byte = bits.get_mut(ordinal as usize / 8);
            byte.map(|byte| *byte |= 1 << (ordinal % 8)).is_some()
        });

        for &ordinal in &ordinals[marked.count()..] {
            self.add(Ordinal(ordinal));
        }
    }

    #[cold]
    fn switch_to_bits(&mut self) {
        self.bits = vec![0; (self.length as usize).div_ceil(64) * 8];
        self.list_limit = usize::MAX;
        for ordinal in std::mem::take(&mut self.listed) {
            self.add(Ordinal(ordinal));
        }
    }

    /// A set that agrees with all that were added on `within`. Where that is small, looking its
    /// ordinals up costs far less than turning all the bits into a set.
    pub fn finish_within(mut self, within: Option<&Ordinals>) -> Ordinals {
        let is_small = |within: &&Ordinals| within.len() < self.bits.len() as u64 / 4;

        if let Some(within) = within.filter(is_small) {
            let bits = std::mem::take(&mut self.bits);
            self.listed.extend(within.iter().filter(|ordinal| {
                let byte = bits.get(*ordinal as usize / 8);
                byte.is_some_and(|byte| byte >> (ordinal % 8) & 1 == 1)
            }));
        }

        self.finish()
    }

    /// The set of all that were added.
    pub fn finish(mut self) -> Ordinals {
        let mut ordinals = Ordinals::from_lsb0_bytes(0, &self.bits);
        self.listed.sort_unstable();
        ordinals.extend(self.listed);
        ordinals
    }
}

/// How a merge renumbers the documents of one input.
///
/// The new ordinals increase with the old ones, and those of different inputs interleave.
#[derive(Clone, Debug)]
pub struct OrdinalMap(Option<Vec<u32>>);

impl OrdinalMap {
    /// Stands in a table for a document that the merge drops.
    pub const DEAD: u32 = u32::MAX;

    /// A map from a table that holds the new ordinal, or [`DEAD`](Self::DEAD), at each old one.
    pub fn new(table: Vec<u32>) -> Self {
        Self(Some(table))
    }

    /// The map that changes nothing, for inputs that hold disjoint ordinals of one numbering.
    pub fn identity() -> Self {
        Self(None)
    }

    /// The document's new ordinal, unless it is dropped.
    #[inline]
    pub fn get(&self, old: Ordinal) -> Option<Ordinal> {
        let Some(table) = &self.0 else {
            return Some(old);
        };
        let new = *table.get(old.0 as usize)?;
        (new != Self::DEAD).then_some(Ordinal(new))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::generate::seeded;

    #[test]
    fn a_collector_keeps_few_or_many_ordinals_even_beyond_its_length() {
        let (mut rng, _) = seeded();

        for count in [0, 5, 300, 50_000] {
            let ordinals: Vec<u32> = (0..count).map(|_| rng.u32(..140_000)).collect();
            let mut collector = OrdinalCollector::new(131_073);
            ordinals
                .chunks(100)
                .for_each(|some| collector.add_all(some));

            assert_eq!(collector.finish(), ordinals.into_iter().collect());
        }
    }
}
