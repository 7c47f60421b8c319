//! Disks that hang, and what else happens by the clock.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use crossbeam::channel::{self, Sender};
use fastrand::Rng;
use terrace_engine::disk::{Action, SimulatedDisk, Verdict};
use terrace_engine::{ArrayState, Batch, DiskState, Durability, Engine};

use crate::support::*;

fn impatient(disks: &Disks) -> Engine {
    let mut options = tiny();
    (options.workers, options.disk_timeout) = (3, Duration::from_millis(500));

    Engine::open(disks.shared(), options).unwrap()
}

/// Holds up the disk's next sync until the sender is dropped. It then meets with `verdict`.
fn hang_one_sync(disk: &SimulatedDisk, verdict: Verdict) -> Sender<()> {
    let (release, held) = channel::bounded(0);
    let has_hung = AtomicBool::new(false);

    disk.observe(move |step| {
        if step.action != Action::Sync || has_hung.swap(true, Ordering::Relaxed) {
            return Verdict::Proceed;
        }

        held.recv().unwrap_err();
        verdict
    });

    release
}

#[test]
fn a_disk_that_hangs_is_given_up_on_and_taken_back_when_it_answers() {
    for hanging in [
        Action::Read,
        Action::Write,
        Action::Sync,
        Action::SyncFolder,
    ] {
        let rng = &mut Rng::with_seed(1);
        let disks = Disks::formatted(3, 1);
        let mut model = Model::new();
        write(rng, &disks.open(), &mut model, 30);

        let (release, held) = channel::bounded::<()>(0);
        let hang = move |step: terrace_engine::disk::Step<'_>| {
            if step.action == hanging {
                held.recv().unwrap_err();
            }
            Verdict::Proceed
        };

        // Once in service, and for the others from before the start.
        let early = (hanging != Action::Sync).then(|| disks.0[1].observe(hang.clone()));
        let engine = impatient(&disks);
        early.unwrap_or_else(|| disks.0[1].observe(hang));

        (0..30).for_each(|_| try_write(rng, &engine, &mut model).unwrap());
        engine.flush().unwrap();
        assert!(contents(&engine) == model);
        assert!(
            engine.status().array.disks[1]
                .cause
                .as_ref()
                .unwrap()
                .contains("no answer"),
            "{hanging:?}"
        );

        drop(release);
        eventually(|| engine.status().array.state == ArrayState::Healthy && engine.status().idle);
        assert!(contents(&disks.crashed(rng).without(&[0]).open()) == model);
    }
}

#[test]
fn a_disk_that_is_out_of_use_and_hangs_holds_up_no_change_to_the_array() {
    let disks = Disks::formatted(2, 1).without(&[0]);
    let engine = impatient(&disks);

    let (_release, held) = channel::bounded::<()>(0);
    disks.0[0].observe(move |_| held.recv().map_or(Verdict::Proceed, |()| Verdict::Pretend));
    engine.reconfigure(&disks.shared(), 1).unwrap();

    assert_eq!(engine.status().array.disks[0].state, DiskState::Failed);
}

#[test]
fn a_slow_disk_that_the_array_cannot_spare_is_waited_for() {
    let disks = Disks::formatted(2, 1).without(&[0]);
    let engine = impatient(&disks);
    collection(&engine, "things");

    disks.0[1].observe(|step| {
        thread::sleep(Duration::from_millis(if step.action == Action::Sync {
            1200
        } else {
            0
        }));
        Verdict::Proceed
    });
    put(&engine, b"k", b"v", Durability::Synced);
    disks.0[1].stop_observing();

    assert_eq!(engine.status().array.disks[1].state, DiskState::Online);
}

#[test]
fn the_time_limit_and_the_schedule_change_while_the_engine_runs() {
    let disks = Disks::formatted(3, 1);
    let mut options = tiny();
    (options.workers, options.scrub_interval) = (3, None);
    options.disk_timeout = Duration::from_hours(1);
    let engine = Engine::open(disks.shared(), options.clone()).unwrap();

    let (_release, held) = channel::bounded::<()>(0);
    disks.0[1].observe(move |step| {
        if step.action == Action::Sync {
            held.recv().unwrap_err();
        }
        Verdict::Proceed
    });
    options.disk_timeout = Duration::from_millis(500);
    options.scrub_interval = Some(Duration::from_millis(50));
    engine.retune(&options).unwrap();

    eventually(|| engine.status().array.scrub.is_some());
    assert_eq!(engine.status().array.disks[1].state, DiskState::Failed);
}

#[test]
fn a_scrub_runs_on_its_schedule() {
    let disks = Disks::formatted(2, 1);
    let mut options = tiny();
    (options.workers, options.scrub_interval) = (2, Some(Duration::from_millis(50)));
    let engine = Engine::open(disks.shared(), options).unwrap();
    put(&engine, b"k", b"v", Durability::Synced);
    engine.flush().unwrap();

    let before = disks.0[0]
        .files()
        .into_iter()
        .find(|(name, _)| name.ends_with(".shard"))
        .unwrap();
    disks.0[0]
        .damage(&before.0, |bytes| bytes[100] ^= 1)
        .unwrap();

    eventually(|| disks.0[0].files().contains(&before));
}

