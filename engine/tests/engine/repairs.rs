//! Repairs and rebuilds that are cut short, and must not pass for done.

use std::io::ErrorKind;
use std::mem;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use fastrand::Rng;
use parking_lot::Mutex;
use terrace_engine::disk::{Action, SimulatedDisk, Verdict};
use terrace_engine::{ArrayState, BlobWriter, DiskState, Engine};

use crate::support::*;

fn lose_shards(disk: &SimulatedDisk) {
    for (disk, name) in Disks(vec![disk.clone()]).files(".shard") {
        disk.lose(&name).unwrap();
    }
}

/// Has the disk fail at its next write, and answer again from then on.
fn knock_out(disk: &SimulatedDisk, engine: &Engine) {
    disk.observe(|step| match step.action {
        Action::Write => Verdict::Refuse(ErrorKind::Other),
        _ => Verdict::Proceed,
    });
    collection(engine, "a write to every disk");
    disk.stop_observing();

    assert_eq!(engine.status().array.state, ArrayState::Degraded);
}

#[track_caller]
fn assert_heals(disks: &Disks, engine: &Engine, model: &Model) {
    settle(engine);
    assert_eq!(engine.status().array.state, ArrayState::Healthy);

    let crashed = disks.crashed(&mut Rng::with_seed(1));
    assert!(contents(&crashed.without(&[0]).open()) == *model);
}

#[test]
fn a_rebuild_whose_source_is_pulled_is_not_published() {
    let (disks, model) = with_one_file(3, 1);
    let disks = disks.without(&[1]);
    let engine = disks.open();
    engine.replace_disk(Path::new("disk1")).unwrap();

    // Files that are open can still be written.
    let is_pulled = AtomicBool::new(false);
    disks.0[0].observe(move |step| {
        is_pulled.fetch_or(step.file.ends_with(".shard"), Ordering::Relaxed);
        match step.action == Action::Read && is_pulled.load(Ordering::Relaxed) {
            true => Verdict::Refuse(ErrorKind::NotFound),
            false => Verdict::Proceed,
        }
    });
    settle(&engine);
    assert_eq!(engine.status().array.disks[0].state, DiskState::Missing);
    drop(engine);

    // The shard that was never published is swept up.
    disks.0[0].stop_observing();
    let engine = disks.open();
    assert_eq!(disks.files(".shard").len(), 2);
    assert_heals(&disks, &engine, &model);
}

#[test]
fn the_holes_that_read_errors_leave_in_a_rebuild_are_filled_after_a_restart() {
    let (disks, model) = with_one_file(3, 1);
    let disks = disks.without(&[1]);
    let engine = disks.open();
    engine.replace_disk(Path::new("disk1")).unwrap();

    spoil(
        &disks.0[0],
        Action::Read,
        ".shard",
        Verdict::Refuse(ErrorKind::Other),
    );
    settle(&engine);
    assert_eq!(engine.status().array.lost.len(), 1);
    drop(engine);

    disks.0[0].stop_observing();
    assert_heals(&disks, &disks.open(), &model);
}

#[test]
fn a_repair_resumes_after_a_crash_at_any_step() {
    let (disks, model) = with_one_file(2, 1);
    lose_shards(&disks.0[1]);
    let engine = disks.open();

    let images = Arc::new(Mutex::new((Rng::with_seed(1), Vec::new())));
    let (seen, all) = (images.clone(), disks.clone());
    disks.0[1].observe(move |step| {
        let (rng, images) = &mut *seen.lock();
        if step.action != Action::Read && step.file.ends_with(".shard") {
            images.extend((0..30).map(|_| all.crashed(rng)));
        }
        Verdict::Proceed
    });
    settle(&engine);
    disks.0[1].stop_observing();

    let images = std::mem::take(&mut images.lock().1);
    assert!(images.len() > 100);
    for image in images {
        assert_heals(&image, &image.open(), &model);
    }
}

#[test]
fn a_shard_that_is_cut_while_its_disk_is_away_is_rebuilt_when_it_returns() {
    let (disks, model) = with_one_file(2, 1);
    let engine = disks.open();
    knock_out(&disks.0[1], &engine);

    let name = disks.files(".shard").remove(0).1;
    disks.0[1]
        .damage(&name, |bytes| bytes.truncate(5000))
        .unwrap();
    engine.reconfigure(&disks.shared(), 1).unwrap();

    assert_heals(&disks, &engine, &model);
}

