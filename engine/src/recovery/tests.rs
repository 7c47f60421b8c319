//! An array in which one thing is from a newer version.

use std::sync::Arc;

use crate::disk::{Disk, SimulatedDisk};
use crate::frame::{self, HEADER_BYTES, Place};
use crate::manifest::{Edit, Key, Part};
use crate::{Batch, CollectionOptions, Durability, Engine, ErrorKind, Options};

type Disks = [Arc<SimulatedDisk>; 3];

fn open(disks: &Disks) -> crate::Result<Engine> {
    let options = Options {
        workers: 0,
        ..Options::default()
    };

    Engine::open(disks.iter().map(|it| it.clone() as _).collect(), options)
}

/// It has a run, a blob, and a write that is only in the log.
fn array() -> (Disks, Engine) {
    let disks = ["a", "b", "c"].map(|name| Arc::new(SimulatedDisk::new(name)));
    Engine::format(&disks.clone().map(|it| it as Arc<dyn Disk>), 1).unwrap();

    let engine = open(&disks).unwrap();
    let things = engine.create_collection("things", CollectionOptions::default());
    let things = things.unwrap();
    for key in [b"flushed", b"pending"] {
        engine.flush().unwrap();
        let mut batch = Batch::new();
        batch.put(&things, key, b"value").unwrap();
        engine.write(batch, Durability::Synced).unwrap();
    }

    let mut blob = things.create_blob("picture", "image/png").unwrap();
    blob.write(b"bytes").unwrap();
    blob.commit().unwrap();

    (disks, engine)
}

/// With a leftover, which any start that got far enough would remove.
fn crashed(disks: &Disks) -> Disks {
    let disks = disks.clone().map(|it| Arc::new(it.crashed(1)));
    disks[1].create("00009999.shard").unwrap();

    disks
}

#[track_caller]
fn assert_refused_untouched(disks: &Disks, name: &str) {
    let files = || disks.clone().map(|it| it.files());
    let before = files();

    let error = open(disks).err().unwrap();
    let message = error.to_string();
    assert_eq!(error.kind(), ErrorKind::Unsupported, "{message}");
    assert!(message.contains(name), "{message}");
    assert!(message.contains("has format 2"), "{message}");
    assert!(files() == before, "{message}");
}

/// Raises the version that follows `magic` in a file's first frame, and seals that frame again.
fn raise_first_frame(file: &mut [u8], magic: &str, seed: u64) {
    let length = u32::from_le_bytes(file[12..16].try_into().unwrap()) as usize;
    let place = Place {
        seed,
        offset: 0,
        synced: 0,
        number: u64::from_le_bytes(file[20..28].try_into().unwrap()),
    };

    let frame = &mut file[..HEADER_BYTES + length];
    assert!(frame[HEADER_BYTES..].starts_with(magic.as_bytes()));
    frame[HEADER_BYTES + magic.len()] = 2;
    frame::end(frame);
    place.stamp(frame);
}

#[test]
fn one_newer_label_stops_the_start() {
    let disks = crashed(&array().0);
    let raise = |label: &mut Vec<u8>| {
        let text = String::from_utf8_lossy(label);
        *label = text.replace("format 1", "format 2").into();
    };
    disks[2].damage("LABEL", raise).unwrap();

    assert_refused_untouched(&disks, "c: its LABEL");
}

#[test]
fn one_newer_manifest_stops_the_start() {
    let (disks, engine) = array();
    let seed = engine.shared.array.seed(0);

    for (position, name) in ["a/MANIFEST", "b/MANIFEST"].into_iter().enumerate() {
        let disks = crashed(&disks);
        let raise = |file: &mut Vec<u8>| raise_first_frame(file, "TERRACE-MANIFEST", seed);
        disks[position].damage("MANIFEST", raise).unwrap();

        assert_refused_untouched(&disks, name);
    }
}

#[test]
fn a_newer_log_stops_the_start() {
    let (disks, engine) = array();
    let logs = crate::log::recorded_logs(&engine.shared.manifest).unwrap();
    let (&id, record) = logs.last_key_value().unwrap();
    let (disks, seed) = (crashed(&disks), engine.shared.array.seed(id.0));

    for slot in &record.holders {
        let raise = |file: &mut Vec<u8>| raise_first_frame(file, "TERRACE-LOG", seed);
        let holder = &disks[usize::from(slot.0)];
        holder.damage(&id.log_name(), raise).unwrap();
    }

    assert_refused_untouched(&disks, &id.log_name());
}

#[test]
fn a_newer_placement_run_or_blob_stops_the_start() {
    let names: [fn(&Part) -> Option<String>; 3] = [
        |part| match part {
            Part::File(id) => Some(id.shard_name()),
            _ => None,
        },
        |part| match part {
            Part::RunFile(id) => Some(id.shard_name()),
            _ => None,
        },
        |part| matches!(part, Part::Blob(_)).then(|| "\"picture\"".into()),
    ];

    for name_of in names {
        let (disks, engine) = array();
        let manifest = &engine.shared.manifest;
        let found = manifest
            .records()
            .iter()
            .find_map(|(key, value)| match key {
                Key::Of(_, part) => Some((name_of(part)?, key.clone(), value.to_vec())),
                _ => None,
            });

        let (name, key, mut value) = found.unwrap();
        let magic = b"TERRACE-RUN";
        let version = if value.starts_with(magic) {
            magic.len()
        } else {
            0
        };
        value[version] = 2;
        let mut edit = Edit::default();
        edit.set(key, value);
        manifest.commit(edit).unwrap();

        assert_refused_untouched(&crashed(&disks), &name);
    }
}

#[test]
fn the_unfinished_restore_of_a_newer_version_is_not_wiped() {
    let disk = Arc::new(SimulatedDisk::new("a"));
    disk.create(crate::draft::UNFINISHED).unwrap();
    let label = disk.create("LABEL").unwrap();
    label.write_at(0, b"terrace disk, format 2\n").unwrap();
    let before = disk.files();

    let error = Engine::draft(vec![disk.clone()], 0, Options::default()).err();
    assert!(error.unwrap().to_string().contains("has format 2"));
    assert!(disk.files() == before);
}
