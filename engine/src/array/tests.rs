//! Striped files against their plain bytes, through damage.

use std::sync::Barrier;
use std::{fmt, thread};

use fastrand::Rng;

use super::*;
use crate::disk::{Disk, SimulatedDisk};

struct Fixture {
    disks: Vec<SimulatedDisk>,
    file: Stripes,
    bytes: Vec<u8>,
}

impl Fixture {
    fn new(rng: &mut Rng, width: usize, parity: usize, length: usize) -> Self {
        let disks: Vec<_> = (0..width)
            .map(|n| SimulatedDisk::new(format!("disk{n}")))
            .collect();
        let shared: Vec<Arc<dyn Disk>> = disks
            .iter()
            .map(|disk| Arc::new(disk.clone()) as _)
            .collect();
        let options = Options {
            stripe_unit: 3 * SECTOR_BYTES,
            workers: 0,
            ..Options::default()
        };
        let array = Arc::new(Array::label(&shared, parity, &[], &options).unwrap());

        let mut bytes = vec![0; length];
        rng.fill(&mut bytes);
        let mut writer = FileWriter::create(&array, FileId(1), FileId(rng.u64(..1000))).unwrap();
        for piece in bytes.chunks(rng.usize(1..30_000)) {
            writer.append(piece).unwrap();
        }

        Self {
            disks,
            file: writer.finish().unwrap(),
            bytes,
        }
    }

    fn read(&self, range: std::ops::Range<usize>) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        self.file
            .read(range.start as u64, range.len(), &mut out)
            .map(|()| out)
    }

    fn name(&self) -> String {
        self.file.placement.number.shard_name()
    }

    fn holders(&self) -> Vec<&SimulatedDisk> {
        self.file
            .placement
            .holders()
            .map(|slot| &self.disks[usize::from(slot.0)])
            .collect()
    }
}

#[test]
fn any_range_reads_true_through_any_damage_within_parity() {
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let width = rng.usize(1..8);
        let parity = rng.usize(..width);
        let length = [
            rng.usize(1..9000),
            rng.usize(1..250_000),
            4088 * rng.usize(1..40),
        ][rng.usize(..3)];
        let fixture = Fixture::new(rng, width, parity, length);

        let mut holders = fixture.holders();
        assert_eq!(
            holders.len(),
            fixture
                .disks
                .iter()
                .filter(|disk| disk.files().len() == 2)
                .count()
        );
        rng.shuffle(&mut holders);
        for disk in &holders[..parity] {
            match rng.u8(..4) {
                0 => disk.remove(&fixture.name()),
                1 => disk.damage(&fixture.name(), |bytes| bytes.truncate(bytes.len() / 2)),
                // Whole sectors with good checksums, in the wrong places.
                2 => disk.damage(&fixture.name(), |bytes| {
                    let whole = bytes.len() / SECTOR_BYTES * SECTOR_BYTES;
                    bytes[..whole].rotate_left(SECTOR_BYTES);
                }),
                _ => disk.damage(&fixture.name(), |bytes| {
                    bytes
                        .iter_mut()
                        .step_by(rng.usize(1..9000))
                        .for_each(|byte| *byte ^= 1);
                }),
            }
            .unwrap();
        }

        for _ in 0..10 {
            let start = rng.usize(..length);
            let range = start..rng.usize(start..=length);
            assert!(
                fixture.read(range.clone()).unwrap() == fixture.bytes[range],
                "seed {seed}"
            );
        }
        assert!(
            fixture.read(0..length).unwrap() == fixture.bytes,
            "seed {seed}"
        );
        assert!(fixture.read(0..length + 1).is_err());
    }
}

#[test]
fn a_bad_sector_is_put_back_when_it_is_read() {
    let fixture = Fixture::new(&mut Rng::with_seed(1), 6, 2, 200_000);
    let disk = fixture.holders()[0];
    let before = disk.files();

    disk.damage(&fixture.name(), |bytes| bytes[5000] ^= 1)
        .unwrap();
    assert_eq!(fixture.read(0..200_000).unwrap(), fixture.bytes);

    assert!(disk.files() == before);
}

