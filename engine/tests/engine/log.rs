//! Damage to logs and manifests, and failed writes to them.

use std::sync::Arc;
use std::{fs, io};

use fastrand::Rng;
use terrace_engine::disk::{Action, Disk, FolderDisk, SimulatedDisk, Step, Verdict};
use terrace_engine::{AttachmentEdit, Durability, Engine, ErrorKind, Options};

use crate::support::*;

/// Disks that lost power with ten synced writes in the log.
fn with_ten_logged(count: usize, parity: usize) -> (Disks, Model) {
    let disks = Disks::formatted(count, parity);
    let engine = disks.open();
    (0..10).for_each(|n| put(&engine, &[n], &[n; 100], Durability::Synced));

    (disks.crashed(&mut Rng::with_seed(1)), contents(&engine))
}

#[test]
fn damage_in_the_middle_of_the_only_log_is_not_taken_for_its_end() {
    let (disks, _) = with_ten_logged(1, 0);
    let (disk, name) = disks.files(".log").remove(0);
    disk.damage(&name, |bytes| bytes[500] ^= 1).unwrap();

    let error = disks.refusal();
    assert_eq!(error.kind(), ErrorKind::Corrupt);
    assert!(
        error.to_string().contains(&name) && error.to_string().contains("disk0"),
        "{error}"
    );

    disk.damage(&name, |bytes| bytes[500] ^= 1).unwrap();
    assert_eq!(contents(&disks.open()).len(), 10);
}

/// One disk that lost power while its tenth batch was half written, and the nine batches before it.
fn with_half_a_batch() -> (Disks, Model) {
    let (disks, mut model) = with_ten_logged(1, 0);
    let (disk, name) = disks.files(".log").remove(0);
    let value = |bytes: &[u8]| bytes.windows(100).position(|it| it == [9; 100]).unwrap();
    disk.damage(&name, |bytes| bytes.truncate(value(bytes) + 50))
        .unwrap();

    model.remove(&vec![9]);
    (disks, model)
}

#[test]
fn nothing_is_appended_after_half_a_batch() {
    for seed in 0..20 {
        let rng = &mut Rng::with_seed(seed);
        let (disks, mut model) = with_half_a_batch();
        let engine = disks.open();
        assert_eq!(contents(&engine), model);

        try_write(rng, &engine, &mut model).unwrap();
        assert_eq!(contents(&disks.crashed(rng).open()), model, "seed {seed}");
    }
}

#[test]
fn a_torn_log_that_an_empty_one_follows_is_not_taken_for_damage() {
    for seed in 0..20 {
        let rng = &mut Rng::with_seed(seed);
        let (mut disks, model) = with_half_a_batch();

        for _ in 0..3 {
            let engine = disks.open();
            assert_eq!(contents(&engine), model, "seed {seed}");
            disks = disks.crashed(rng);
            assert!(disks.files(".log").len() > 1, "seed {seed}");
        }
    }
}

#[test]
fn damage_to_the_last_batch_is_noticed_after_a_clean_stop() {
    let disks = Disks::formatted(1, 0);
    put(&disks.open(), b"k", &[1; 100], Durability::Buffered);
    let (disk, name) = disks.files(".log").remove(0);
    let cut = |bytes: &mut Vec<u8>| bytes.truncate(bytes.iter().rposition(|&it| it == 1).unwrap());
    disk.damage(&name, cut).unwrap();

    assert_eq!(disks.refusal().kind(), ErrorKind::Corrupt);
}

#[test]
fn damage_to_the_last_batch_is_noticed_once_something_is_derived_from_it() {
    let disks = Disks::formatted(1, 0);
    let engine = disks.open();
    put(&engine, b"k", &[1; 100], Durability::Buffered);
    let things = collection(&engine, "things");
    things.publish(AttachmentEdit::default()).unwrap();

    let disks = disks.crashed(&mut Rng::with_seed(1));
    let (disk, name) = disks.files(".log").remove(0);
    let flip = |bytes: &mut Vec<u8>| {
        let value = bytes.windows(100).position(|it| it == [1; 100]).unwrap();
        bytes[value] ^= 1;
    };
    disk.damage(&name, flip).unwrap();

    let error = disks.refusal();
    assert_eq!(error.kind(), ErrorKind::Corrupt);
    assert!(error.to_string().contains("synced through 1"), "{error}");
}

