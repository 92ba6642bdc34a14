//! The paths that events have named, and when each has been still for long enough to read.

use std::collections::HashMap;
use std::mem;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use notify::event::ModifyKind;
use notify::{Config, Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher};
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::support::follow::{LONGEST_DELAY, QUIET, SECOND_LOOK};

/// Where closes are reported, a writer that has not closed its file may pause for this long.
const OPEN_PAUSE: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Debouncer {
    pending: Mutex<Pending>,
    arrived: Notify,
}

#[derive(Default)]
struct Pending {
    hints: HashMap<PathBuf, Hint>,
    has_lost_track: bool,
}

pub(super) struct Hint {
    first: Instant,
    due: Instant,
    /// Set if the last that was heard of the file is a change of its data, with no close after it.
    unclosed: Option<Unclosed>,
    /// Whether to believe what is found, even if that is nothing.
    pub(super) is_final: bool,
}

/// Linux reports a write and a change of the modification time alone with the same event, and only
/// a write is followed by a close. The file's times tell the two apart.
#[derive(Clone, Copy)]
struct Unclosed {
    since: Instant,
    has_new_metadata: bool,
}

impl Unclosed {
    /// A write sets both times to one value. A later `chmod` moves the change time, but by no more
    /// than a writer may pause.
    fn is_write(self, path: &Path) -> bool {
        let slack = if self.has_new_metadata { OPEN_PAUSE } else { Duration::ZERO };
        modification_time_gap(path).is_none_or(|gap| gap <= slack)
    }
}

/// How far a file's modification time is from the time of its last change of any kind.
#[cfg(unix)]
fn modification_time_gap(path: &Path) -> Option<Duration> {
    use std::os::unix::fs::MetadataExt;
    let file = path.metadata().ok()?;
    let nanos = |seconds, nanos| i128::from(seconds) * 1_000_000_000 + i128::from(nanos);
    let gap = nanos(file.mtime(), file.mtime_nsec()) - nanos(file.ctime(), file.ctime_nsec());
    Some(Duration::from_nanos(gap.abs().try_into().unwrap_or(u64::MAX)))
}

#[cfg(not(unix))]
fn modification_time_gap(_: &Path) -> Option<Duration> {
    None
}

impl Debouncer {
    /// `root` has to be canonical, as the paths in events are on some systems.
    pub(super) fn watch(
        self: &Arc<Self>,
        root: &Path,
        is_recursive: bool,
    ) -> notify::Result<RecommendedWatcher> {
        let (debouncer, prefix) = (Arc::clone(self), root.to_owned());
        let config =
            Config::default().with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        let mut watcher =
            RecommendedWatcher::new(move |event| debouncer.record(event, &prefix), config)?;
        let mode =
            if is_recursive { RecursiveMode::Recursive } else { RecursiveMode::NonRecursive };
        watcher.watch(root, mode)?;
        Ok(watcher)
    }

    fn record(&self, event: notify::Result<Event>, root: &Path) {
        let (mut pending, now) = (self.pending.lock(), Instant::now());
        let event = event.ok().filter(|event| !event.need_rescan());
        pending.has_lost_track |= event.is_none();
        for (kind, path) in
            event.iter().flat_map(|event| event.paths.iter().map(|path| (event.kind, path)))
        {
            let Some(path) = path.strip_prefix(root).ok().filter(|path| path.iter().count() > 0)
            else {
                // The root itself was moved or deleted, and its watch with it.
                pending.has_lost_track = true;
                continue;
            };
            let new = Hint { first: now, due: now, unclosed: None, is_final: false };
            let hint = pending.hints.entry(path.to_owned()).or_insert(new);
            let settled = (now + QUIET).min(hint.first + LONGEST_DELAY);
            hint.is_final = false;
            hint.due = match kind {
                EventKind::Modify(ModifyKind::Data(_)) if cfg!(target_os = "linux") => {
                    hint.unclosed = Some(Unclosed { since: now, has_new_metadata: false });
                    now + QUIET
                }
                EventKind::Modify(ModifyKind::Metadata(_)) => {
                    if let Some(unclosed) = &mut hint.unclosed {
                        unclosed.has_new_metadata = true;
                    }
                    hint.due.max(settled)
                }
                _ => {
                    hint.unclosed = None;
                    settled
                }
            };
        }
        self.arrived.notify_one();
    }

    pub(super) async fn filled(&self) {
        while self.is_empty() {
            self.arrived.notified().await;
        }
    }

    fn is_empty(&self) -> bool {
        let pending = self.pending.lock();
        pending.hints.is_empty() && !pending.has_lost_track
    }

    /// Whether events may have been missed since the last call.
    pub(super) fn has_lost_track(&self) -> bool {
        mem::take(&mut self.pending.lock().has_lost_track)
    }

    /// The hints that are due. It blocks.
    pub(super) fn take(&self, root: &Path, even_early: bool) -> Vec<(PathBuf, Hint)> {
        let now = Instant::now();
        if !even_early {
            self.wait_for_writers(root, now);
        }
        self.pending.lock().hints.extract_if(|_, hint| even_early || hint.due <= now).collect()
    }

    /// Puts off the hints that are due `now` for files that a writer may still have open.
    fn wait_for_writers(&self, root: &Path, now: Instant) {
        let due = |(path, hint): (&PathBuf, &Hint)| {
            Some((path.clone(), hint.unclosed.filter(|_| hint.due <= now)?))
        };
        let mut writers: Vec<_> = self.pending.lock().hints.iter().filter_map(due).collect();
        // Without the lock, which the source's task takes too.
        writers.retain(|(path, unclosed)| unclosed.is_write(&root.join(path)));
        let mut pending = self.pending.lock();
        for (path, Unclosed { since, .. }) in writers {
            if let Some(hint) = pending.hints.get_mut(&path)
                && hint.unclosed.is_some_and(|unclosed| unclosed.since == since)
            {
                hint.due = since + OPEN_PAUSE;
            }
        }
    }

    pub(super) fn is_pending(&self, path: &Path) -> bool {
        self.pending.lock().hints.contains_key(path)
    }

    pub(super) fn look_again(&self, path: PathBuf) {
        let now = Instant::now();
        let hint = Hint { first: now, due: now + SECOND_LOOK, unclosed: None, is_final: true };
        self.pending.lock().hints.entry(path).or_insert(hint);
    }
}
