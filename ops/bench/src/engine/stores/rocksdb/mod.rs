//! RocksDB, through its C interface.

#![allow(unsafe_code)]

mod api;

use std::ffi::{CStr, CString, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::thread;

use anyhow::{Context, Result, ensure};
use terrace_engine::Durability;

use self::api::{Api, Owned};
use super::{BLOOM_BITS, Store};
use crate::engine::record::Digest;

const HOW_TO_GET: &str = "on Debian 12, `apt install librocksdb-dev`; elsewhere, install RocksDB's \
                          shared library, and name it with --rocksdb";

/// `compaction-pending` is not among them: it can stay set with no compaction that would be picked.
const SIGNS_OF_WORK: [&CStr; 3] = [
    c"rocksdb.mem-table-flush-pending",
    c"rocksdb.num-running-flushes",
    c"rocksdb.num-running-compactions",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Leveled,
    Universal,
}

pub fn find(library: &Path) -> Result<()> {
    load(library).map(drop)
}

fn load(library: &Path) -> Result<Api> {
    Api::load(library).with_context(|| format!("RocksDB is missing: {HOW_TO_GET}"))
}

/// Tuned as `rocksdb/options.h` advises for heavy loads. Its six memtables then take at most three
/// eighths of the memory. Half is cache, which holds the indexes and filters too.
///
/// That advice leaves young files uncompressed, which is undone here. The memtables get the filter
/// that `OptimizeForPointLookup` would give them.
fn options(api: &Api, memory: usize, style: Style) -> Result<Owned> {
    let settings = CString::new(format!(
        "create_if_missing=true;bytes_per_sync=1048576;\
         compression=kLZ4Compression;compression_per_level=kLZ4Compression;\
         compaction_options_universal={{compression_size_percent=-1}};\
         memtable_whole_key_filtering=true;memtable_prefix_bloom_size_ratio=0.02;\
         level_compaction_dynamic_level_bytes={};\
         block_based_table_factory={{block_cache={};filter_policy=bloomfilter:{BLOOM_BITS};\
         cache_index_and_filter_blocks=true;pin_l0_filter_and_index_blocks_in_cache=true}}",
        style == Style::Leveled,
        memory / 2,
    ))?;
    // As many as Terrace takes.
    let jobs = c_int::try_from(thread::available_parallelism()?.get() + 2)?;
    let optimize = match style {
        Style::Leveled => api.options_optimize_level_style_compaction,
        Style::Universal => api.options_optimize_universal_style_compaction,
    };

    // SAFETY: each call is given live options, and a string that ends in a zero.
    unsafe {
        let create = || Owned::new((api.options_create)(), api.options_destroy);
        let (base, options) = (create(), create());
        (api.options_increase_parallelism)(base.get(), jobs);
        optimize(base.get(), memory as u64 / 4);

        api.attempt(|complaint| {
            (api.get_options_from_string)(base.get(), settings.as_ptr(), options.get(), complaint)
        })?;
        Ok(options)
    }
}

pub struct RocksDb {
    database: Owned,
    reading: Owned,
    buffered: Owned,
    synced: Owned,
    api: Api,
}

// SAFETY: RocksDB lets threads share a database, and the options are only read.
unsafe impl Sync for RocksDb {}

impl RocksDb {
    pub fn open(library: &Path, folder: &Path, memory: usize, style: Style) -> Result<Self> {
        let api = load(library)?;
        let options = options(&api, memory, style)?;
        let folder = CString::new(folder.as_os_str().as_bytes())?;

        // SAFETY: each object is new, and is paired with its own destructor. `open` copies the options.
        unsafe {
            let writing = |sync: bool| {
                let options = Owned::new((api.writeoptions_create)(), api.writeoptions_destroy);
                (api.writeoptions_set_sync)(options.get(), sync.into());
                options
            };
            let database = api.attempt(|it| (api.open)(options.get(), folder.as_ptr(), it))?;

            Ok(Self {
                database: Owned::new(database, api.close),
                reading: Owned::new((api.readoptions_create)(), api.readoptions_destroy),
                buffered: writing(false),
                synced: writing(true),
                api,
            })
        }
    }

    fn property(&self, name: &CStr) -> Result<u64> {
        let mut value = 0;
        // SAFETY: the database is open, and the name ends in a zero.
        let code =
            unsafe { (self.api.property_int)(self.database.get(), name.as_ptr(), &raw mut value) };

        ensure!(code == 0, "RocksDB has no property {name:?}");
        Ok(value)
    }
}

impl Store for RocksDb {
    fn put(&self, key: &[u8], value: &[u8], durability: Durability) -> Result<()> {
        let (api, database) = (&self.api, self.database.get());
        let options = match durability {
            Durability::Buffered => self.buffered.get(),
            _ => self.synced.get(),
        };

        // SAFETY: the objects are live, and each pointer comes with its length.
        unsafe {
            api.attempt(|complaint| {
                (api.put)(
                    database,
                    options,
                    key.as_ptr(),
                    key.len(),
                    value.as_ptr(),
                    value.len(),
                    complaint,
                )
            })
        }
    }

    fn get(&self, key: &[u8], found: &mut Digest) -> Result<()> {
        let (api, database, options) = (&self.api, self.database.get(), self.reading.get());

        // SAFETY: the objects are live. The value is null for an absent key, and otherwise ours.
        unsafe {
            let value =
                api.attempt(|it| (api.get_pinned)(database, options, key.as_ptr(), key.len(), it))?;
            if !value.is_null() {
                let value = Owned::new(value, api.pinnableslice_destroy);
                found.add(key, value.bytes(api.pinnableslice_value));
            }
        }
        Ok(())
    }

    fn scan(&self, from: &[u8], most: usize, found: &mut Digest) -> Result<()> {
        let api = &self.api;

        // SAFETY: the cursor is read and moved only while it is valid, and ends before the database.
        unsafe {
            let cursor = (api.create_iterator)(self.database.get(), self.reading.get());
            let cursor = Owned::new(cursor, api.iter_destroy);

            for position in 0..most {
                match position {
                    0 => (api.iter_seek)(cursor.get(), from.as_ptr(), from.len()),
                    _ => (api.iter_next)(cursor.get()),
                }
                if (api.iter_valid)(cursor.get()) == 0 {
                    break;
                }
                found.add(cursor.bytes(api.iter_key), cursor.bytes(api.iter_value));
            }
            api.attempt(|complaint| (api.iter_get_error)(cursor.get(), complaint))
        }
    }

    fn is_busy(&self) -> Result<bool> {
        let failures = self.property(c"rocksdb.background-errors")?;
        ensure!(failures == 0, "{failures} flushes or compactions failed");

        let signs = SIGNS_OF_WORK.iter().map(|name| self.property(name));
        Ok(signs.sum::<Result<u64>>()? > 0)
    }

    fn flush(&self) -> Result<()> {
        let api = &self.api;

        // SAFETY: the objects are live. By default the options make the call wait.
        unsafe {
            let options = Owned::new((api.flushoptions_create)(), api.flushoptions_destroy);
            api.attempt(|complaint| (api.flush)(self.database.get(), options.get(), complaint))
        }
    }
}
