//! Embeds the engine: makes a 2+1 array of folders, writes, updates, loses a disk, and reads on.
//!
//! Run it with `cargo run -p terrace-engine --example embed`.

use std::error::Error;
use std::fs;
use std::io::{self, Write};
use std::sync::Arc;

use terrace_engine::disk::{Disk, FolderDisk};
use terrace_engine::{
    Batch, CollectionOptions, Durability, Engine, Layout, MergeOperator, Options, Push,
};

/// Gives updates their meaning: here, text to append.
#[derive(Debug)]
struct Append;

impl MergeOperator for Append {
    fn name(&self) -> &str {
        "append"
    }

    fn apply(&self, _key: &[u8], base: Option<&[u8]>, operands: &[&[u8]]) -> Vec<u8> {
        [base.unwrap_or_default(), &operands.concat()].concat()
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    tour(&mut io::stdout())
}

fn tour(out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let mut disks: Vec<Arc<dyn Disk>> = Vec::new();
    for name in ["d0", "d1", "d2"] {
        disks.push(Arc::new(FolderDisk::make(folder.path().join(name))?));
    }

    Engine::format(&disks, 1)?;
    let mut options = Options::with_memory(256 << 20);
    options.merge_operators.push(Arc::new(Append));
    let engine = Engine::open(disks.clone(), options.clone())?;
    let mut definition = CollectionOptions::default();
    definition.layout = Layout::BufferTree(Push::Fullest);
    definition.merge_operator = Some(Append.name().to_owned());
    let squares = engine.create_collection("squares", definition)?;

    // Keys sort as bytes, so numbers go in big-endian.
    let mut batch = Batch::new();
    for n in 0..100_000u64 {
        batch.put(&squares, &n.to_be_bytes(), (n * n).to_string().as_bytes())?;
    }
    engine.write(batch, Durability::Synced)?;

    // A snapshot does not see what is written after it.
    let before = squares.snapshot();
    let mut batch = Batch::new();
    batch.delete(&squares, &12u64.to_be_bytes())?;
    batch.update(&squares, &11u64.to_be_bytes(), b", a palindrome")?;
    engine.write(batch, Durability::Synced)?;
    writeln!(
        out,
        "12 is in the snapshot: {}",
        before.get(&12u64.to_be_bytes())?.is_some()
    )?;

    engine.flush()?;
    engine.close()?;
    fs::remove_dir_all(disks[0].path())?;

    let engine = Engine::open(disks, options)?;
    let squares = engine
        .collection("squares")
        .ok_or("the collection is gone")?;
    writeln!(
        out,
        "without one disk the array is {}",
        engine.status().array.state.as_str()
    )?;

    let mut cursor = squares.snapshot().cursor();
    cursor.seek(&10u64.to_be_bytes())?;
    for _ in 0..4 {
        let n = u64::from_be_bytes(cursor.key().try_into()?);
        writeln!(out, "{n} squared is {}", str::from_utf8(cursor.value())?)?;
        cursor.advance()?;
    }

    Ok(engine.close()?)
}

#[test]
fn it_prints_what_it_promises() {
    let mut out = Vec::new();
    tour(&mut out).unwrap();

    assert_eq!(
        Vec::from_iter(str::from_utf8(&out).unwrap().lines()),
        [
            "12 is in the snapshot: true",
            "without one disk the array is degraded",
            "10 squared is 100",
            "11 squared is 121, a palindrome",
            "13 squared is 169",
            "14 squared is 196",
        ]
    );
}
