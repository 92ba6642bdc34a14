//! Noticing saves.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use tokio::sync::watch;

use crate::Shared;
use crate::support::edits::{Reporters, ServedFiles};

const TICK: Duration = Duration::from_millis(100);

pub(super) struct Status {
    /// It starts from the clock, so that a restart changes it too.
    revision: AtomicU64,
    /// Also marked as changed with each revision.
    pub(super) errors: watch::Sender<Vec<String>>,
    pub(super) files: ServedFiles,
}

impl Status {
    pub(super) fn new() -> Self {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64;
        let (errors, files) = Default::default();
        Self { revision: now.into(), errors, files }
    }

    pub(super) fn revision(&self) -> String {
        self.revision.load(Relaxed).to_string()
    }

    pub(super) async fn follow(self: Arc<Self>, reporters: Shared<Reporters>) {
        tokio::join!(self.follow_reports(reporters), self.follow_files());
    }

    async fn follow_files(&self) {
        loop {
            self.files.0.changed(TICK).await;
            self.revision.fetch_add(1, Relaxed);
            self.errors.send_modify(|_| ());
        }
    }

    async fn follow_reports(&self, reporters: Shared<Reporters>) {
        let mut last_saves = Vec::new();
        loop {
            let (saves, errors): (Vec<_>, Vec<_>) =
                reporters.entries().iter().map(|report| report()).unzip();
            let errors: Vec<_> =
                errors.iter().flat_map(|errors| errors.values()).map(ToString::to_string).collect();
            // An entry that the root had refused can go live with no save, when its rival leaves.
            let is_new = saves != last_saves || errors.len() < self.errors.borrow().len();
            self.revision.fetch_add(is_new.into(), Relaxed);
            self.errors
                .send_if_modified(|shown| std::mem::replace(shown, errors) != *shown || is_new);
            last_saves = saves;
            tokio::time::sleep(TICK).await;
        }
    }
}
