//! How often a replica may write its copy back to a Redis that has lost it.

use std::time::Duration;

use tokio::time::Instant;

use crate::SourceError;
use crate::source::retry::Retry;
use crate::state::Backoff;

/// A restore sends every entry, so it backs off further than a read does.
const BACKOFF: Backoff = Backoff::new(Duration::from_millis(250), Duration::from_secs(10));
/// A restore has failed if Redis loses the entries again within this time. Reading them back is not
/// enough, since the next write of any client may evict them.
const TRIAL: Duration = Duration::from_secs(60);

pub(super) struct Restores {
    retry: Retry,
    last: Option<Instant>,
    last_refusal: Option<SourceError>,
}

impl Restores {
    pub(super) fn new() -> Self {
        Self { retry: Retry::new(BACKOFF), last: None, last_refusal: None }
    }

    pub(super) fn is_due(&self) -> bool {
        self.retry.is_due()
    }

    /// It stays the reason for the outage until the next restore.
    pub(super) fn last_refusal(&self) -> Option<SourceError> {
        self.last_refusal.clone()
    }

    pub(super) fn record(&mut self, refusal: Option<&SourceError>) {
        let earlier = self.last.replace(Instant::now());
        if refusal.is_some() || earlier.is_some_and(|earlier| earlier.elapsed() < TRIAL) {
            self.retry.fail();
        } else {
            self.retry.succeed();
        }
        self.last_refusal = refusal.cloned();
    }
}
