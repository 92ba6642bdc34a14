//! The last commits and rejections.
//!
//! Until somebody looks, events only wait in the root's own backlog, and wake nothing.

use std::collections::VecDeque;
use std::time::{Duration, SystemTime};

use serde_json::{Value, json};
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::{Notify, OnceCell, broadcast, watch};

use crate::{Commit, Error, Event, Observer, Sse, SseEvent};

/// Of each kind, so that a run of commits does not push a rejection out.
const KEPT: usize = 100;
const NAP: Duration = Duration::from_millis(2);
const TICK: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Recorder {
    history: watch::Sender<History>,
    /// Holds what makes commits name their routes.
    listing: OnceCell<Box<dyn Send + Sync>>,
    wanted: Notify,
}

#[derive(Default)]
struct History {
    commits: VecDeque<Entry<Commit>>,
    rejections: VecDeque<Entry<Error>>,
    /// Events that left the backlog unread.
    missed: u64,
}

struct Entry<T> {
    /// Unknown for what happened before the first look.
    time: Option<SystemTime>,
    event: T,
}

impl Recorder {
    pub(super) async fn begin(&self, observer: &Observer) {
        let begin = || async {
            let listing = observer.list_changes().await.ok();
            self.wanted.notify_one();
            Box::new(listing) as Box<dyn Send + Sync>
        };
        self.listing.get_or_init(begin).await;
    }

    pub(super) async fn record(&self, mut events: broadcast::Receiver<Event>) {
        self.wanted.notified().await;
        let mut backlog = events.len() as u64;
        loop {
            let event = events.recv().await;
            let time = (backlog == 0).then(SystemTime::now);
            let count = match event {
                Ok(_) => 1,
                Err(RecvError::Lagged(count)) => count,
                Err(RecvError::Closed) => return,
            };
            backlog = backlog.saturating_sub(count);
            self.history.send_modify(|history| match event {
                Ok(Event::Committed(commit)) if is_empty(&commit) => {}
                Ok(Event::Committed(event)) => keep(&mut history.commits, Entry { time, event }),
                Ok(Event::Rejected(event)) => keep(&mut history.rejections, Entry { time, event }),
                Err(_) => history.missed += count,
            });
            // Left waiting on the channel, it would have each commit of a burst wake a thread.
            if events.is_empty() {
                tokio::time::sleep(NAP).await;
            }
        }
    }

    /// One event at once, and one after each change, but not more often than a page can follow.
    pub(super) fn ticks(&self) -> Sse {
        let (mut changes, (ticks, stream)) = (self.history.subscribe(), Sse::channel(1));
        tokio::spawn(async move {
            while ticks.send(SseEvent::text("")).await.is_ok() {
                tokio::time::sleep(TICK).await;
                tokio::select! {
                    () = ticks.closed() => return,
                    changed = changes.changed() => if changed.is_err() { return },
                }
            }
        });
        stream
    }

    /// Newest first.
    pub(super) fn history(&self) -> Value {
        let history = self.history.borrow();
        let commits = history.commits.iter().map(|Entry { time, event }| {
            json!({
                "time": time.map(millis),
                "version": event.version(),
                "added": event.added(),
                "updated": event.updated(),
                "removed": event.removed(),
                "rendered": event.rendered(),
                "micros": event.elapsed().as_secs_f64() * 1e6,
                "changes": event.changes(),
                "contained": event.contained().iter().take(KEPT).map(Error::to_string).collect::<Value>(),
            })
        });
        let rejections = (history.rejections.iter()).map(
            |Entry { time, event }| json!({ "time": time.map(millis), "error": event.to_string() }),
        );
        json!({
            "commits": commits.collect::<Value>(),
            "rejections": rejections.collect::<Value>(),
            "missed": history.missed,
        })
    }
}

fn is_empty(commit: &Commit) -> bool {
    commit.rendered() + commit.added() + commit.updated() + commit.removed() == 0
        && commit.contained().is_empty()
}

fn keep<T>(entries: &mut VecDeque<T>, entry: T) {
    entries.truncate(KEPT - 1);
    entries.push_front(entry);
}

pub(super) fn millis(time: SystemTime) -> f64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64() * 1e3
}
