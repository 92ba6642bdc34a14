//! Timeouts without a timer for each request.
//!
//! A connection only counts what it does. Its listener looks at the counts a few times in each
//! timeout, and closes a connection that has been waiting on its client with none of them moving.

use std::future::poll_fn;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize, fence};
use std::sync::{Arc, OnceLock};
use std::task::{Poll, Waker};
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
    /// Whether the last read found nothing, so that the client's next move will wake the task.
    is_reading: AtomicBool,
    /// Whether the listener has woken the task to see if its client is still there.
    wants_close_check: AtomicBool,
    /// Whether the kernel may hold so much unsent that it is slow to ask for more.
    holds_much: AtomicBool,
    /// Whether the listener has woken the task to see if such a socket has room.
    wants_room_check: AtomicBool,
    is_asked_to_close: AtomicBool,
    task: OnceLock<Waker>,
}

/// Dropped to ask the connection for a graceful close.
pub(super) struct KeepOpen(pub(super) Arc<Activity>);

impl Drop for KeepOpen {
    fn drop(&mut self) {
        self.0.ask_to_close();
    }
}

/// Stands for one request, until its response has been handed over whole.
pub(super) struct Exchange(Arc<Activity>);

impl Activity {
    pub(super) fn begin(self: &Arc<Self>) -> Exchange {
        self.begun.fetch_add(1, Relaxed);
        Exchange(Arc::clone(self))
    }

    pub(super) fn record_write(&self, was_taken: bool) {
        if was_taken {
            self.writes.fetch_add(1, Relaxed);
        }
        self.is_full.store(!was_taken, Relaxed);
    }

    #[inline]
    pub(super) fn record_read(&self, is_waiting: bool) {
        self.is_reading.store(is_waiting, Relaxed);
    }

    pub(super) fn set_task(&self, waker: &Waker) {
        self.task.get_or_init(|| waker.clone());
        fence(SeqCst);
    }

    fn ask_to_close(&self) {
        self.is_asked_to_close.store(true, Relaxed);
        // With the one in `set_task`: either the task sees the flag, or this sees the task.
        fence(SeqCst);
        self.task.get().inspect(|task| task.wake_by_ref());
    }

    /// Only for the task that has been set, whose waker it relies on. Each poll is then one load.
    pub(super) fn asked_to_close(&self) -> impl Future<Output = ()> {
        poll_fn(
            |_| if self.is_asked_to_close.load(Relaxed) { Poll::Ready(()) } else { Poll::Pending },
        )
    }

    #[inline]
    pub(super) fn take_close_check(&self) -> bool {
        self.wants_close_check.load(Relaxed) && self.wants_close_check.swap(false, Relaxed)
    }

    /// hyper stops reading while it holds input that nobody has asked for, and then misses a close.
    fn request_close_check(&self) {
        if !self.is_reading.load(Relaxed) && !self.is_upgraded() {
            self.wants_close_check.store(true, Relaxed);
            self.task.get().inspect(|task| task.wake_by_ref());
        }
    }

    pub(super) fn holds_much(&self) -> bool {
        self.holds_much.load(Relaxed)
    }

    pub(super) fn set_holds_much(&self, holds_much: bool) {
        self.holds_much.store(holds_much, Relaxed);
    }

    pub(super) fn take_room_check(&self) -> bool {
        self.wants_room_check.swap(false, Relaxed)
    }

    fn request_room_check(&self) {
        if self.holds_much() {
            self.wants_room_check.store(true, Relaxed);
            self.task.get().inspect(|task| task.wake_by_ref());
        }
    }

    #[inline]
    pub(super) fn is_upgraded(&self) -> bool {
        self.is_upgraded.load(Relaxed)
    }

    pub(super) fn is_full(&self) -> bool {
        self.is_full.load(Relaxed)
    }

    fn waiting(&self) -> WaitingFor {
        let begun = self.begun.load(Relaxed);
        if self.is_full() {
            WaitingFor::Reader(self.writes.load(Relaxed))
        } else if begun == self.finished.load(Relaxed) {
            WaitingFor::Request(begun)
        } else {
            WaitingFor::Server(self.writes.load(Relaxed))
        }
    }
}

impl Exchange {
    /// HTTP/2 has no `Connection: close`. This sends a GOAWAY, so that a client which is refused for
    /// what its handshake showed makes another.
    pub(super) fn close_connection(&self) {
        self.0.ask_to_close();
    }

    pub(super) fn upgrade(&self) {
        self.0.is_upgraded.store(true, Relaxed);
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        self.0.finished.fetch_add(1, Relaxed);
    }
}

/// What a connection is waiting for, with the count that moves when it gets it.
#[derive(Clone, Copy, PartialEq)]
enum WaitingFor {
    Server(usize),
    Request(usize),
    Reader(usize),
}

/// The listener's view of one connection.
pub(super) struct Watch {
    activity: Arc<Activity>,
    last: WaitingFor,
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

    pub(super) fn is_unused(&self) -> bool {
        self.activity.begun.load(Relaxed) == 0
    }

    /// How often to `check`. A timeout is noticed within two of these. An idle connection is then
    /// asked to close, and is aborted at the third.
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
            WaitingFor::Server(_) => {
                if now > self.since {
                    self.activity.request_close_check();
                }
                return None;
            }
            WaitingFor::Request(_) => (limits.header_timeout, Overdue::Idle),
            WaitingFor::Reader(_) => {
                self.activity.request_room_check();
                (limits.body.stall, Overdue::Stalled)
            }
        };
        (now.duration_since(self.since) >= timeout).then_some(overdue)
    }
}
