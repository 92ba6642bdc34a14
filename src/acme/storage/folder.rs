//! Records as files that only their owner can read.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use tokio::sync::Semaphore;

use super::Record;
use crate::BoxError;

/// At a start, every certificate is read at once.
const MOST_OPEN: usize = 8;

pub(in crate::acme) struct Folder {
    path: PathBuf,
    open: Semaphore,
}

impl Folder {
    pub(super) fn new(path: PathBuf) -> Self {
        Self { path, open: Semaphore::new(MOST_OPEN) }
    }

    pub(super) async fn get(&self, record: Record<'_>) -> Result<Option<String>, BoxError> {
        self.on(record, |path| unless_missing(fs::read_to_string(path))).await
    }

    pub(super) async fn set(
        &self,
        record: Record<'_>,
        text: Option<String>,
    ) -> Result<(), BoxError> {
        self.on(record, move |path| {
            let Some(text) = text else { return unless_missing(fs::remove_file(path)).map(drop) };
            let parent = make_parent(path)?;
            let mut file = NamedTempFile::new_in(parent)?;
            file.write_all(text.as_bytes())?;
            file.as_file().sync_all()?;
            file.persist(path)?;
            // Only Unix can sync a folder, and so the rename.
            if cfg!(unix) { File::open(parent)?.sync_all() } else { Ok(()) }
        })
        .await
    }

    /// The system releases it when the file is closed, even by a crash.
    pub(super) async fn try_lock(&self, record: Record<'_>) -> Result<Option<File>, BoxError> {
        self.on(record, |path| {
            make_parent(path)?;
            let mut options = File::options();
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
            let file = options.create(true).append(true).open(path)?;
            match file.try_lock() {
                Ok(()) => Ok(Some(file)),
                Err(TryLockError::WouldBlock) => Ok(None),
                Err(TryLockError::Error(error)) => Err(error),
            }
        })
        .await
    }

    async fn on<T: Send + 'static>(
        &self,
        record: Record<'_>,
        work: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
    ) -> Result<T, BoxError> {
        let (path, _turn) = (self.path.join(record.to_string()), self.open.acquire().await?);
        let work = move || work(&path).map_err(|error| format!("{}: {error}", path.display()));
        Ok(tokio::task::spawn_blocking(work).await??)
    }
}

fn make_parent(path: &Path) -> io::Result<&Path> {
    let (parent, mut builder) = (path.parent().ok_or(ErrorKind::InvalidInput)?, DirBuilder::new());
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(parent).map(|()| parent)
}

fn unless_missing<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}