#[test]
fn damage_beyond_parity_is_an_error_that_names_disk_file_and_offset() {
    let fixture = Fixture::new(&mut Rng::with_seed(1), 3, 1, 200_000);
    for disk in &fixture.holders()[..2] {
        disk.damage(&fixture.name(), |bytes| bytes[5000] ^= 1)
            .unwrap();
    }

    let error = fixture.read(0..200_000).unwrap_err();
    let place = format!(
        "{}/{} at offset 4096",
        fixture.holders()[0].path().display(),
        fixture.name()
    );

    assert_eq!(error.kind(), ErrorKind::Corrupt);
    assert!(error.to_string().contains(&place), "{error}");
    assert_eq!(
        fixture.read(100_000..200_000).unwrap(),
        fixture.bytes[100_000..]
    );
}

#[test]
fn a_short_last_stripe_is_not_padded() {
    let fixture = Fixture::new(&mut Rng::with_seed(1), 6, 2, 100);
    let sectors: u64 = (0..6)
        .map(|shard| fixture.file.placement.shard_sectors(shard))
        .sum();

    assert_eq!(sectors, 3);
}

#[test]
fn a_file_that_the_manifest_does_not_keep_goes_with_its_last_reader() {
    let Fixture { disks, file, .. } = Fixture::new(&mut Rng::with_seed(1), 3, 1, 50_000);
    let array = file.array.clone();

    drop(file);
    array.remove_discarded();

    assert!(disks.iter().all(|disk| disk.files().len() == 1));
}

#[test]
fn shards_stay_for_the_reader_of_any_stripes_that_share_them() {
    let fixture = Fixture::new(&mut Rng::with_seed(1), 3, 1, 50_000);
    let array = fixture.file.array.clone();
    fixture.file.set_kept(true);

    let moved = fixture.file.sharing(fixture.file.placement.slots.clone());
    moved.set_kept(false);
    drop(moved);
    array.remove_discarded();
    assert_eq!(fixture.read(0..50_000).unwrap(), fixture.bytes);

    drop(fixture.file);
    array.remove_discarded();
    assert!(fixture.disks.iter().all(|disk| disk.files().len() == 1));
}

#[test]
fn an_attempt_that_begins_in_the_middle_of_a_retirement_is_repeated() {
    let fixture = Fixture::new(&mut Rng::with_seed(1), 3, 1, 100);
    let (array, meeting) = (&fixture.file.array, &Barrier::new(2));
    let member = &array.online()[0];

    // The cause is spelled out in the middle of the retirement, and holds it up there.
    let cause = fmt::from_fn(|formatter| {
        meeting.wait();
        meeting.wait();
        formatter.write_str("it is worn")
    });

    thread::scope(|scope| {
        scope.spawn(|| member.stand_down(DiskState::Failed, cause));
        meeting.wait();

        let attempt = || match member.is_online() {
            true => {
                meeting.wait();
                Err(member.retire(DiskState::Failed, "it is worn"))
            }
            false => Ok(()),
        };
        array.despite_failures(attempt).unwrap();
    });
}

#[test]
fn a_disk_is_spared_only_if_the_roster_and_all_stripes_can_do_without_it() {
    let Fixture { file, .. } = Fixture::new(&mut Rng::with_seed(1), 4, 2, 100);
    let array = &file.array;
    let can_spare = || [0, 1, 2, 3].map(|slot| array.alarm.margin.spare(Slot(slot), || ()));
    assert_eq!(can_spare(), [true; 4]);

    let weak = file.sharing([0, 1, 8, 9].map(Slot).to_vec());
    assert_eq!(can_spare(), [false, false, true, true]);
    drop(weak);
    assert_eq!(can_spare(), [true; 4]);

    for member in &array.online()[2..] {
        member.stand_down(DiskState::Failed, "it is worn");
    }
    assert_eq!(can_spare(), [false, false, true, true]);
}

#[test]
fn a_file_that_is_marked_during_its_check_is_checked_again() {
    let marks = Marks::default();
    marks.add([FileId(1)]);

    let first = marks.next_due().unwrap();
    marks.add([FileId(1)]);
    marks.clear(first);
    marks.clear(marks.next_due().unwrap());

    assert!(marks.is_empty());
}
