//! What is known of one backend: from checks, and from the requests that it has been sent.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::upstream::client::{BaseUrl, after};

/// How often an ejection's time can double.
const DOUBLINGS: u32 = 5;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::upstream) struct Ejection {
    /// Zero is never.
    pub(super) failures: u32,
    pub(super) time: Duration,
}

impl Default for Ejection {
    fn default() -> Self {
        Self { failures: 3, time: Duration::from_secs(1) }
    }
}

pub(crate) struct Health {
    pub(crate) upstream: Box<str>,
    pub(crate) name: Box<str>,
    in_flight: AtomicUsize,
    /// Whether `record` has any failure or doubt in it. Requests to a sound backend read nothing else.
    is_suspect: AtomicBool,
    record: Mutex<Record>,
}

#[derive(Default)]
struct Record {
    is_down: bool,
    /// It has yet to pass its first check, and gets requests only if no other backend can.
    is_held_back: bool,
    /// How many checks in a row have said otherwise.
    dissent: u32,
    /// Requests in a row.
    failures: u32,
    /// Ejections since the last request that succeeded.
    ejections: u32,
    ejected_until: Option<Instant>,
    cause: String,
}

/// Counts a request against its backend, until its response has ended.
pub(in crate::upstream) struct InFlight(Arc<Health>);

impl Drop for InFlight {
    fn drop(&mut self) {
        self.0.in_flight.fetch_sub(1, Relaxed);
    }
}

impl Health {
    pub(super) fn new(upstream: &str, url: &BaseUrl, address: Option<IpAddr>) -> Arc<Self> {
        let origin = url.origin();
        let name = address.map_or_else(|| origin.to_string(), |ip| format!("{origin} at {ip}"));
        let (in_flight, is_suspect, record) = Default::default();
        Arc::new(Self {
            upstream: upstream.into(),
            name: name.into(),
            in_flight,
            is_suspect,
            record,
        })
    }

    #[inline]
    pub(crate) fn is_available(&self) -> bool {
        !self.is_suspect.load(Relaxed) || {
            let record = self.record.lock();
            !record.is_down && !record.is_ejected() && !record.is_held_back
        }
    }

    /// Whether nothing is known against it but that it has passed no check yet.
    pub(super) fn is_held_back(&self) -> bool {
        let record = self.record.lock();
        record.is_held_back && !record.is_down && !record.is_ejected()
    }

    pub(super) fn hold_back(&self) {
        self.edit(|record| record.is_held_back = true);
    }

    pub(super) fn stop_holding_back(&self) {
        self.edit(|record| record.is_held_back = false);
    }

    pub(crate) fn in_flight(&self) -> usize {
        self.in_flight.load(Relaxed)
    }

    pub(in crate::upstream) fn begin(self: &Arc<Self>) -> InFlight {
        self.in_flight.fetch_add(1, Relaxed);
        InFlight(Arc::clone(self))
    }

    #[inline]
    pub(in crate::upstream) fn note_success(&self) {
        if self.is_suspect.load(Relaxed) {
            // A request that began before an ejection does not end it.
            self.edit(|record| {
                if !record.is_ejected() {
                    record.forget_requests();
                }
            });
        }
    }

    pub(in crate::upstream) fn note_failure(&self, rule: Ejection, cause: &dyn fmt::Display) {
        self.edit(|record| {
            if rule.failures == 0 || record.is_ejected() {
                return;
            }
            record.failures = record.failures.saturating_add(1);
            if record.failures >= rule.failures {
                let time = rule.time.saturating_mul(1 << record.ejections.min(DOUBLINGS));
                record.ejections = record.ejections.saturating_add(1);
                (record.ejected_until, record.cause) = (Some(after(time)), cause.to_string());
                let (upstream, backend, cause) = (&*self.upstream, &*self.name, &*record.cause);
                tracing::warn!(target: "trellis_http", upstream, backend, ?time, cause, "a backend was ejected");
            }
        });
    }

    /// So many `failures` in a row take it down, and so many `passes` bring it back.
    pub(super) fn note_check(&self, outcome: Result<(), String>, failures: u32, passes: u32) {
        let (upstream, backend) = (&*self.upstream, &*self.name);
        self.edit(|record| {
            record.dissent = if outcome.is_ok() == record.is_down { record.dissent + 1 } else { 0 };
            record.is_held_back &= outcome.is_err();
            match outcome {
                Ok(()) if record.is_down && record.dissent >= passes => {
                    *record = Record::default();
                    tracing::info!(target: "trellis_http", upstream, backend, "a backend is healthy again");
                }
                Err(cause) if record.is_down => record.cause = cause,
                Err(cause) if record.dissent >= failures => {
                    tracing::warn!(target: "trellis_http", upstream, backend, cause, "a backend is down");
                    (record.is_down, record.dissent, record.cause) = (true, 0, cause);
                }
                _ => {}
            }
        });
    }

    /// For when it is no longer checked, and nothing else would bring it back.
    pub(super) fn forget_checks(&self) {
        self.edit(|record| {
            (record.is_down, record.is_held_back, record.dissent) = (false, false, 0)
        });
    }

    fn edit(&self, change: impl FnOnce(&mut Record)) {
        let mut record = self.record.lock();
        change(&mut record);
        self.is_suspect
            .store(record.is_down || record.is_held_back || record.failures > 0, Relaxed);
    }
}

impl Record {
    fn is_ejected(&self) -> bool {
        self.ejected_until.is_some_and(|until| Instant::now() < until)
    }

    fn forget_requests(&mut self) {
        (self.failures, self.ejections, self.ejected_until) = (0, 0, None);
    }
}

/// As the inspector shows it.
impl fmt::Debug for Health {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.record.lock() {
            record if record.is_down => write!(f, "down: {}", record.cause),
            record if record.is_ejected() => write!(f, "ejected: {}", record.cause),
            record if record.is_held_back => f.write_str("waiting for its first pass"),
            _ => write!(f, "healthy, {} in flight", self.in_flight()),
        }
    }
}
