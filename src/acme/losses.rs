//! Noticing that a Redis has lost its data, with one read for all names.
//!
//! Replicas keep a random mark in it. When that goes or changes, each writes back the certificates
//! that it holds, and none orders until the others have had the time to.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::storage::{Record, Records};
use crate::BoxError;
use crate::random::random;

const POLL: Duration = Duration::from_millis(500);
const RESTORING: Duration = Duration::from_secs(2);

/// With the time of the last. A process that has just started cannot know that there was none.
pub(super) struct Losses(watch::Sender<Instant>);

impl Losses {
    pub(super) fn new() -> Self {
        Self(watch::Sender::new(Instant::now()))
    }

    pub(super) fn subscribe(&self) -> watch::Receiver<Instant> {
        self.0.subscribe()
    }

    /// How much longer a certificate that is missing may yet be written back.
    pub(super) fn restoring(&self, records: &Records) -> Duration {
        let left = RESTORING.saturating_sub(self.0.borrow().elapsed());
        if records.is_volatile() { left } else { Duration::ZERO }
    }

    pub(super) async fn watch(&self, records: &Records) {
        let mut known = None;
        while records.is_volatile() {
            // Each name's keeper reports a storage that fails.
            if let Ok(mark) = mark(records).await
                && known.replace(mark) != known
            {
                self.0.send_replace(Instant::now());
            }
            sleep(POLL).await;
        }
    }
}

async fn mark(records: &Records) -> Result<String, BoxError> {
    if let Some(mark) = records.get(Record::Mark).await? {
        return Ok(mark);
    }
    let mark = random().to_string();
    records.set(Record::Mark, Some(&mark)).await.map(|()| mark)
}
