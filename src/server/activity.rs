//! Timeouts without a timer for each request.
//!
//! A connection only counts what it does. Its listener looks at the counts a few times in each
//! timeout, and closes a connection that has been waiting on its client with none of them moving.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use tokio::time::Instant;

use crate::host::Limits;

/// The counts wrap, and are only ever compared with their last values.
#[derive(Default)]
pub(super) struct Activity {
    begun: AtomicUsize,
    finished: AtomicUsize,
    writes: AtomicUsize,
    /// Whether the socket has refused the last write.
    is_full: AtomicBool,
    /// Whether a response has handed the socket to another protocol.
    is_upgraded: AtomicBool,
    /// HTTP/2 bodies with something to send that flow control has not let through.
    held: AtomicUsize,
    chunks: AtomicUsize,
}

/// Stands for one request, until its response has been handed over whole.
pub(super) struct Exchange {
    activity: Arc<Activity>,
    is_held: bool,
}

impl Activity {
    pub(super) fn begin(self: &Arc<Self>) -> Exchange {
        self.begun.fetch_add(1, Relaxed);
        Exchange { activity: Arc::clone(self), is_held: false }
    }

    pub(super) fn record_write(&self, was_taken: bool) {
        if was_taken {
            self.writes.fetch_add(1, Relaxed);
        }
        self.is_full.store(!was_taken, Relaxed);
    }

    #[inline]
    pub(super) fn is_upgraded(&self) -> bool {
        self.is_upgraded.load(Relaxed)
    }

    fn waiting(&self) -> Waiting {
        let begun = self.begun.load(Relaxed);
        if self.is_full.load(Relaxed) {
            Waiting::ForReader(self.writes.load(Relaxed))
        } else if self.held.load(Relaxed) > 0 {
            Waiting::ForWindow(self.chunks.load(Relaxed))
        } else if begun == self.finished.load(Relaxed) {
            Waiting::ForRequest(begun)
        } else {
            Waiting::No
        }
    }
}

impl Exchange {
    pub(super) fn upgrade(&self) {
        self.activity.is_upgraded.store(true, Relaxed);
    }

    /// Notes whether the body now waits for the client's window, or for its own source.
    pub(super) fn set_held(&mut self, is_held: bool) {
        let Activity { held, chunks, .. } = &*self.activity;
        if is_held {
            chunks.fetch_add(1, Relaxed);
        }
        match (std::mem::replace(&mut self.is_held, is_held), is_held) {
            (false, true) => held.fetch_add(1, Relaxed),
            (true, false) => held.fetch_sub(1, Relaxed),
            _ => return,
        };
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        self.set_held(false);
        self.activity.finished.fetch_add(1, Relaxed);
    }
}

/// What a connection needs from its client, with the count that moves when it gets it.
#[derive(Clone, Copy, PartialEq)]
enum Waiting {
    No,
    ForRequest(usize),
    ForReader(usize),
    ForWindow(usize),
}

/// The listener's view of one connection.
pub(super) struct Watch {
    activity: Arc<Activity>,
    last: Waiting,
    since: Instant,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Overdue {
    Idle,
    Stalled,
}

impl Watch {
    pub(super) fn new(activity: Arc<Activity>) -> Self {
        Self { last: activity.waiting(), activity, since: Instant::now() }
    }

    /// How often to `check`. A timeout runs over by two of these at most.
    pub(super) fn period(limits: &Limits) -> Duration {
        let shortest = limits.header_timeout.min(limits.body.stall);
        (shortest / 16).clamp(Duration::from_millis(5), Duration::from_millis(500))
    }

    pub(super) fn check(&mut self, now: Instant, limits: &Limits) -> Option<Overdue> {
        let waiting = self.activity.waiting();
        if waiting != self.last {
            (self.last, self.since) = (waiting, now);
        }
        let (timeout, overdue) = match waiting {
            Waiting::No => return None,
            Waiting::ForRequest(_) => (limits.header_timeout, Overdue::Idle),
            Waiting::ForReader(_) | Waiting::ForWindow(_) => (limits.body.stall, Overdue::Stalled),
        };
        (now.duration_since(self.since) >= timeout).then_some(overdue)
    }
}