#[test]
fn a_slow_disk_that_a_file_cannot_spare_until_it_is_rebuilt_is_waited_for() {
    let (disks, model) = with_one_file(3, 1);
    let disks = disks.without(&[2]);
    spoil(
        &disks.0[2],
        Action::Create,
        ".shard",
        Verdict::Refuse(ErrorKind::StorageFull),
    );
    let engine = impatient(&disks);
    engine.replace_disk(Path::new("disk2")).unwrap();

    let has_stalled = AtomicBool::new(false);
    disks.0[0].observe(move |step| {
        if step.file.ends_with(".shard") && !has_stalled.swap(true, Ordering::Relaxed) {
            thread::sleep(Duration::from_millis(1200));
        }
        Verdict::Proceed
    });

    assert!(contents(&engine) == model);
    assert_eq!(engine.status().array.disks[0].state, DiskState::Online);
}

#[test]
fn a_disk_whose_sync_fails_after_it_was_given_up_on_stays_out_until_a_reload() {
    let disks = Disks::formatted(2, 1);
    let engine = impatient(&disks);
    let release = hang_one_sync(&disks.0[1], Verdict::Fail(ErrorKind::Other));
    put(&engine, b"key", b"", Durability::Synced);

    drop(release);
    let cause = || engine.status().array.disks.remove(1).cause;
    eventually(|| cause().unwrap().contains("sync failed"));

    // A scrub first takes back all that may return.
    engine.scrub().unwrap();
    assert_eq!(engine.status().array.disks[1].state, DiskState::Failed);

    engine.reconfigure(&disks.shared(), 1).unwrap();
    eventually(|| engine.status().array.state == ArrayState::Healthy);
}

#[test]
fn a_disk_is_replaced_at_its_path_while_a_call_to_it_is_stuck() {
    let (disks, model) = with_one_file(2, 1);
    let engine = impatient(&disks);
    let _release = hang_one_sync(&disks.0[1], Verdict::Refuse(ErrorKind::Other));
    collection(&engine, "a write to every disk");

    // While the old disk is still there, the attempt must not bring it back.
    assert!(engine.replace_disk(Path::new("disk1")).is_err());
    engine.reconfigure(&disks.shared(), 1).unwrap();
    assert_eq!(engine.status().array.disks[1].state, DiskState::Failed);

    disks.0[1].remount(&SimulatedDisk::new("new"));
    engine.replace_disk(Path::new("disk1")).unwrap();
    eventually(|| engine.status().array.state == ArrayState::Healthy && engine.status().idle);

    let crashed = disks.crashed(&mut Rng::with_seed(1));
    assert!(contents(&crashed.without(&[0]).open()) == model);
}

/// Starts a sync of one buffered write, and holds it up on the disk while `meanwhile` runs.
fn during_a_sync(
    disks: &Disks,
    engine: &Engine,
    verdict: Verdict,
    meanwhile: impl FnOnce(),
) -> bool {
    put(engine, b"before", b"", Durability::Buffered);

    let (begin, has_begun) = channel::bounded(0);
    let (release, held) = channel::bounded::<()>(0);
    let has_hung = AtomicBool::new(false);
    disks.0[0].observe(move |step| {
        if step.action != Action::Sync || has_hung.swap(true, Ordering::Relaxed) {
            return Verdict::Proceed;
        }

        begin.send(()).unwrap();
        held.recv().unwrap_err();
        verdict
    });

    thread::scope(|scope| {
        let sync = scope.spawn(|| engine.sync());
        has_begun.recv().unwrap();
        meanwhile();
        drop(release);

        sync.join().unwrap().is_ok()
    })
}

#[test]
fn buffered_writes_go_on_during_a_sync_and_do_not_count_as_part_of_it() {
    let disks = Disks::formatted(1, 0);
    let engine = disks.open();
    let write = || put(&engine, b"during", b"", Durability::Buffered);
    assert!(during_a_sync(&disks, &engine, Verdict::Proceed, write));

    disks.0[0].observe(|step| match step.action {
        Action::Sync => Verdict::Fail(ErrorKind::Other),
        _ => Verdict::Proceed,
    });
    assert!(engine.sync().is_err());
}

#[test]
fn a_synced_write_fails_with_a_sync_that_was_under_way() {
    let disks = Disks::formatted(1, 0);
    let engine = disks.open();
    let mut batch = Batch::new();
    batch
        .put(&collection(&engine, "things"), b"during", b"")
        .unwrap();

    thread::scope(|scope| {
        let mut writer = None;
        let start_writer = || {
            writer = Some(scope.spawn(|| engine.write(batch, Durability::Synced)));
            thread::sleep(Duration::from_millis(100));
        };

        assert!(!during_a_sync(
            &disks,
            &engine,
            Verdict::Fail(ErrorKind::Other),
            start_writer
        ));
        assert!(writer.unwrap().join().unwrap().is_err());
    });
}

#[test]
fn a_flush_that_hangs_with_no_parity_fails_the_check_for_life() {
    let disks = Disks::formatted(1, 0);
    let engine = impatient(&disks);
    put(&engine, b"key", b"value", Durability::Synced);
    (0..2).for_each(|_| engine.check_alive().unwrap());

    let (release, held) = channel::bounded::<()>(0);
    disks.0[0].observe(move |step| {
        if step.action == Action::Write && step.file.ends_with(".shard") {
            held.recv().unwrap_err();
        }
        Verdict::Proceed
    });

    std::thread::scope(|scope| {
        let _release = release;
        scope.spawn(|| engine.flush().unwrap());
        eventually(|| engine.check_alive().is_err());
    });
    engine.check_alive().unwrap();
}
