//! What is left to put right when a disk returns, or a full one has room again.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use fastrand::Rng;
use terrace_engine::disk::{Action, SimulatedDisk, Verdict};
use terrace_engine::offline::OfflineArray;
use terrace_engine::{ArrayState, Durability};

use crate::support::*;

/// Leaves no room for the manifest, or for a new copy of it.
fn refuse_edits(disk: &SimulatedDisk) {
    disk.observe(
        |step| match step.action == Action::Write && step.file.starts_with("MANIFEST") {
            true => Verdict::Refuse(ErrorKind::StorageFull),
            false => Verdict::Proceed,
        },
    );
}

#[test]
fn writes_resume_when_the_disks_that_took_all_copies_of_a_buffered_write_return() {
    let disks = Disks::formatted(2, 1);
    let engine = disks.open();
    put(&engine, b"buffered", b"", Durability::Buffered);

    for disk in &disks.0 {
        spoil(
            disk,
            Action::Sync,
            ".log",
            Verdict::Refuse(ErrorKind::Other),
        );
    }
    assert!(engine.sync().is_err());
    disks.0.iter().for_each(SimulatedDisk::stop_observing);
    engine.reconfigure(&disks.shared(), 1).unwrap();

    put(&engine, b"synced", b"", Durability::Synced);
    settle(&engine);
    assert_eq!(engine.status().array.state, ArrayState::Healthy);
    assert_eq!(
        contents(&disks.crashed(&mut Rng::with_seed(1)).open()).len(),
        2
    );
}

#[test]
fn a_log_whose_copy_returns_short_does_not_count_as_protected() {
    let disks = Disks::formatted(2, 1);
    let engine = disks.open();
    put(&engine, b"buffered", b"", Durability::Buffered);

    spoil(
        &disks.0[0],
        Action::Sync,
        ".log",
        Verdict::Fail(ErrorKind::Other),
    );
    engine.sync().unwrap();
    disks.0[0].stop_observing();
    engine.reconfigure(&disks.shared(), 1).unwrap();
    assert_eq!(engine.status().array.state, ArrayState::Rebuilding);

    settle(&engine);
    let alone = disks.crashed(&mut Rng::with_seed(1)).without(&[1]);
    assert_eq!(engine.status().array.state, ArrayState::Healthy);
    assert_eq!(contents(&alone.open()).len(), 1);
}

#[test]
fn the_files_of_a_failed_edit_go_with_no_further_request() {
    let disks = Disks::formatted(2, 1);
    let engine = disks.open();
    put(&engine, b"key", b"", Durability::Synced);

    refuse_edits(&disks.0[0]);
    assert!(engine.flush().is_err() && engine.flush().is_err());
    assert_eq!(disks.files("MANIFEST.new").len(), 2);
    disks.0[0].stop_observing();

    settle(&engine);
    assert!(disks.files("MANIFEST.new").is_empty());

    // The log that was made for the edit is in use, so a start finds none to sweep up.
    let logs = disks.files(".log").len();
    let restarted = disks.crashed(&mut Rng::with_seed(1));
    let _engine = restarted.open();
    assert_eq!(restarted.files(".log").len(), logs + 2);
}

#[test]
fn a_scrub_leaves_every_copy_of_a_log_that_was_made_for_a_failed_edit() {
    let disks = Disks::formatted(2, 1);
    let engine = disks.open();
    put(&engine, b"before", b"", Durability::Synced);

    refuse_edits(&disks.0[0]);
    assert!(engine.flush().is_err());
    disks.0[0].stop_observing();
    let newest = disks.files(".log").into_iter().map(|(_, name)| name).max();
    disks.0[1].lose(&newest.unwrap()).unwrap();

    assert!(engine.scrub().unwrap().lost.is_empty());
    put(&engine, b"after", b"", Durability::Synced);

    let survivor = disks.crashed(&mut Rng::with_seed(1)).without(&[0]);
    assert_eq!(contents(&survivor.open()).len(), 2);
}

