//! Waiting for a source's log to grow. This only makes a replica hear of a write sooner: without
//! it, the replica polls.

use std::sync::Arc;
use std::time::Duration;

use redis::Value;
use tokio::time::sleep;

use super::connection::Connection;
use super::failure::{Failure, Kind};
use super::server::Server;
use crate::source::retry::Retry;
use crate::state::Backoff;
use crate::support::callback::BoxFuture;

/// A replica looks this often even if the log is silent, as it is after Redis has lost it.
const POLL: Duration = Duration::from_millis(500);
/// A burst of writes is read in steps of at least this.
const SHORTEST_WAIT: Duration = Duration::from_millis(25);
const BACKOFF: Backoff = Backoff::new(Duration::from_millis(250), Duration::from_secs(10));

pub(super) struct LogWatcher {
    server: Arc<Server>,
    key: String,
    /// A blocking read, which outlives a cancelled `changed`.
    waiting: Option<BoxFuture<'static, Result<Waited, Failure>>>,
    last: Option<Waited>,
    retry: Retry,
}

struct Waited {
    connection: Connection,
    /// The revision after which the log had a record, if it had one.
    grew_after: Option<String>,
}

impl LogWatcher {
    pub(super) fn new(server: Arc<Server>, key: String) -> Self {
        Self { server, key, waiting: None, last: None, retry: Retry::new(BACKOFF) }
    }

    /// Completes when there is a record after `revision`, or it is time to look anyway.
    pub(super) async fn changed(&mut self, revision: &str) {
        if !self.retry.is_due() {
            return sleep(POLL).await;
        }
        let waiting = self.waiting.get_or_insert_with(|| {
            let (server, key) = (Arc::clone(&self.server), self.key.clone());
            Box::pin(wait(server, key, revision.to_owned(), self.last.take()))
        });
        let (waited, key) = (waiting.await, &self.key);
        self.waiting = None;
        match &waited {
            // A record may be one that will never be read, so only a wait that blocked is proof.
            Ok(Waited { grew_after: None, .. }) if self.retry.succeed() => {
                tracing::info!(target: "trellis_http", key, "a source's log is followed again");
            }
            Err(failure) if self.retry.fail() => {
                let error = failure.to_string();
                tracing::warn!(target: "trellis_http", key, error, "a source's log cannot be followed, so Redis is polled");
            }
            _ => {}
        }
        self.last = waited.ok();
    }

    pub(super) fn disconnect(&mut self) {
        (self.waiting, self.last) = (None, None);
    }
}

async fn wait(
    server: Arc<Server>,
    key: String,
    revision: String,
    last: Option<Waited>,
) -> Result<Waited, Failure> {
    let pause = sleep(SHORTEST_WAIT);
    let (connection, grew_before) = last.map(|last| (last.connection, last.grew_after)).unzip();
    let mut connection = server.reuse(connection).await?;
    let mut read = redis::cmd("XREAD");
    read.arg(("COUNT", 1, "BLOCK", POLL.as_millis() as u64, "STREAMS", key, &revision));
    let grew_after = connection.query::<Option<Value>>(&read).await?.map(|_| revision);
    // The read in between has not moved on, so this command would never block.
    if grew_after.is_some() && grew_after == grew_before.flatten() {
        return Err(Failure::new(Kind::Unusable, "the log is ahead of the entries"));
    }
    pause.await;
    Ok(Waited { connection, grew_after })
}
