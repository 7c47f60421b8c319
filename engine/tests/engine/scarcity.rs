//! Disks that fill up.

use std::io;

use fastrand::Rng;
use terrace_engine::disk::{Action, SimulatedDisk, Verdict};
use terrace_engine::{Batch, DiskState, Durability, ErrorKind};

use crate::support::*;

#[test]
fn a_full_array_refuses_puts_and_is_emptied_from_its_reserve() {
    let rng = &mut Rng::with_seed(1);
    let disks = Disks::formatted(3, 1);
    disks.0.iter().for_each(|disk| disk.set_capacity(1 << 20));
    let engine = disks.open();
    let things = collection(&engine, "things");

    let mut put = |key: u32| {
        let mut batch = Batch::new();
        batch
            .put(&things, &key.to_be_bytes(), &noise(rng, 1000))
            .unwrap();
        engine
            .write(batch, Durability::Synced)
            .and_then(|_| engine.run_one_job())
    };
    let (stored, refusal) = (0..3000)
        .find_map(|key| Some((key, put(key).err()?)))
        .unwrap();
    assert!(
        stored > 500
            && refusal.kind() == ErrorKind::Full
            && refusal.to_string().contains("reserve"),
        "{refusal}"
    );
    assert_eq!(
        contents(&disks.crashed(&mut Rng::with_seed(1)).open()).len(),
        stored as usize
    );

    for key in 10..stored {
        let mut batch = Batch::new();
        batch.delete(&things, &key.to_be_bytes()).unwrap();
        engine.write(batch, Durability::Synced).unwrap();
    }
    engine.compact().unwrap();

    put(stored).unwrap();
    assert_eq!(contents(&engine).len(), 11);
}

#[test]
fn a_disk_that_is_too_full_for_a_start_is_left_out_where_parity_allows() {
    let rng = &mut Rng::with_seed(1);
    let disks = Disks::formatted(3, 1);
    let mut model = Model::new();
    write(rng, &disks.open(), &mut model, 30);

    disks.0[1].set_capacity(1);
    let engine = disks.open();

    assert_eq!(engine.status().array.disks[1].state, DiskState::Failed);
    write(rng, &engine, &mut model, 30);
    assert!(contents(&engine) == model);
}

#[test]
fn logs_that_cannot_be_begun_for_lack_of_space_do_not_pile_up() {
    let disks = Disks::formatted(3, 1);
    let engine = disks.open();
    put(&engine, b"key", b"value", Durability::Synced);
    settle(&engine);

    let (holder, _) = disks.files(".log").remove(0);
    holder.remount(&SimulatedDisk::new("pulled"));
    let full = Verdict::Refuse(io::ErrorKind::StorageFull);
    (disks.0.iter()).for_each(|disk| spoil(disk, Action::Write, ".log", full));
    collection(&engine, "an edit that misses the disk");

    let failures = (0..50).filter(|_| engine.run_one_job().is_err()).count();
    assert!(failures > 40, "{failures}");
    assert!(disks.files(".log").len() <= 4);
}
