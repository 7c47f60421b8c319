//! Named bytes in a folder or a bucket, through blocking calls. An object appears whole or not at all.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::{fmt, fs, io, mem};

use axum::body::Bytes;
use futures_util::TryStreamExt;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt};
use terrace_config::Target;
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;

use super::bucket;
use crate::database::{Error, ErrorKind, Result};

/// What one request sends or fetches. S3 takes no part below 5 MiB, but for the last.
pub(super) const PART_BYTES: usize = 8 << 20;

/// `object_store` repeats a request that fails, but not one whose reply breaks off.
pub(super) const ATTEMPTS: usize = 3;

pub(super) struct Store {
    objects: Arc<dyn ObjectStore>,
    runtime: Runtime,
    target: Target,
}

impl fmt::Display for Store {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.target.fmt(out)
    }
}

impl Store {
    pub fn open(target: &Target) -> Result<Self> {
        let unusable = |cause: &dyn fmt::Display| {
            let detail = format!("cannot use {target}: {cause}");
            Error::new(ErrorKind::Unavailable, detail)
        };
        let objects: Arc<dyn ObjectStore> = match target {
            Target::Bucket(place) => bucket::connect(place).map_err(|it| unusable(&it))?,
            // An absent folder is more likely a disk that is not mounted than a wish for a new one.
            Target::Folder(folder) if folder.is_dir() => {
                let folder = LocalFileSystem::new_with_prefix(folder);
                Arc::new(folder.map_err(|it| unusable(&it))?.with_fsync(true))
            }
            _ => return Err(unusable(&"it is not a folder; make it, or mount its disk")),
        };
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("backup")
            .enable_all()
            .build();

        Ok(Self {
            objects,
            runtime: runtime.map_err(|it| unusable(&it))?,
            target: target.clone(),
        })
    }

    /// The full names of the objects under `folder`, and their sizes.
    pub fn list(&self, folder: &str) -> Result<BTreeMap<String, u64>> {
        let list = || {
            let found = self.objects.list(Some(&folder.into()));
            found
                .map_ok(|it| (it.location.into(), it.size))
                .try_collect()
        };

        (self.runtime.block_on(persist(list))).map_err(|it| self.failure("list", folder, &it))
    }

    pub fn size(&self, name: &str) -> Result<u64> {
        let path = Path::from(name);
        let found = self.runtime.block_on(persist(|| self.objects.head(&path)));

        Ok(found.map_err(|it| self.failure("read", name, &it))?.size)
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        let path = Path::from(name);

        match self
            .runtime
            .block_on(persist(|| self.objects.delete(&path)))
        {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(self.failure("remove", name, &error)),
        }
    }

    /// Makes the removals under `folder` durable, and removes what killed uploads left there.
    pub fn settle(&self, folder: &str) -> Result<()> {
        let Target::Folder(root) = &self.target else {
            return Ok(());
        };
        let settle = |path: PathBuf| {
            for entry in fs::read_dir(&path)? {
                let entry = entry?;
                if is_staging(&entry.file_name().to_string_lossy()) {
                    fs::remove_file(entry.path())?;
                }
            }
            fs::File::open(path)?.sync_all()
        };

        match settle(root.join(folder)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                let detail = format!("cannot tidy {folder} in {self}: {error}");
                Err(Error::new(ErrorKind::Unavailable, detail))
            }
            _ => Ok(()),
        }
    }

    pub fn upload<'a>(&'a self, name: &'a str) -> Upload<'a> {
        Upload {
            store: self,
            name,
            part: Vec::new(),
            parts: None,
            sending: None,
        }
    }

    /// Reads an object of `size` bytes.
    pub fn download<'a>(&'a self, name: &'a str, size: u64) -> Download<'a> {
        let mut download = Download {
            store: self,
            name,
            size,
            asked: 0,
            fetching: None,
        };

        download.ask_ahead();
        download
    }

    fn wait<T>(&self, task: JoinHandle<object_store::Result<T>>) -> object_store::Result<T> {
        let outcome = self.runtime.block_on(task);

        outcome.map_err(|source| object_store::Error::JoinError { source })?
    }

    fn failure(&self, action: &str, name: &str, error: &object_store::Error) -> Error {
        if action == "read" && matches!(error, object_store::Error::NotFound { .. }) {
            return Error::new(ErrorKind::Corrupt, format!("{name} is missing"));
        }

        // Its own text stops short of the cause, such as a refused connection.
        let mut detail = format!("cannot {action} {name} in {self}: {error}");
        let mut cause: &dyn std::error::Error = error;
        while let Some(deeper) = cause.source() {
            cause = deeper;
        }
        if !detail.contains(&cause.to_string()) {
            detail = format!("{detail}: {cause}");
        }

        Error::new(ErrorKind::Unavailable, detail)
    }
}

