//! Disks that are absent, stale, foreign, taken, failing or rotten.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use parking_lot::Mutex;
use terrace_engine::disk::{Action, Disk, SimulatedDisk, Verdict};
use terrace_engine::{ArrayState, DiskState, Durability, Engine, ErrorKind};

use crate::support::*;

fn loaded(rng: &mut Rng, count: usize, parity: usize) -> (Disks, Model) {
    let disks = Disks::formatted(count, parity);
    let engine = disks.open();
    let mut model = Model::new();
    write(rng, &engine, &mut model, 50);

    (disks.crashed(rng), model)
}

#[test]
fn every_parity_covers_that_many_disks_and_refuses_one_more() {
    let rng = &mut Rng::with_seed(1);

    for (count, parity) in (1..=5).flat_map(|count| (0..count).map(move |parity| (count, parity))) {
        let (disks, model) = loaded(rng, count, parity);
        let mut absent: Vec<usize> = (0..count).collect();
        rng.shuffle(&mut absent);

        let too_few = disks.without(&absent[..=parity]);
        let before = too_few.contents();
        assert!(
            too_few
                .refusal()
                .to_string()
                .contains(&format!("disk{}", absent[0]))
        );
        assert!(too_few.contents() == before);

        let mut enough = disks.without(&absent[..parity]);
        rng.shuffle(&mut enough.0);
        assert!(
            contents(&enough.open()) == model,
            "{count} disks, parity {parity}"
        );
    }
}

#[test]
fn stale_disks_roll_nothing_back_and_what_was_written_without_them_has_full_parity() {
    let rng = &mut Rng::with_seed(1);
    let (disks, mut model) = loaded(rng, 6, 2);

    let degraded = disks.without(&[0, 1]);
    let engine = degraded.open();
    write(rng, &engine, &mut model, 50);
    assert_eq!(engine.status().array.state, ArrayState::Degraded);
    assert_eq!(engine.status().array.disks[0].state, DiskState::Missing);
    assert!(degraded.0[0].files().is_empty());

    assert!(contents(&disks.crashed(rng).without(&[2, 3]).open()) == model);
    let engine = disks.crashed(rng).open();
    assert!(contents(&engine) == model);
    settle(&engine);
    assert_eq!(engine.status().array.state, ArrayState::Healthy);
}

#[test]
fn halves_of_a_mirror_that_each_ran_alone_are_refused() {
    let (disks, _) = loaded(&mut Rng::with_seed(1), 2, 1);

    for absent in [0, 0, 1] {
        let engine = disks.without(&[absent]).open();
        put(&engine, b"k", &[absent as u8], Durability::Synced);
        assert!(engine.status().array.warning.is_some());
    }

    let before = disks.contents();
    assert!(
        disks
            .refusal()
            .to_string()
            .contains("each ran without the other")
    );
    assert!(disks.contents() == before);
}

#[test]
fn halves_of_a_mirror_may_take_turns_at_being_absent() {
    let rng = &mut Rng::with_seed(1);
    let (disks, mut model) = loaded(rng, 2, 1);

    for absent in [0, 1, 0, 1] {
        write(rng, &disks.without(&[absent]).open(), &mut model, 10);

        let engine = disks.open();
        settle(&engine);

        assert!(contents(&engine) == model);
        assert_eq!(engine.status().array.state, ArrayState::Healthy);
    }
}

