//! The writer's inbox.
//!
//! It is bounded by making a thread that floods it wait. Dropping or merging its updates instead
//! would lose a bulk load, or let a bad value hide a good one.

use std::collections::HashMap;
use std::mem;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::{self, ThreadId};
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::error::{Error, ErrorKind};

/// How many jobs may wait for the writer.
const CAPACITY: usize = 16_384;
/// How many more each thread may add, so that one thread's flood holds up no other.
const SHARE: usize = 1_024;
/// A writer that renders nothing for so long may be waiting for the very thread that waits for it.
const STALL_TIMEOUT: Duration = Duration::from_secs(10);

/// Generic over the job, since jobs name collections and those name their inbox.
pub(crate) struct Inbox<J> {
    contents: Mutex<Contents<J>>,
    filled: Condvar,
    emptied: Condvar,
    /// Moves whenever the writer takes the jobs, renders, or settles an update.
    progress: AtomicU64,
    writer: OnceLock<ThreadId>,
    tokens: AtomicU64,
    commits: AtomicU64,
    rejections: AtomicU64,
}

struct Contents<J> {
    jobs: Vec<J>,
    /// What the writer's own renders and effects have queued.
    cascade: Vec<J>,
    closed: bool,
    /// Who has added how many updates past the capacity.
    excess: HashMap<ThreadId, usize>,
    /// The progress at which a caller gave up, so that the next does not wait all over again.
    stalled_at: Option<u64>,
}

impl<J> Default for Inbox<J> {
    fn default() -> Self {
        let (jobs, cascade, closed, excess, stalled_at) = Default::default();
        let contents = Mutex::new(Contents { jobs, cascade, closed, excess, stalled_at });
        let (filled, emptied, progress, writer, tokens, commits, rejections) = Default::default();
        Self { contents, filled, emptied, progress, writer, tokens, commits, rejections }
    }
}

impl<J> Inbox<J> {
    /// A job for a closed queue is dropped, which its receipt reports.
    pub(crate) fn push(&self, job: J) {
        self.push_locked(self.contents.lock(), job);
    }

    /// As `push`, for a caller's update, of which there may be any number. It comes back if the
    /// writer has stalled. The first caller to find that out leaves the writer a `notice`.
    pub(super) fn submit(&self, job: J, notice: fn(Error) -> J) -> Result<(), J> {
        let mut inbox = self.contents.lock();
        if inbox.jobs.len() < CAPACITY || self.is_writer() || self.make_room(&mut inbox, notice) {
            self.push_locked(inbox, job);
            return Ok(());
        }
        Err(job)
    }

    /// Waits, if this thread has had its share of a full inbox. False if the writer has stalled.
    fn make_room(&self, inbox: &mut MutexGuard<'_, Contents<J>>, notice: fn(Error) -> J) -> bool {
        let thread = thread::current().id();
        while inbox.excess.get(&thread).is_some_and(|&added| added >= SHARE) && !inbox.closed {
            let progress = self.progress.load(Ordering::Relaxed);
            if inbox.stalled_at == Some(progress) {
                return false;
            }
            if self.emptied.wait_for(inbox, STALL_TIMEOUT).timed_out()
                && self.progress.load(Ordering::Relaxed) == progress
                && inbox.stalled_at.replace(progress) != Some(progress)
            {
                inbox.jobs.push(notice(overloaded()));
                MutexGuard::unlocked(inbox, || {
                    tracing::error!(target: "trellis_http", "commits have stalled; refusing updates");
                });
            }
        }
        if inbox.jobs.len() >= CAPACITY {
            *inbox.excess.entry(thread).or_default() += 1;
        }
        true
    }

    pub(crate) fn note_progress(&self) {
        self.progress.fetch_add(1, Ordering::Relaxed);
    }

    pub(crate) fn note_outcome(&self, is_commit: bool) {
        self.note_progress();
        let count = if is_commit { &self.commits } else { &self.rejections };
        count.fetch_add(1, Ordering::Relaxed);
    }

    /// How many commits and how many rejections there have been.
    pub(crate) fn outcomes(&self) -> (u64, u64) {
        (self.commits.load(Ordering::Relaxed), self.rejections.load(Ordering::Relaxed))
    }

    fn is_writer(&self) -> bool {
        self.writer.get() == Some(&thread::current().id())
    }

    fn push_locked(&self, mut inbox: MutexGuard<'_, Contents<J>>, job: J) {
        if inbox.closed {
            drop(inbox);
        } else if self.is_writer() {
            inbox.cascade.push(job);
        } else {
            inbox.jobs.push(job);
            drop(inbox);
            self.filled.notify_one();
        }
    }

    /// A number that no hook of this root has had.
    pub(crate) fn token(&self) -> u64 {
        self.tokens.fetch_add(1, Ordering::Relaxed) + 1
    }

    pub(crate) fn adopt_thread(&self) {
        self.writer.get_or_init(|| thread::current().id());
    }

    /// Blocks until there are jobs or `timeout` runs out. `None` once closed and empty.
    pub(crate) fn wait(&self, timeout: Option<Duration>) -> Option<Vec<J>> {
        let mut inbox = self.contents.lock();
        if inbox.jobs.is_empty() && inbox.cascade.is_empty() && !inbox.closed {
            match timeout {
                Some(timeout) => drop(self.filled.wait_for(&mut inbox, timeout)),
                None => self.filled.wait(&mut inbox),
            }
        }
        let jobs = mem::take(&mut inbox.jobs);
        self.note_progress();
        if jobs.len() >= CAPACITY {
            inbox.excess.clear();
            self.emptied.notify_all();
        }
        (!inbox.closed || !jobs.is_empty()).then_some(jobs)
    }

    pub(crate) fn cascade_len(&self) -> usize {
        self.contents.lock().cascade.len()
    }

    /// The cascading jobs, but for the first `keep`.
    pub(crate) fn take_cascade(&self, keep: usize) -> Vec<J> {
        self.contents.lock().cascade.split_off(keep)
    }

    pub(crate) fn close(&self) {
        self.contents.lock().closed = true;
        self.filled.notify_one();
        self.emptied.notify_all();
    }

    pub(super) fn is_closed(&self) -> bool {
        self.contents.lock().closed
    }
}

pub(super) fn overloaded() -> Error {
    Error::new(
        ErrorKind::Overloaded,
        format!("{CAPACITY} updates are waiting, and nothing has rendered for {STALL_TIMEOUT:?}"),
        "look for a render, an effect or a cleanup that blocks; await receipts to slow the sender down",
    )
}
