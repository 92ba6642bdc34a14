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

/// The steps of one save follow each other within this.
const QUIET: Duration = Duration::from_millis(40);
/// A file that is saved over and over is read this often.
const LONGEST_DELAY: Duration = Duration::from_millis(400);
/// Where closes are reported, a writer that has not closed its file may pause for this long.
const OPEN_PAUSE: Duration = Duration::from_secs(5);
/// A file that is missing or empty may be halfway through a save. It gets this long.
const SECOND_LOOK: Duration = Duration::from_millis(300);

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
    /// Whether to believe what is found, even if that is nothing.
    pub(super) is_final: bool,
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
            let new = Hint { first: now, due: now, is_final: false };
            let hint = pending.hints.entry(path.to_owned()).or_insert(new);
            let settled = (now + QUIET).min(hint.first + LONGEST_DELAY);
            hint.is_final = false;
            hint.due = match kind {
                EventKind::Modify(ModifyKind::Data(_)) if cfg!(target_os = "linux") => {
                    now + OPEN_PAUSE
                }
                EventKind::Modify(ModifyKind::Metadata(_)) => hint.due.max(settled),
                _ => settled,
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

    pub(super) fn take(&self, even_early: bool) -> Vec<(PathBuf, Hint)> {
        let now = Instant::now();
        self.pending.lock().hints.extract_if(|_, hint| even_early || hint.due <= now).collect()
    }

    pub(super) fn is_pending(&self, path: &Path) -> bool {
        self.pending.lock().hints.contains_key(path)
    }

    pub(super) fn look_again(&self, path: PathBuf) {
        let now = Instant::now();
        let hint = Hint { first: now, due: now + SECOND_LOOK, is_final: true };
        self.pending.lock().hints.entry(path).or_insert(hint);
    }
}
