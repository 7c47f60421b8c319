//! Scrubs, rebuilds, and changes to the array while it serves.

use std::io;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use parking_lot::Mutex;
use terrace_engine::disk::{Action, Disk, SimulatedDisk, Verdict};
use terrace_engine::{ArrayState, DiskState, Engine, ErrorKind};

use crate::support::*;

/// Checks that the array is healthy, and outlasts a crash with any `parity` of its disks.
fn assert_protected(rng: &mut Rng, disks: &Disks, engine: &Engine, model: &Model) {
    settle(engine);
    let status = engine.status();
    assert_eq!(
        (status.array.state, status.idle),
        (ArrayState::Healthy, true)
    );

    for _ in 0..8 {
        let mut absent: Vec<usize> = (0..disks.0.len()).collect();
        rng.shuffle(&mut absent);
        assert!(
            contents(
                &disks
                    .crashed(rng)
                    .without(&absent[..status.array.parity])
                    .open()
            ) == *model
        );
    }
}

fn serving(rng: &mut Rng, count: usize, parity: usize) -> (Disks, Engine, Model) {
    let disks = Disks::formatted(count, parity);
    let (engine, mut model) = (disks.open(), Model::new());
    write(rng, &engine, &mut model, 60);

    (disks, engine, model)
}

#[test]
fn a_scrub_repairs_rot_cuts_and_deletions_in_every_kind_of_file() {
    for seed in 0..15 {
        let rng = &mut Rng::with_seed(seed);
        let (disks, engine, model) = serving(rng, 6, 2);

        for (disk, name) in Disks(disks.0[1..3].to_vec()).files("") {
            match if name == "LABEL" { 0 } else { rng.u8(..3) } {
                0 => disk.damage(&name, |bytes| {
                    let at = rng.usize(..bytes.len());
                    bytes[at] ^= 4;
                }),
                1 => disk.damage(&name, |bytes| bytes.truncate(bytes.len() / 2)),
                _ => disk.remove(&name),
            }
            .unwrap();
        }

        let (first, second) = (engine.scrub().unwrap(), engine.scrub().unwrap());
        assert!(
            first.repaired > 4 && first.lost.is_empty(),
            "seed {seed}: {first:?}"
        );
        assert_eq!(second.repaired, 0, "seed {seed}");
        assert!(
            contents(&disks.crashed(rng).without(&[0, 3]).open()) == model,
            "seed {seed}"
        );
        assert_protected(rng, &disks, &engine, &model);
    }
}

#[test]
fn a_shard_that_is_absent_at_a_start_or_met_cut_is_rebuilt_whole_with_no_scrub() {
    let rng = &mut Rng::with_seed(1);
    let (disks, engine, model) = serving(rng, 3, 1);
    engine.compact().unwrap();
    drop(engine);
    for (disk, name) in Disks(disks.0[..1].to_vec()).files(".shard") {
        disk.remove(&name).unwrap();
    }

    let engine = disks.open();
    assert_eq!(engine.status().array.state, ArrayState::Rebuilding);
    assert_protected(rng, &disks, &engine, &model);

    // A read meets the cut only in a shard that holds data, and a file's first disk always does.
    let (before, name) = (disks.contents(), disks.files(".shard").remove(0).1);
    let is_made_whole = |(disk, name): (&SimulatedDisk, String)| {
        disk.damage(&name, Vec::clear).unwrap();
        assert!(contents(&engine) == model);
        settle(&engine);

        let is_whole = disks.contents() == before;
        let (_, bytes) = before
            .iter()
            .zip(&disks.0)
            .find(|(_, other)| other.path() == disk.path())
            .unwrap()
            .0
            .iter()
            .find(|(other, _)| *other == name)
            .unwrap();
        disk.damage(&name, |damaged| damaged.clone_from(bytes))
            .unwrap();
        is_whole
    };
    assert!(disks.files(&name).into_iter().any(is_made_whole));
}

#[test]
fn a_scrub_names_what_is_lost_deletes_nothing_and_repairs_the_rest() {
    let rng = &mut Rng::with_seed(1);
    let (disks, engine, _) = serving(rng, 2, 1);
    engine.compact().unwrap();

    let shards = Disks(disks.0[..1].to_vec())
        .files(".shard")
        .into_iter()
        .map(|(_, name)| name)
        .collect::<Vec<_>>();
    shards
        .iter()
        .for_each(|name| disks.0[0].damage(name, |bytes| bytes[9] ^= 1).unwrap());
    disks.0[1]
        .damage(&shards[0], |bytes| bytes[9] ^= 1)
        .unwrap();

    let scrub = engine.scrub().unwrap();
    let lost = scrub.lost[0].to_string();
    assert_eq!(
        (scrub.repaired, scrub.lost.len()),
        (shards.len() as u64 - 1, 1)
    );
    assert!(
        lost.contains(&shards[0]) && lost.contains("things"),
        "{lost}"
    );
    assert_eq!(engine.status().array.state, ArrayState::Degraded);

    disks.0[1]
        .damage(&shards[0], |bytes| bytes[9] ^= 1)
        .unwrap();
    assert!(engine.scrub().unwrap().lost.is_empty());
    assert_eq!(engine.status().array.state, ArrayState::Healthy);
}