/// `LocalFileSystem` writes an object as `NAME#NUMBER` first, and lists no such name.
fn is_staging(name: &str) -> bool {
    name.split_once('#').is_some_and(|(object, number)| {
        object
            .bytes()
            .all(|it| it.is_ascii_hexdigit() || it == b'-')
            && number.parse::<u64>().is_ok()
    })
}

async fn persist<T, F: Future<Output = object_store::Result<T>>>(
    attempt: impl Fn() -> F,
) -> object_store::Result<T> {
    for _ in 1..ATTEMPTS {
        match attempt().await {
            Err(object_store::Error::Generic { .. }) => {}
            outcome => return outcome,
        }
    }

    attempt().await
}

/// Sends one part while the next is being filled. Dropped unfinished, it leaves nothing.
pub(super) struct Upload<'a> {
    store: &'a Store,
    name: &'a str,
    part: Vec<u8>,
    /// Absent while all fits in one request.
    parts: Option<Box<dyn MultipartUpload>>,
    sending: Option<JoinHandle<object_store::Result<()>>>,
}

impl Upload<'_> {
    pub fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            if self.part.len() == PART_BYTES {
                self.send_part().map_err(|it| self.failure(&it))?;
                self.part.reserve_exact(PART_BYTES);
            }

            let (some, rest) = bytes.split_at(bytes.len().min(PART_BYTES - self.part.len()));
            self.part.extend_from_slice(some);
            bytes = rest;
        }

        Ok(())
    }

    /// Publishes the object durably, in place of any that has its name.
    pub fn finish(mut self) -> Result<()> {
        self.complete().map_err(|it| self.failure(&it))
    }

    fn complete(&mut self) -> object_store::Result<()> {
        let Store {
            objects, runtime, ..
        } = self.store;

        if self.parts.is_none() {
            let (path, whole) = (self.name.into(), mem::take(&mut self.part));
            return runtime.block_on(objects.put(&path, whole.into())).map(drop);
        }

        self.send_part()?;
        self.wait_for_part()?;
        if let Some(parts) = &mut self.parts {
            runtime.block_on(parts.complete())?;
        }
        self.parts = None;

        Ok(())
    }

    fn send_part(&mut self) -> object_store::Result<()> {
        let Store {
            objects, runtime, ..
        } = self.store;

        self.wait_for_part()?;
        let parts = match &mut self.parts {
            Some(parts) => parts,
            absent => absent.insert(runtime.block_on(objects.put_multipart(&self.name.into()))?),
        };

        self.sending = Some(runtime.spawn(parts.put_part(mem::take(&mut self.part).into())));
        Ok(())
    }

    fn wait_for_part(&mut self) -> object_store::Result<()> {
        (self.sending.take()).map_or(Ok(()), |sending| self.store.wait(sending))
    }

    fn failure(&self, error: &object_store::Error) -> Error {
        self.store.failure("write", self.name, error)
    }
}

impl Drop for Upload<'_> {
    fn drop(&mut self) {
        self.sending.take().inspect(JoinHandle::abort);

        if let Some(mut parts) = self.parts.take()
            && let Err(error) = self.store.runtime.block_on(parts.abort())
        {
            let (name, store) = (self.name, self.store);
            tracing::warn!("parts of {name} may be left in {store}: {error}");
        }
    }
}

/// Fetches one part while the last is being used. Each is a request of its own, so that no
/// connection waits for a slow reader.
pub(super) struct Download<'a> {
    store: &'a Store,
    name: &'a str,
    size: u64,
    asked: u64,
    fetching: Option<JoinHandle<object_store::Result<Bytes>>>,
}

impl Download<'_> {
    /// Empty at the end.
    pub fn next_part(&mut self) -> Result<Bytes> {
        let Some(fetching) = self.fetching.take() else {
            return Ok(Bytes::new());
        };
        let part = self.store.wait(fetching);
        let part = part.map_err(|it| self.store.failure("read", self.name, &it))?;

        self.ask_ahead();
        Ok(part)
    }

    fn ask_ahead(&mut self) {
        let range = self.asked..self.size.min(self.asked + PART_BYTES as u64);
        let (objects, path) = (self.store.objects.clone(), Path::from(self.name));
        self.asked = range.end;

        if !range.is_empty() {
            let fetch = async move { persist(|| objects.get_range(&path, range.clone())).await };
            self.fetching = Some(self.store.runtime.spawn(fetch));
        }
    }
}