#[test]
fn a_misplaced_write_in_a_log_that_was_never_named_does_not_stop_a_start() {
    let disks = Disks::formatted(2, 1);
    put(&disks.open(), b"key", b"", Durability::Synced);

    disks.0[0].observe(|step| match step.action {
        Action::Write if step.file.ends_with(".log") => Verdict::Misplace(4096),
        Action::Write => Verdict::Refuse(ErrorKind::Other),
        _ => Verdict::Proceed,
    });
    spoil(
        &disks.0[1],
        Action::Write,
        "MANIFEST.new",
        Verdict::Refuse(ErrorKind::Other),
    );
    assert!(disks.try_open().is_err());
    disks.0.iter().for_each(SimulatedDisk::stop_observing);

    let offline = OfflineArray::open(&disks.shared()).unwrap();
    assert_eq!(offline.doubt().unwrap(), None);
    drop(offline);

    assert_eq!(contents(&disks.open()).len(), 1);
}

#[test]
fn the_shards_of_a_rebuild_that_was_never_published_go_with_their_file() {
    let disks = Disks::formatted(2, 1);
    let engine = disks.open();
    put(&engine, b"key", b"", Durability::Synced);
    engine.flush().unwrap();
    drop(engine);

    let disks = disks.without(&[1]);
    let (engine, new) = (disks.open(), Disks(disks.0[1..].to_vec()));
    engine.replace_disk(Path::new("disk1")).unwrap();
    disks.0[0].observe(move |step| {
        match step.action == Action::Write && !new.files(".shard").is_empty() {
            true => Verdict::Refuse(ErrorKind::StorageFull),
            false => Verdict::Proceed,
        }
    });
    assert!((0..20).any(|_| engine.run_one_job().is_err()));
    disks.0[0].stop_observing();

    collection(&engine, "an edit that settles the failed one");
    engine
        .drop_collection(&collection(&engine, "things"))
        .unwrap();
    settle(&engine);
    assert!(disks.files(".shard").is_empty());
}

#[test]
fn a_member_whose_label_cannot_be_read_for_a_moment_is_not_taken_for_a_new_disk() {
    let disks = Disks::formatted(2, 1);
    let engine = disks.open();

    spoil(
        &disks.0[1],
        Action::Read,
        "LABEL",
        Verdict::Refuse(ErrorKind::OutOfMemory),
    );
    assert!(engine.add_disk(Path::new("disk1")).is_err());
    disks.0[1].stop_observing();

    put(&engine, b"key", b"", Durability::Synced);
    assert_eq!(engine.status().array.state, ArrayState::Healthy);
}

#[test]
fn a_read_error_that_passes_costs_no_file() {
    for parity in [0, 1] {
        let (loaded, model) = with_one_file(2, parity);
        let shards = |disks: &Disks| -> Vec<String> {
            let files = disks.files(".shard").into_iter();
            files.map(|(_, name)| name).collect()
        };

        // Each read of a start, a scan and a scrub fails in its turn, until one run meets no error.
        for failing in 0.. {
            let disks = loaded.crashed(&mut Rng::with_seed(1));
            let reads = Arc::new(AtomicUsize::new(0));
            for disk in &disks.0 {
                let reads = reads.clone();
                disk.observe(move |step| {
                    match step.action == Action::Read && reads.fetch_add(1, SeqCst) == failing {
                        true => Verdict::Fail(ErrorKind::Other),
                        false => Verdict::Proceed,
                    }
                });
            }

            if let Ok(engine) = disks.try_open() {
                let found = try_contents(&engine.collections()[0].snapshot());
                assert!(found.is_err() || found.is_ok_and(|it| it == model));
                drop(engine.scrub());
            }
            let has_failed = reads.load(SeqCst) > failing;
            disks.0.iter().for_each(|disk| disk.stop_observing());

            assert_eq!(shards(&disks), shards(&loaded), "read {failing}");
            assert!(contents(&disks.open()) == model, "read {failing}");
            if !has_failed {
                assert!(failing > 10);
                break;
            }
        }
    }
}