#[test]
fn each_batch_comes_from_any_good_copy_and_the_copies_then_agree() {
    let (disks, model) = with_ten_logged(3, 2);
    let copies = disks.files(".log");
    copies[0]
        .0
        .damage(&copies[0].1, |bytes| bytes[300] ^= 1)
        .unwrap();
    copies[1]
        .0
        .damage(&copies[1].1, |bytes| bytes.truncate(700))
        .unwrap();
    copies[2].0.remove(&copies[2].1).unwrap();

    let engine = disks.open();
    assert_eq!(contents(&engine), model);

    for (seed, absent) in (0..30).zip([[0, 1], [0, 2], [1, 2]].into_iter().cycle()) {
        assert_eq!(
            contents(
                &disks
                    .crashed(&mut Rng::with_seed(seed))
                    .without(&absent)
                    .open()
            ),
            model
        );
    }
}

#[test]
fn the_loss_of_every_copy_is_noticed() {
    let (disks, _) = with_ten_logged(3, 1);
    disks
        .files(".log")
        .iter()
        .for_each(|(disk, name)| disk.remove(name).unwrap());

    assert_eq!(disks.refusal().kind(), ErrorKind::Corrupt);
}

#[test]
fn a_manifest_that_lost_its_end_is_noticed_and_nothing_is_deleted() {
    let rng = &mut Rng::with_seed(1);
    let disks = Disks::formatted(1, 0);
    let engine = disks.open();
    let mut model = Model::new();
    write(rng, &engine, &mut model, 60);
    let length = disks.0[0]
        .files()
        .into_iter()
        .find(|(name, _)| name == "MANIFEST")
        .unwrap()
        .1
        .len();

    for cut in (0..length).step_by(37) {
        let disks = disks.crashed(&mut Rng::with_seed(1));
        disks.0[0]
            .damage("MANIFEST", |bytes| bytes.truncate(cut))
            .unwrap();
        let before = disks.contents();

        match disks.try_open() {
            Ok(engine) => assert!(contents(&engine) == model, "cut at {cut}"),
            Err(_) => assert!(disks.contents() == before, "cut at {cut}"),
        }
    }
}

#[test]
fn what_a_start_has_shown_outlasts_a_crash_though_an_earlier_sync_failed() {
    for seed in 0..20 {
        let disks = Disks::formatted(1, 0);
        let engine = disks.open();
        collection(&engine, "things");

        let fail_syncs = |action| {
            if action == Action::Sync {
                Verdict::Fail(io::ErrorKind::Other)
            } else {
                Verdict::Proceed
            }
        };
        disks.0[0].observe(move |step| fail_syncs(step.action));
        assert!(try_write(&mut Rng::with_seed(seed), &engine, &mut Model::new()).is_err());
        assert_eq!(contents(&engine), Model::new());
        drop(engine);
        disks.0[0].stop_observing();

        let engine = disks.open();
        assert_eq!(
            contents(&disks.crashed(&mut Rng::with_seed(seed)).open()),
            contents(&engine)
        );
    }
}

#[test]
fn a_full_disk_refuses_writes_which_resume_by_themselves_and_revive_nothing() {
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let disks = Disks::formatted(2, 1);
        let engine = disks.open();
        let mut model = Model::new();
        write(rng, &engine, &mut model, 20);

        let odds = parking_lot::Mutex::new(rng.fork());
        disks.0[rng.usize(..2)].observe(move |step| match step.action {
            Action::Write | Action::Create if odds.lock().u8(..4) == 0 => {
                Verdict::Fail(io::ErrorKind::StorageFull)
            }
            _ => Verdict::Proceed,
        });

        let mut refusals = 0;
        for _ in 0..30 {
            match try_write(rng, &engine, &mut model) {
                Ok(()) => assert!(contents(&disks.crashed(rng).open()) == model, "seed {seed}"),
                Err(error) => {
                    assert_eq!(error.kind(), ErrorKind::Full, "seed {seed}: {error}");
                    refusals += 1;
                }
            }

            assert!(
                engine
                    .run_one_job()
                    .err()
                    .is_none_or(|error| error.kind() == ErrorKind::Full)
            );
            assert!(contents(&engine) == model, "seed {seed}");
        }
        assert!(refusals > 0);

        disks.0.iter().for_each(|disk| disk.stop_observing());
        write(rng, &engine, &mut model, 5);
        settle(&engine);
        assert!(engine.status().failures.is_empty());
        assert!(contents(&disks.crashed(rng).open()) == model, "seed {seed}");
    }
}