#[test]
fn disks_that_fail_at_any_step_cost_no_write() {
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let (disks, mut model) = loaded(rng, 5, 2);

        for disk in &disks.0[..2] {
            let steps_left = AtomicUsize::new(rng.usize(..150));
            let actions = [
                Action::Sync,
                Action::Write,
                Action::SyncFolder,
                Action::Read,
            ];
            let failing = actions.get(rng.usize(..6)).copied();

            disk.observe(move |step| {
                let is_worn = steps_left.update(Ordering::Relaxed, Ordering::Relaxed, |left| {
                    left.saturating_sub(1)
                }) == 0;
                match is_worn && failing.is_none_or(|action| action == step.action) {
                    true => Verdict::Fail(io::ErrorKind::Other),
                    false => Verdict::Proceed,
                }
            });
        }

        let engine = disks.open();
        write(rng, &engine, &mut model, 80);
        engine.flush().unwrap();
        write(rng, &engine, &mut model, 3);

        assert!(contents(&engine) == model, "seed {seed}");
        assert_eq!(
            engine.status().array.state,
            ArrayState::Degraded,
            "seed {seed}"
        );
        assert!(contents(&disks.crashed(rng).open()) == model, "seed {seed}");
        assert!(
            contents(&disks.crashed(rng).without(&[0, 1]).open()) == model,
            "seed {seed}"
        );
    }
}

#[test]
fn past_parity_in_service_writes_are_refused_and_all_is_there_when_the_disks_return() {
    let rng = &mut Rng::with_seed(1);
    let (disks, mut model) = loaded(rng, 3, 1);
    let engine = disks.open();

    disks.0[..2]
        .iter()
        .for_each(|disk| disk.observe(|_| Verdict::Fail(io::ErrorKind::Other)));
    let error = try_write(rng, &engine, &mut model).unwrap_err();
    assert!(
        error.to_string().contains("disk0") && error.to_string().contains("disk1"),
        "{error}"
    );
    assert_eq!(engine.status().array.state, ArrayState::Failed);

    assert!(contents(&disks.crashed(rng).open()) == model);
}

#[test]
fn rot_in_every_file_of_two_disks_is_read_through() {
    for seed in 0..20 {
        let rng = &mut Rng::with_seed(seed);
        let (disks, model) = loaded(rng, 6, 2);

        for (disk, name) in Disks(disks.0[2..4].to_vec())
            .files("")
            .into_iter()
            .filter(|(_, name)| name != "LABEL")
        {
            let rot = |bytes: &mut Vec<u8>| {
                bytes
                    .iter_mut()
                    .filter(|_| rng.u32(..500) == 0)
                    .for_each(|byte| *byte ^= 16)
            };
            disk.damage(&name, rot).unwrap();
        }

        assert!(contents(&disks.open()) == model, "seed {seed}");
    }
}

#[test]
fn a_foreign_disk_is_left_alone() {
    let rng = &mut Rng::with_seed(1);
    let (mut disks, mut model) = loaded(rng, 3, 1);
    let other = Disks::formatted(3, 1);
    let before = other.contents();
    disks.0[1] = other.0[1].clone();

    let engine = disks.open();
    write(rng, &engine, &mut model, 20);

    assert_eq!(engine.status().array.disks[1].state, DiskState::Foreign);
    assert!(other.contents() == before);
    assert_eq!(other.open().status().array.state, ArrayState::Healthy);
}

#[test]
fn disks_in_use_are_refused_until_they_are_closed() {
    let disks = Disks::formatted(2, 1);
    let engine = disks.open();
    let things = collection(&engine, "things");

    assert!(disks.refusal().to_string().contains("in use"));
    engine.close().unwrap();

    assert_eq!(things.check_live().unwrap_err().kind(), ErrorKind::Closed);
    assert!(disks.try_open().is_ok());
}

#[test]
fn formatting_touches_no_disk_unless_all_are_empty() {
    let disks = Disks(vec![
        SimulatedDisk::new("disk0"),
        SimulatedDisk::new("disk1"),
    ]);
    disks.0[0].create("lost+found").unwrap();
    disks.0[1].create("notes.txt").unwrap();

    assert_eq!(
        Engine::format(&disks.shared(), 2).unwrap_err().kind(),
        ErrorKind::Invalid
    );
    assert!(
        Engine::format(&disks.shared(), 1)
            .unwrap_err()
            .to_string()
            .contains("notes.txt")
    );
    assert_eq!(disks.0[0].files().len(), 1);
    assert_eq!(disks.refusal().kind(), ErrorKind::Absent);

    disks.0[1].remove("notes.txt").unwrap();
    Engine::format(&disks.shared(), 1).unwrap();
}

