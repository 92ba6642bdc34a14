//! The keys at one URL, and when to fetch them again.
//!
//! All guards that name a URL share its keys, so that 10,000 tenants of one issuer cost it what one
//! does. Each guard's task offers to fetch, and whichever comes first does it for the rest.

use std::collections::HashMap;
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Weak};
use std::time::Duration;

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore};
use tokio::time::{Instant, sleep_until, timeout};

use super::fetch::{Download, Location};
use super::key_set::KeySet;
use crate::state::Backoff;

/// The longest that a request waits for a fetch.
const MAX_WAIT: Duration = Duration::from_secs(3);
/// The least time between two fetches that requests have asked for.
const COOLDOWN: Duration = Duration::from_secs(10);
const RETRIES: Backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(60));

// These bound the sockets. Retries have their own, so that issuers that hang do not hold up others.
static FETCH_SLOTS: Semaphore = Semaphore::const_new(64);
static RETRY_SLOTS: Semaphore = Semaphore::const_new(64);

static IN_USE: LazyLock<Mutex<HashMap<Location, Weak<RemoteKeys>>>> = LazyLock::new(Mutex::default);

/// The URL without its query, and the cause.
pub(super) type Failure = (String, String);

pub(super) struct RemoteKeys {
    location: Location,
    download: Download,
    latest: ArcSwap<Outcome>,
    /// Wakes all who wait for `latest` to change.
    fetched: Notify,
    /// The highest round that a request has asked for.
    wanted_round: AtomicU64,
    /// Wakes one task when a request asks.
    wanted: Notify,
    /// Held by the task that fetches.
    turn: tokio::sync::Mutex<()>,
}

/// What is known after some number of fetches.
pub(super) struct Outcome {
    /// How many fetches have ended.
    round: u64,
    /// From the last fetch that gave a key set.
    pub(super) keys: Option<Arc<KeySet>>,
    ended: Instant,
    /// How many have failed in a row, and why the last one did.
    failure: Option<(u32, String)>,
    /// Until then, no request can ask for a fetch.
    cooldown_end: Instant,
}

