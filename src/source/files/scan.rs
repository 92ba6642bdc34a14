//! Looking at the files, and writing one. All of it blocks.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::mem;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use notify::RecommendedWatcher;

use super::debounce::Debouncer;
use super::naming::Naming;
use crate::source::retry::Retry;
use crate::source::{Changes, MAX_BYTES, check_name};
use crate::state::Backoff;
use crate::support::follow::Stamp;
use crate::{BoxError, SourceError};

const WATCH_BACKOFF: Backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(30));

/// How far to look, beyond the hints that are due.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Look {
    Hints,
    Links,
    All,
    AllAtOnce,
}

pub(super) struct Files {
    naming: Naming,
    debouncer: Arc<Debouncer>,
    /// Where the root led when the watch began, and that watch if it could be had.
    watch: Option<(Identity, Option<RecommendedWatcher>)>,
    watch_retry: Retry,
    /// `None` for a file that could not be read. The keys are text, which compares far faster than
    /// a path does.
    known: BTreeMap<OsString, Option<Stamp>>,
    /// The known files that are reached through a link, each with its real path if that is in the
    /// folder too, since only one of the two gets events. A sweep costs nothing for the others.
    links: BTreeMap<PathBuf, Option<PathBuf>>,
    written: Vec<PathBuf>,
}

/// A folder's real path, and what tells it from another that is moved there.
type Identity = (PathBuf, u64);

fn identify(folder: &Path) -> io::Result<Identity> {
    #[cfg(unix)]
    let inode = std::os::unix::fs::MetadataExt::ino(&folder.metadata()?);
    #[cfg(not(unix))]
    let inode = 0;
    Ok((folder.canonicalize()?, inode))
}

impl Files {
    pub(super) fn new(naming: Naming, debouncer: Arc<Debouncer>) -> Self {
        let (known, links, written) = Default::default();
        let watch_retry = Retry::new(WATCH_BACKOFF);
        Self { naming, debouncer, watch: None, watch_retry, known, links, written }
    }

    pub(super) fn read(&mut self, mut look: Look) -> io::Result<Changes> {
        let at_once = look == Look::AllAtOnce;
        let (hints, has_lost_track) =
            (self.debouncer.take(&self.naming.root, at_once), self.debouncer.has_lost_track());
        let must_scan = self.keep_watching(has_lost_track, look)?
            || hints.iter().any(|(path, _)| self.is_folder(path));
        if must_scan && !at_once {
            look = Look::All;
        }

        // For each, whether to believe it if it is missing or empty.
        let suspects = self.suspects(look).inspect_err(|_| self.watch = None)?;
        let mut due: BTreeMap<_, _> =
            suspects.into_iter().map(|path| (path.into_os_string(), at_once)).collect();
        let hinted = hints.into_iter().filter(|(path, _)| self.naming.is_entry(path));
        due.extend(hinted.map(|(path, hint)| (path.into_os_string(), at_once || hint.is_final)));
        // Whatever has had an event since is being written again.
        due.retain(|path, _| at_once || !self.debouncer.is_pending(path.as_ref()));
        due.extend(
            mem::take(&mut self.written).into_iter().map(|path| (path.into_os_string(), true)),
        );
        let mut changes = Changes::some();
        due.into_iter()
            .for_each(|(path, is_final)| self.look_at(path.into(), is_final, &mut changes));
        Ok(changes)
    }

    /// Replaces the file in one step, so that no reader and no crash finds half of it.
    pub(super) fn write(&mut self, name: &str, contents: Option<&[u8]>) -> Result<bool, BoxError> {
        // With the separators that a listing has.
        let relative: PathBuf = self.naming.path(name).iter().collect();
        let path = self.naming.root.join(&relative);
        if !self.naming.is_entry(&relative) {
            let reason = "the source's filter does not accept this name";
            return Err(SourceError::invalid(path.display(), reason).into());
        }
        let old = fs::metadata(&path);
        let folder = path.parent().unwrap_or(&self.naming.root);
        if let Some(contents) = contents {
            fs::create_dir_all(folder)?;
            let mut file = tempfile::Builder::new().prefix(".saving-").tempfile_in(folder)?;
            file.write_all(contents)?;
            if let Ok(old) = &old {
                file.as_file().set_permissions(old.permissions())?;
            }
            file.as_file().sync_all()?;
            file.persist(&path).map_err(io::Error::from)?;
        } else if let Err(error) = fs::remove_file(&path)
            && error.kind() != ErrorKind::NotFound
        {
            return Err(error.into());
        }
        self.written.push(relative);
        // A rename or a removal outlasts a power cut only once its folder is on disk. Not every
        // system can open a folder or flush one.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(old.is_ok())
    }