#[test]
fn a_rebuild_goes_on_past_a_file_that_is_lost() {
    let rng = &mut Rng::with_seed(1);
    let (disks, engine, _) = serving(rng, 2, 1);
    engine.compact().unwrap();
    drop(engine);

    let disks = disks.without(&[1]);
    let shards = disks.files(".shard");
    disks.0[0]
        .damage(&shards[0].1, |bytes| bytes[9] ^= 1)
        .unwrap();
    let engine = disks.open();
    engine.replace_disk(Path::new("disk1")).unwrap();
    settle(&engine);

    assert_eq!(
        (
            engine.status().array.lost.len(),
            disks.files(".shard").len()
        ),
        (1, 2 * shards.len())
    );
}

#[test]
fn a_replacement_is_given_only_its_own_shards_and_shows_its_progress() {
    let rng = &mut Rng::with_seed(1);
    let (disks, engine, model) = serving(rng, 6, 2);
    engine.compact().unwrap();
    drop(engine);

    let disks = disks.without(&[4]);
    let shards = || {
        disks
            .files(".shard")
            .into_iter()
            .filter(|(disk, _)| disk.path() != "disk4")
            .map(|(_, name)| name)
            .collect::<Vec<_>>()
    };
    let before = shards();
    let engine = disks.open();
    engine.replace_disk(Path::new("disk4")).unwrap();

    let mut seen = Vec::new();
    while engine.run_one_job().unwrap() {
        let array = engine.status().array;
        seen.extend(
            array
                .rebuild
                .map(|rebuild| (rebuild.done_bytes, array.state, array.disks[4].state)),
        );
    }

    assert!(
        seen.iter()
            .all(|&(_, array, disk)| (array, disk)
                == (ArrayState::Rebuilding, DiskState::Rebuilding))
    );
    assert!(seen[0].0 < seen[seen.len() - 1].0 && shards() == before);
    assert_protected(rng, &disks, &engine, &model);
}

#[test]
fn a_disk_that_was_replaced_is_let_go_once_it_is_rebuilt() {
    let rng = &mut Rng::with_seed(1);
    let (mut disks, engine, model) = serving(rng, 3, 1);
    drop(engine);

    let mut listed = disks.shared();
    let engine = Engine::open(listed.clone(), tiny()).unwrap();
    disks.0[1].lose("LABEL").unwrap();
    engine.scrub().unwrap();

    let former = Arc::downgrade(&listed[1]);
    disks.0[1] = SimulatedDisk::new("fresh");
    listed[1] = Arc::new(disks.0[1].clone());
    engine.reconfigure(&listed, 1).unwrap();
    engine.replace_disk(Path::new("fresh")).unwrap();
    assert!(former.upgrade().is_some());

    assert_protected(rng, &disks, &engine, &model);
    assert!(former.upgrade().is_none());
}

/// Makes one change to an array that is being written to. Gives the disks that it then has.
fn reshape(
    rng: &mut Rng,
    mut disks: Disks,
    engine: &Engine,
    fresh: &mut impl FnMut() -> SimulatedDisk,
) -> Disks {
    let parity = engine.status().array.parity;

    match rng.u8(..3) {
        0 if disks.0.len() > parity + 1 => {
            let leaving = disks.0.remove(rng.usize(..disks.0.len()));
            engine.remove_disk(leaving.path()).unwrap();
            settle(engine);
            assert!(leaving.files().is_empty());
            engine.reconfigure(&disks.shared(), parity).unwrap();
        }
        1 if disks.0.len() < 7 => {
            disks.0.push(fresh());
            engine.reconfigure(&disks.shared(), parity).unwrap();
            engine.add_disk(disks.0[disks.0.len() - 1].path()).unwrap();
        }
        _ => engine
            .reconfigure(&disks.shared(), rng.usize(..disks.0.len()))
            .unwrap(),
    }
    disks
}

#[test]
fn disks_come_and_go_and_parity_changes_under_writes_and_snapshots() {
    for seed in 0..10 {
        let rng = &mut Rng::with_seed(seed);
        let (mut disks, engine, mut model) = serving(rng, 3, 1);
        let mut names = (3..).map(|n| SimulatedDisk::new(format!("disk{n}")));

        for _ in 0..8 {
            disks = reshape(rng, disks, &engine, &mut || names.next().unwrap());
            let (snapshot, then) = (collection(&engine, "things").snapshot(), model.clone());
            write(rng, &engine, &mut model, 10);

            assert_protected(rng, &disks, &engine, &model);
            assert!(try_contents(&snapshot).unwrap() == then, "seed {seed}");
        }
    }
}