#[test]
fn damage_on_a_disk_that_leaves_before_the_check_is_repaired_when_it_returns() {
    let (disks, model) = with_one_file(2, 1);
    let name = disks.files(".shard").remove(0).1;
    let rot = |bytes: &mut Vec<u8>| bytes.iter_mut().step_by(4096).for_each(|byte| *byte ^= 1);
    disks.0[1].damage(&name, rot).unwrap();

    // The read repairs the data that it meets, and none of the parity.
    let engine = disks.open();
    assert!(contents(&engine) == model);
    knock_out(&disks.0[1], &engine);
    settle(&engine);

    engine.reconfigure(&disks.shared(), 1).unwrap();
    assert_heals(&disks, &engine, &model);
}

#[test]
fn a_disk_that_returns_during_a_check_is_given_its_shard() {
    let (disks, model) = with_one_file(2, 1);
    lose_shards(&disks.0[1]);
    let engine = Arc::new(disks.open());
    knock_out(&disks.0[1], &engine);

    let (operator, listed) = (engine.clone(), disks.shared());
    disks.0[0].observe(move |step| {
        if step.action == Action::Sync && step.file.ends_with(".shard") {
            operator.reconfigure(&listed, 1).unwrap();
        }
        Verdict::Proceed
    });
    settle(&engine);
    disks.0[0].stop_observing();

    assert_heals(&disks, &engine, &model);
}

#[test]
fn a_shortage_while_a_disk_returns_does_not_keep_it_out() {
    let (disks, model) = with_one_file(2, 1);
    let engine = disks.open();
    knock_out(&disks.0[1], &engine);

    spoil(
        &disks.0[1],
        Action::Read,
        ".shard",
        Verdict::Refuse(ErrorKind::OutOfMemory),
    );
    engine.reconfigure(&disks.shared(), 1).unwrap();
    assert_eq!(engine.status().array.state, ArrayState::Degraded);

    // A scrub looks for members as the watch does, and insists on none.
    disks.0[1].stop_observing();
    engine.scrub().unwrap();
    assert_heals(&disks, &engine, &model);
}

/// An array of ten blobs. Its second disk is gone, and one shard on its first is cut.
fn lacking_a_disk_and_a_shard(count: usize, parity: usize) -> (Disks, Engine) {
    let disks = Disks::formatted(count, parity);
    let engine = disks.open();
    for number in 0..10 {
        upload(&engine, &number.to_string()).commit().unwrap();
    }
    drop(engine);

    let disks = disks.without(&[1]);
    let (disk, name) = disks.files(".shard").remove(0);
    disk.damage(&name, |bytes| bytes.truncate(100)).unwrap();

    let engine = disks.open();
    (disks, engine)
}

fn upload(engine: &Engine, name: &str) -> BlobWriter {
    let things = collection(engine, "things");
    let mut blob = things.create_blob(name, "text/plain").unwrap();
    blob.write(&[7; 5000]).unwrap();

    blob
}

#[test]
fn writes_that_overlap_do_not_keep_a_rebuild_at_a_damaged_file() {
    let (_disks, engine) = lacking_a_disk_and_a_shard(3, 1);
    let mut open = upload(&engine, "early");
    engine.replace_disk(Path::new("disk1")).unwrap();

    for round in 0..30 {
        let next = upload(&engine, &format!("late {round}"));
        mem::replace(&mut open, next).commit().unwrap();
        (0..2).for_each(|_| _ = engine.run_one_job().unwrap());
    }

    let array = engine.status().array;
    assert_eq!((array.rebuild, array.lost.len()), (None, 1));
}

#[test]
fn a_repair_that_keeps_failing_does_not_hold_up_a_rebuild() {
    let (disks, engine) = lacking_a_disk_and_a_shard(4, 2);
    engine.replace_disk(Path::new("disk1")).unwrap();
    let full = Verdict::Refuse(ErrorKind::StorageFull);
    spoil(&disks.0[0], Action::Write, ".shard", full);

    let failures = (0..60).filter(|_| engine.run_one_job().is_err()).count();
    let shards = |disk: usize| Disks(vec![disks.0[disk].clone()]).files(".shard").len();
    assert!(failures > 0);
    assert_eq!(shards(1), 10);

    disks.0[0].stop_observing();
    settle(&engine);
    assert_eq!(engine.status().array.state, ArrayState::Healthy);
}