    /// Watches the folder that the root leads to now. True if events cannot be relied on.
    fn keep_watching(&mut self, has_lost_track: bool, look: Look) -> io::Result<bool> {
        let real = identify(&self.naming.root).inspect_err(|_| self.watch = None)?;
        match self.watch.as_ref().filter(|(watched, _)| *watched == real) {
            Some((_, Some(_))) if !has_lost_track => return Ok(false),
            Some((_, None)) if !self.watch_retry.is_due() => return Ok(look >= Look::Links),
            _ => {}
        }
        let watcher = self.debouncer.watch(&real.0, self.naming.is_recursive);
        let folder = self.naming.root.display().to_string();
        match &watcher {
            Ok(_) if self.watch_retry.succeed() => {
                tracing::info!(target: "trellis_http", folder, "a folder is watched again");
            }
            Err(error) if self.watch_retry.fail() => {
                let error = error.to_string();
                tracing::warn!(target: "trellis_http", folder, error, "a folder cannot be watched, and is polled");
            }
            _ => {}
        }
        self.watch = Some((real, watcher.ok()));
        Ok(true)
    }

    /// A folder that comes, goes or is swapped changes files with no event for any of them.
    fn is_folder(&self, path: &Path) -> bool {
        let inside = path.join("").into_os_string();
        let mut after = self.known.range(inside..).map(|(known, _)| Path::new(known));
        self.naming.root.join(path).is_dir()
            || after.next().is_some_and(|known| known.starts_with(path))
    }

    /// The files whose stamps are not those that were last read.
    fn suspects(&self, look: Look) -> io::Result<Vec<PathBuf>> {
        let paths = match look {
            Look::Hints => Vec::new(),
            Look::Links => {
                let targets = self
                    .links
                    .values()
                    .flatten()
                    .filter(|real| self.known.contains_key(real.as_os_str()));
                self.links.keys().chain(targets).cloned().collect()
            }
            Look::All | Look::AllAtOnce => {
                let mut new = self.naming.list()?;
                new.retain(|path| !self.known.contains_key(path.as_os_str()));
                new.into_iter().chain(self.known.keys().map(PathBuf::from)).collect()
            }
        };
        let is_unchanged = |path: &PathBuf| match self.known.get(path.as_os_str()) {
            Some(Some(stamp)) => {
                fs::metadata(self.naming.root.join(path)).is_ok_and(|now| Stamp::of(&now) == *stamp)
            }
            _ => false,
        };
        Ok(paths.into_iter().filter(|path| !is_unchanged(path)).collect())
    }

    fn look_at(&mut self, path: PathBuf, is_final: bool, changes: &mut Changes) {
        let full = self.naming.root.join(&path);
        let found = load(&full).transpose();
        let is_blank = found
            .as_ref()
            .is_none_or(|found| found.as_ref().is_ok_and(|(_, bytes)| bytes.is_empty()));
        if is_blank && !is_final {
            return self.debouncer.look_again(path);
        }
        let mut steps = full.ancestors().take(path.iter().count());
        if steps.any(Path::is_symlink) && full.symlink_metadata().is_ok() {
            self.links.insert(path.clone(), self.real_path(&full));
        } else {
            self.links.remove(&path);
        }
        let name = self.naming.name(&path);
        let found = match found {
            Some(found) => found,
            None if self.naming.only.is_some() => Err(io::Error::other("there is no such file")),
            None if full.is_symlink() && !full.exists() => {
                Err(io::Error::other("the symbolic link is broken"))
            }
            None if self.known.remove(path.as_os_str()).is_some() => return changes.remove(name),
            None => return,
        };
        let (stamp, contents) = match found {
            Ok((stamp, bytes)) => (Some(stamp), self.check_name(&path).map(|()| bytes)),
            Err(error) => (None, Err(SourceError::unavailable(full.display(), error))),
        };
        self.known.insert(path.into_os_string(), stamp);
        match contents {
            Ok(bytes) => changes.put(name, bytes),
            Err(error) => changes.fail(name, error),
        }
    }

    fn real_path(&self, full: &Path) -> Option<PathBuf> {
        let ((root, _), _) = self.watch.as_ref()?;
        Some(full.canonicalize().ok()?.strip_prefix(root).ok()?.to_owned())
    }

    /// A file is an entry only under a name that `put` and `remove` would take.
    fn check_name(&self, path: &Path) -> Result<(), SourceError> {
        let checked = match path.to_str() {
            _ if self.naming.only.is_some() => Ok(()),
            Some(_) => self.naming.name(path).split('/').try_for_each(check_name),
            None => Err("the name is not UTF-8"),
        };
        checked
            .map_err(|reason| SourceError::invalid(self.naming.root.join(path).display(), reason))
    }
}

/// The stamp is taken first, so that a write during the read makes the file a suspect again.
fn load(path: &Path) -> io::Result<Option<(Stamp, Bytes)>> {
    let loaded = fs::metadata(path).and_then(|metadata| {
        // Opening a pipe or a device could block for ever.
        if !metadata.is_file() {
            return Ok(None);
        }
        // One byte more than it should need, so that finding the end does not grow it.
        let mut bytes = Vec::with_capacity(metadata.len().min(MAX_BYTES as u64) as usize + 1);
        File::open(path)?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
        Ok(Some((Stamp::of(&metadata), bytes.into())))
    });
    loaded.or_else(|error| match error.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory => Ok(None),
        _ => Err(error),
    })
}