#[test]
fn a_change_resumes_after_a_crash_at_any_step_and_never_lowers_protection() {
    type Change = fn(&Disks, &Engine);
    let changes: [(usize, Change); 3] = [
        (3, |_, engine| engine.add_disk(Path::new("disk3")).unwrap()),
        (4, |_, engine| {
            engine.remove_disk(Path::new("disk3")).unwrap()
        }),
        (4, |disks, engine| {
            engine.reconfigure(&disks.shared(), 2).unwrap()
        }),
    ];

    for (members, change) in changes {
        let rng = &mut Rng::with_seed(1);
        let mut disks = Disks::formatted(members, 1);
        disks.0.resize_with(4, || SimulatedDisk::new("disk3"));
        let (engine, mut model) = (disks.open(), Model::new());
        write(rng, &engine, &mut model, 15);

        let images = Arc::new(Mutex::new((rng.fork(), Vec::new())));
        for disk in &disks.0 {
            let (images, disks) = (images.clone(), disks.clone());
            disk.observe(move |step| {
                let (rng, images) = &mut *images.lock();
                images.extend((step.action != Action::Read).then(|| disks.crashed(rng)));
                Verdict::Proceed
            });
        }
        change(&disks, &engine);
        settle(&engine);
        disks.0.iter().for_each(SimulatedDisk::stop_observing);

        let images = std::mem::take(&mut images.lock().1);
        assert!(images.len() > 50);
        for image in images {
            assert!(contents(&image.crashed(rng).without(&[rng.usize(..4)]).open()) == model);

            let engine = image.open();
            settle(&engine);
            assert_eq!(engine.status().array.state, ArrayState::Healthy);
            if members == 3 && engine.status().array.disks[3].state != DiskState::Online {
                change(&image, &engine);
            }
        }
    }
}

#[test]
fn a_disk_that_returns_in_service_catches_up_by_itself() {
    let rng = &mut Rng::with_seed(1);
    let (disks, engine, mut model) = serving(rng, 4, 1);

    disks.0[2].observe(|_| Verdict::Fail(io::ErrorKind::NotFound));
    write(rng, &engine, &mut model, 40);
    assert_eq!(engine.status().array.state, ArrayState::Degraded);
    assert!(engine.status().array.disks[2].state.advice().is_some());

    disks.0[2].stop_observing();
    engine.reconfigure(&disks.shared(), 1).unwrap();
    assert_protected(rng, &disks, &engine, &model);

    let counts: Vec<usize> = disks.0.iter().map(|disk| disk.files().len()).collect();
    assert!(counts[2] <= counts[0] + 8, "{counts:?}");
}

#[test]
fn a_disk_that_was_replaced_is_not_taken_back_even_if_it_ran_alone() {
    let rng = &mut Rng::with_seed(1);
    let (disks, engine, mut model) = serving(rng, 2, 1);
    drop(engine);

    let mut renewed = disks.without(&[1]);
    let engine = renewed.open();
    engine.replace_disk(Path::new("disk1")).unwrap();
    write(rng, &engine, &mut model, 5);
    assert_protected(rng, &renewed, &engine, &model);
    drop(engine);

    renewed.0.push(disks.0[1].clone());
    let engine = renewed.open();
    assert!(
        contents(&engine) == model && engine.status().array.disks[2].state == DiskState::Foreign
    );
    drop(engine);

    write(rng, &disks.without(&[0]).open(), &mut Model::new(), 100);
    assert!(
        renewed
            .without(&[1])
            .refusal()
            .to_string()
            .contains("each ran without the other")
    );
    assert!(contents(&renewed.open()) == model);
}

#[test]
fn changes_that_would_lose_protection_or_data_are_refused_and_change_nothing() {
    let rng = &mut Rng::with_seed(1);
    let (mut disks, engine, model) = serving(rng, 3, 2);
    let used = SimulatedDisk::new("used");
    used.create("notes.txt").unwrap();
    disks.0.push(used.clone());
    engine.reconfigure(&disks.shared(), 2).unwrap();

    let refusals = [
        (engine.add_disk(Path::new("used")), "notes.txt"),
        (engine.add_disk(Path::new("disk0")), "member"),
        (engine.add_disk(Path::new("/etc")), "not among"),
        (engine.replace_disk(Path::new("used")), "none to replace"),
        (engine.remove_disk(Path::new("disk0")), "too few"),
        (engine.reconfigure(&disks.shared(), 3), "add disks"),
        (
            engine.reconfigure(&disks.shared()[1..], 2),
            "disk0 holds data",
        ),
    ];
    for (outcome, words) in refusals {
        let error = outcome.unwrap_err();
        assert!(
            matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Exists)
                && error.to_string().contains(words),
            "{error}"
        );
    }

    disks.0.pop();
    assert_eq!(used.files().len(), 1);
    assert_protected(rng, &disks, &engine, &model);
}

#[test]
fn a_member_that_is_not_listed_is_missing_since_one_moment() {
    let disks = Disks::formatted(3, 1);
    let engine = Engine::open(disks.shared()[1..].to_vec(), tiny()).unwrap();
    let unlisted = || engine.status().array.disks.remove(2);

    assert_eq!(unlisted().state, DiskState::Missing);
    assert_eq!(unlisted().since, unlisted().since);
}
