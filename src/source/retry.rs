//! When to try again something that a store can do without for a while.

use tokio::time::Instant;

use crate::state::Backoff;

/// A run of failures. Its start and its end are worth a log line each.
pub(super) struct Retry {
    backoff: Backoff,
    failures: u32,
    due: Option<Instant>,
}

impl Retry {
    pub(super) fn new(backoff: Backoff) -> Self {
        Self { backoff, failures: 0, due: None }
    }

    pub(super) fn is_due(&self) -> bool {
        self.due.is_none_or(|due| due <= Instant::now())
    }

    /// True if this failure starts a run.
    pub(super) fn fail(&mut self) -> bool {
        self.failures = self.failures.saturating_add(1);
        self.due = Some(Instant::now() + self.backoff.pause(self.failures));
        self.failures == 1
    }

    /// True if this success ends a run.
    pub(super) fn succeed(&mut self) -> bool {
        self.failures = 0;
        self.due.take().is_some()
    }
}
