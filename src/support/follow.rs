//! Telling that files have changed, and that a save of them is over.
//!
//! A file has changed if its [`Stamp`] has. It is read once it has been still for [`QUIET`], or for
//! [`SECOND_LOOK`] if it is missing or empty. A source also hears of changes from the system, and
//! applies the same rule to each file by itself.

use std::collections::BTreeMap;
use std::fs::Metadata;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

/// The steps of one save follow each other within this.
pub(crate) const QUIET: Duration = Duration::from_millis(40);
/// A file that is missing or empty may be halfway through a save. It gets this long.
pub(crate) const SECOND_LOOK: Duration = Duration::from_millis(300);
/// Files that are saved over and over are read after this long.
pub(crate) const LONGEST_DELAY: Duration = Duration::from_millis(400);

/// Polls a few files that belong together, such as a certificate and its key. It follows links, and
/// takes no watcher from the system, so there can be one for each tenant. Clones share their state.
///
/// ```no_run
/// use std::time::Duration;
/// use trellis_http::source::FileWatch;
///
/// # async fn load() {}
/// # async fn follow() {
/// let files = FileWatch::new(["shop.pem", "shop.key"]);
/// loop {
///     files.changed(Duration::from_secs(2)).await;
///     load().await;
/// }
/// # }
/// ```
#[derive(Clone, Debug, Default)]
#[cfg_attr(not(feature = "watch"), allow(unreachable_pub, reason = "that feature exports it"))]
pub struct FileWatch(Arc<Mutex<BTreeMap<PathBuf, Seen>>>);

/// `None` before the first look.
type Seen = Option<Option<Stamp>>;

#[cfg_attr(not(feature = "watch"), allow(unreachable_pub, reason = "that feature exports it"))]
impl FileWatch {
    /// It does not touch the disk, so the first look counts as a change.
    #[cfg(feature = "watch")]
    pub fn new(paths: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        Self(Arc::new(Mutex::new(paths.into_iter().map(|path| (path.into(), None)).collect())))
    }

    /// Looks every `interval`, and completes once a file has been written, replaced or removed, and
    /// all have come to rest. A change is not lost if this future is dropped.
    pub async fn changed(&self, interval: Duration) {
        loop {
            tokio::time::sleep(interval).await;
            let files = self.clone();
            let looking = tokio::task::spawn_blocking(move || {
                let look = || Ok::<_, std::convert::Infallible>(files.changes());
                let Ok(changes) = settled(look, |changes| changes.values().flatten().any(is_blank));
                changes
            });
            if let Ok(Some(changes)) = looking.await {
                return self.0.lock().extend(changes);
            }
        }
    }

    /// Adds a file as it is now. It blocks.
    #[cfg(all(feature = "static-files", feature = "view"))]
    pub(crate) fn note(&self, path: PathBuf) {
        const MOST_FILES: usize = 4096;
        let (stamp, mut files) = (Stamp::at(&path), self.0.lock());
        if files.len() < MOST_FILES {
            files.entry(path).or_insert(Some(stamp));
        }
    }

    fn changes(&self) -> Option<BTreeMap<PathBuf, Seen>> {
        let mut files = self.0.lock().clone();
        files.retain(|path, seen| seen.replace(Stamp::at(path)) != *seen);
        (!files.is_empty()).then_some(files)
    }
}

/// Looks again until two looks in a row find the same changes. It blocks.
pub(crate) fn settled<T: PartialEq, E>(
    mut look: impl FnMut() -> Result<Option<T>, E>,
    has_blank: impl Fn(&T) -> bool,
) -> Result<Option<T>, E> {
    let mut changes = look()?;
    for _ in 0..LONGEST_DELAY.as_millis() / QUIET.as_millis() {
        let Some(found) = &changes else { break };
        std::thread::sleep(if has_blank(found) { SECOND_LOOK } else { QUIET });
        if std::mem::replace(&mut changes, look()?) == changes {
            break;
        }
    }
    Ok(changes)
}

pub(crate) fn is_blank(stamp: &Option<Stamp>) -> bool {
    stamp.as_ref().is_none_or(|stamp| stamp.is_empty)
}

/// It is a hash, since a source keeps one for every file.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stamp {
    is_empty: bool,
    hash: u64,
}

impl Stamp {
    pub(crate) fn of(metadata: &Metadata) -> Self {
        let mut hasher = DefaultHasher::new();
        (metadata.len(), metadata.modified().ok()).hash(&mut hasher);
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            (metadata.ino(), metadata.ctime(), metadata.ctime_nsec()).hash(&mut hasher);
        }
        Self { is_empty: metadata.len() == 0, hash: hasher.finish() }
    }

    /// `None` unless there is a file. It blocks.
    pub(crate) fn at(path: &Path) -> Option<Self> {
        path.metadata().ok().filter(Metadata::is_file).as_ref().map(Self::of)
    }
}
