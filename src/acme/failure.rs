//! The last failure of an order. It is stored, so that neither a restart nor a replica cuts a pause short.

use std::error::Error;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::storage::{Record, Records};
use crate::BoxError;
use crate::state::Backoff;
use crate::support::causes::with_causes;

/// An authority chooses what its errors say.
const LONGEST_CAUSE: usize = 1000;

/// Slow enough for Let's Encrypt, which allows a name five failed validations an hour.
const BACKOFF: Backoff = Backoff::new(Duration::from_secs(180), DAY);
/// Let's Encrypt ends up pausing a name that fails more than once a day. So from this failure on, the
/// pause is a whole day, with nothing taken off at random.
const DAILY_FROM: u32 = 10;
const DAY: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Failure {
    /// How many there have been in a row.
    count: u32,
    /// In milliseconds since 1970.
    retry_at: u64,
    pub(super) cause: String,
}

impl Failure {
    pub(super) fn after(
        last: Option<&Self>,
        cause: String,
        backoff: Option<Backoff>,
        least: Duration,
    ) -> Self {
        let count = last.map_or(0, |last| last.count).saturating_add(1);
        let pause = match backoff {
            None if count >= DAILY_FROM => DAY,
            _ => backoff.unwrap_or(BACKOFF).pause(count),
        };
        let retry_at = now().saturating_add(pause.max(least)).as_millis();
        Self { count, retry_at: retry_at.try_into().unwrap_or(u64::MAX), cause }
    }

    /// Until the next try.
    pub(super) fn left(&self) -> Duration {
        Duration::from_millis(self.retry_at).saturating_sub(now())
    }

    /// A malformed one counts as none, since it holds nothing that could be lost.
    pub(super) async fn read(
        records: &Records,
        name: Option<&str>,
    ) -> Result<Option<Self>, BoxError> {
        let text = records.get(Record::Failure(name)).await?;
        Ok(text.and_then(|text| serde_json::from_str(&text).ok()))
    }

    pub(super) async fn write(
        &self,
        records: &Records,
        name: Option<&str>,
    ) -> Result<(), BoxError> {
        records.set(Record::Failure(name), Some(&serde_json::to_string(self)?)).await
    }
}

fn now() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// With its causes.
pub(super) fn describe(error: &(dyn Error + 'static)) -> String {
    with_causes(error).chars().take(LONGEST_CAUSE).collect()
}