impl RemoteKeys {
    pub(super) fn shared(location: &Location) -> Result<Arc<Self>, &'static str> {
        let mut in_use = IN_USE.lock();
        if let Some(existing) = in_use.get(location).and_then(Weak::upgrade) {
            return Ok(existing);
        }
        let now = Instant::now();
        let nothing =
            Outcome { round: 0, keys: None, ended: now, failure: None, cooldown_end: now };
        let remote = Arc::new(Self {
            location: location.clone(),
            download: Download::new(location)?,
            latest: ArcSwap::from_pointee(nothing),
            fetched: Notify::new(),
            wanted_round: AtomicU64::new(0),
            wanted: Notify::new(),
            turn: tokio::sync::Mutex::new(()),
        });
        in_use.insert(location.clone(), Arc::downgrade(&remote));
        Ok(remote)
    }

    pub(super) fn latest(&self) -> Arc<Outcome> {
        self.latest.load_full()
    }

    /// Asks for a fetch, unless one was asked for too recently, and waits briefly for it.
    pub(super) async fn newer_than(&self, known: &Outcome) -> Option<Arc<Outcome>> {
        // The first fetch needs no asking, and so starts no cooldown.
        if known.round > 0 {
            if Instant::now() < known.cooldown_end {
                return None;
            }
            self.wanted_round.fetch_max(known.round + 1, Ordering::SeqCst);
            self.wanted.notify_one();
        }
        timeout(MAX_WAIT, self.fetched_after(known.round)).await.ok()?;
        Some(self.latest())
    }

    /// Most fetches bring the same keys, and those must not cost each open stream a verification.
    pub(super) async fn changed_from(&self, known: &Outcome) {
        let mut round = known.round;
        loop {
            self.fetched_after(round).await;
            let latest = self.latest();
            if latest.keys != known.keys {
                return;
            }
            round = latest.round;
        }
    }

    /// Calls `report` whenever a run of failures begins, ends, or gets another cause than `reported`.
    pub(super) async fn watch_failures(
        &self,
        mut reported: Option<String>,
        report: impl Fn(Option<Failure>),
    ) {
        loop {
            let latest = self.latest();
            let error = latest.failure.as_ref().map(|(_, error)| error);
            if error != reported.as_ref() {
                reported = error.cloned();
                report(error.map(|error| (self.download.url.to_string(), error.clone())));
            }
            self.fetched_after(latest.round).await;
        }
    }

    async fn fetched_after(&self, round: u64) {
        loop {
            // Made before the check, so that a fetch that ends in between still wakes it.
            let fetched = self.fetched.notified();
            if self.latest.load().round > round {
                return;
            }
            fetched.await;
        }
    }

    /// Keeps the keys no older than `interval`, for as long as it is polled.
    pub(super) async fn follow(&self, interval: Duration) {
        loop {
            let (round, due) = {
                let known = self.latest.load();
                (known.round, known.ended + known.pause(interval))
            };
            let asked = async {
                while !self.is_wanted_after(round) {
                    self.wanted.notified().await;
                }
            };
            // Another task's fetch moves the time that is due, and brings it closer if it failed.
            tokio::select! {
                () = sleep_until(due) => {}
                () = asked => {}
                () = self.fetched_after(round) => continue,
            }
            let _turn = self.turn.lock().await;
            if self.latest.load().round == round {
                // Boxed, so that a task that sleeps is small.
                Box::pin(self.refresh()).await;
            }
        }
    }

    fn is_wanted_after(&self, round: u64) -> bool {
        self.wanted_round.load(Ordering::SeqCst) > round
    }

    async fn refresh(&self) {
        let known = self.latest();
        // A request that only joins a fetch may be too late for it, and so the next one can ask.
        let was_asked_for = self.is_wanted_after(known.round);
        let failures = known.failure.as_ref().map_or(0, |(count, _)| *count);
        let fetched = {
            let _slot = if failures == 0 { &FETCH_SLOTS } else { &RETRY_SLOTS }.acquire().await;
            self.download.run().await.map_err(|error| error.to_string())
        };
        if let Ok(set) = &fetched
            && known.keys.as_deref() != Some(set)
        {
            set.log_skipped(&self.download.url);
        }
        let (keys, error) = match fetched {
            // It is believed, or a key that the issuer has withdrawn would go on being trusted.
            Ok(set) if set.keys.is_empty() => {
                (Some(Arc::new(set)), Some("the key set has no usable key".to_owned()))
            }
            Ok(set) => (Some(Arc::new(set)), None),
            Err(error) => (known.keys.clone(), Some(error)),
        };
        self.log(failures, error.as_deref());
        let ended = Instant::now();
        self.latest.store(Arc::new(Outcome {
            round: known.round + 1,
            keys,
            ended,
            failure: error.map(|error| (failures.saturating_add(1), error)),
            cooldown_end: if was_asked_for { ended + COOLDOWN } else { known.cooldown_end },
        }));
        self.fetched.notify_waiters();
    }

    /// The start and the end of a run of failures are worth a line each.
    fn log(&self, earlier_failures: u32, error: Option<&str>) {
        let url = tracing::field::display(&self.download.url);
        match (earlier_failures, error) {
            (0, None) => tracing::debug!(target: "trellis_http", url, "fetched JWT keys"),
            (_, None) => tracing::info!(target: "trellis_http", url, "fetched JWT keys again"),
            (0, Some(error)) => {
                tracing::warn!(target: "trellis_http", url, error, "cannot fetch JWT keys");
            }
            (_, Some(error)) => {
                tracing::debug!(target: "trellis_http", url, error, "still cannot fetch JWT keys");
            }
        }
    }
}

impl Drop for RemoteKeys {
    fn drop(&mut self) {
        let mut in_use = IN_USE.lock();
        // A successor may have taken the entry already.
        if in_use.get(&self.location).is_some_and(|entry| entry.strong_count() == 0) {
            in_use.remove(&self.location);
        }
    }
}

impl Outcome {
    /// It is partly random, so that guards that were mounted together drift apart.
    fn pause(&self, interval: Duration) -> Duration {
        match &self.failure {
            Some((count, _)) => RETRIES.pause(*count).min(interval),
            None if self.round == 0 => Duration::ZERO,
            None => Backoff::new(interval, interval).pause(1),
        }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.keys, &self.failure) {
            (None, None) => f.write_str("fetching keys"),
            (None, Some((_, error))) => write!(f, "no keys: {error}"),
            (Some(set), None) => write!(f, "{set}"),
            (Some(set), Some((_, error))) => write!(f, "{set}; the last fetch failed: {error}"),
        }
    }
}