fn fail_on(disk: &SimulatedDisk, kind: io::ErrorKind, is_failing: fn(Step<'_>) -> bool) {
    disk.observe(move |step| {
        if is_failing(step) {
            Verdict::Fail(kind)
        } else {
            Verdict::Proceed
        }
    });
}

#[test]
fn a_drop_that_was_refused_does_not_take_later_writes_with_it() {
    for seed in 0..20 {
        let rng = &mut Rng::with_seed(seed);
        let disks = Disks::formatted(3, 0);
        let engine = disks.open();
        let things = collection(&engine, "things");

        fail_on(&disks.0[2], io::ErrorKind::StorageFull, |step| {
            step.action == Action::Write
        });
        assert!(engine.drop_collection(&things).is_err());
        disks.0[2].stop_observing();
        put(&engine, b"k", b"v", Durability::Synced);

        assert_eq!(contents(&disks.crashed(rng).open()).len(), 1, "seed {seed}");
    }
}

#[test]
fn a_write_that_was_refused_for_lack_of_space_stays_refused() {
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let disks = Disks::formatted(2, 1);
        let engine = disks.open();
        collection(&engine, "things");

        let no_new_block = |step: Step<'_>| {
            step.action == Action::Create
                || (step.action == Action::Write && step.file.ends_with(".log"))
        };
        fail_on(
            &disks.0[rng.usize(..2)],
            io::ErrorKind::StorageFull,
            no_new_block,
        );
        assert!(try_write(rng, &engine, &mut Model::new()).is_err());

        assert_eq!(
            contents(&disks.crashed(rng).open()),
            Model::new(),
            "seed {seed}"
        );
    }
}

#[test]
fn a_copy_that_missed_a_sync_does_not_pass_for_the_whole_log() {
    let disks = Disks::formatted(3, 1);
    let engine = disks.open();
    put(&engine, b"k", b"v", Durability::Buffered);

    let holders: Vec<usize> = (0..3)
        .filter(|&n| !Disks(vec![disks.0[n].clone()]).files(".log").is_empty())
        .collect();
    fail_on(&disks.0[holders[0]], io::ErrorKind::Other, |step| {
        step.action == Action::Sync
    });
    engine.sync().unwrap();

    let disks = disks.crashed(&mut Rng::with_seed(1));
    assert_eq!(
        disks.without(&holders[1..]).refusal().kind(),
        ErrorKind::Corrupt
    );
    assert_eq!(contents(&disks.open()).len(), 1);
}

#[test]
fn a_burst_of_buffered_writes_is_in_the_file_at_once() {
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let [live, copy] = folders.each_ref().map(|folder| folder.path());
    let disks = |path| vec![Arc::new(FolderDisk::new(path)) as Arc<dyn Disk>];
    let mut options = tiny();
    (options.memory, options.l0_size) = (Options::default().memory, 16 << 20);

    Engine::format(&disks(live), 0).unwrap();
    let engine = Engine::open(disks(live), options.clone()).unwrap();
    let rng = &mut Rng::with_seed(1);
    for n in 0..20_000u32 {
        let length = if n % 3000 == 0 {
            40_000
        } else {
            rng.usize(..200)
        };
        put(
            &engine,
            &n.to_be_bytes(),
            &noise(rng, length),
            Durability::Buffered,
        );
    }

    // What the end of the process would leave.
    for file in fs::read_dir(live).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), copy.join(file.file_name())).unwrap();
    }
    let recovered = contents(&Engine::open(disks(copy), options).unwrap());
    assert!(recovered.len() == 20_000 && recovered == contents(&engine));
}