/// The disks as a crash before each step of a start without the `absent` could leave them.
fn crashes_during_a_start(rng: &mut Rng, disks: &Disks, absent: &[usize]) -> Vec<Disks> {
    let images = Arc::new(Mutex::new((rng.fork(), Vec::new())));
    for disk in &disks.0 {
        let (images, disks) = (images.clone(), disks.clone());
        disk.observe(move |step| {
            let (rng, images) = &mut *images.lock();
            if step.action != Action::Read {
                images.extend([disks.crashed(rng), disks.crashed(rng)]);
            }
            Verdict::Proceed
        });
    }

    drop(disks.without(absent).open());
    disks.0.iter().for_each(SimulatedDisk::stop_observing);
    std::mem::take(&mut images.lock().1)
}

#[test]
fn a_crash_while_a_stale_half_rejoins_does_not_hide_that_both_ran_alone() {
    let rng = &mut Rng::with_seed(1);
    let disks = Disks::formatted(2, 1);
    let engine = disks.without(&[1]).open();
    put(&engine, b"only on the first", b"", Durability::Synced);
    engine.flush().unwrap();
    drop(engine);

    for disks in crashes_during_a_start(rng, &disks, &[]) {
        drop(disks.without(&[0]).try_open());

        assert!(
            disks
                .try_open()
                .map_or(true, |engine| contents(&engine).len() == 1)
        );
    }
}

#[test]
fn a_start_that_a_crash_cut_short_does_not_count_as_having_run() {
    let rng = &mut Rng::with_seed(1);

    for disks in crashes_during_a_start(rng, &Disks::formatted(3, 1), &[2]) {
        let engine = disks.without(&[0]).open();
        put(&engine, b"k", b"v", Durability::Synced);
        settle(&engine);
        drop(engine);

        assert_eq!(contents(&disks.without(&[1]).open()).len(), 1);
    }
}

#[test]
fn a_stale_half_is_not_believed_because_the_others_manifest_is_damaged() {
    let (disks, _) = loaded(&mut Rng::with_seed(1), 2, 1);
    let engine = disks.without(&[1]).open();
    put(&engine, b"only on the first", b"", Durability::Synced);
    engine.flush().unwrap();
    drop(engine);

    disks.0[0]
        .damage("MANIFEST", |bytes| bytes[40] ^= 1)
        .unwrap();
    let before = disks.contents();

    assert_eq!(disks.refusal().kind(), ErrorKind::Corrupt);
    assert!(disks.contents() == before);
}

#[test]
fn a_mirror_with_one_damaged_manifest_opens_and_mends_it() {
    let (disks, model) = loaded(&mut Rng::with_seed(1), 2, 1);
    disks.0[0]
        .damage("MANIFEST", |bytes| bytes[40] ^= 1)
        .unwrap();

    assert_eq!(disks.open().status().array.state, ArrayState::Healthy);
    assert!(contents(&disks.without(&[1]).open()) == model);
}

#[test]
fn a_half_with_a_damaged_manifest_that_cannot_be_listed_is_not_passed_over() {
    let (disks, model) = loaded(&mut Rng::with_seed(1), 2, 1);
    disks.0[0]
        .damage("MANIFEST", |bytes| bytes[40] ^= 1)
        .unwrap();
    disks.0[0].observe(|step| match (step.action, step.file) {
        (Action::Read, "") => Verdict::Fail(io::ErrorKind::Other),
        _ => Verdict::Proceed,
    });
    let before = disks.contents();

    let refusal = disks.refusal().to_string();
    assert!(refusal.contains("whether it ran alone"), "{refusal}");
    assert!(disks.contents() == before);

    disks.0[0].stop_observing();
    assert!(contents(&disks.open()) == model);
}
