//! The connection that requests share. While it is down they fail at once, and one task reconnects.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use arc_swap::ArcSwap;
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, RedisResult};
use tokio::sync::SetOnce;

pub(super) const RETRY_PAUSE: Duration = Duration::from_millis(250);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// This is how a connection that died silently is noticed.
pub(super) const RESPONSE_TIMEOUT: Duration = Duration::from_secs(5);

/// An attempt to connect, and once that is over, its connection if it made one.
pub(super) type Attempt = SetOnce<Option<MultiplexedConnection>>;

pub(super) struct SharedConnection {
    pub(super) client: Client,
    attempt: ArcSwap<Attempt>,
    is_started: AtomicBool,
}

impl SharedConnection {
    pub(super) fn new(client: Client) -> Self {
        Self { client, attempt: ArcSwap::default(), is_started: AtomicBool::new(false) }
    }

    pub(super) fn attempt(self: &Arc<Self>) -> Arc<Attempt> {
        let attempt = self.attempt.load_full();
        if !attempt.initialized() && !self.is_started.swap(true, Ordering::Relaxed) {
            tokio::spawn(reconnect(Arc::downgrade(self), Arc::clone(&attempt)));
        }
        attempt
    }

    /// Of those who saw a connection fail, the first starts the reconnection. If it was merely closed,
    /// as idle ones are, requests wait for the next one.
    pub(super) fn give_up(self: &Arc<Self>, failed: &Arc<Attempt>, was_closed: bool) {
        let next = Arc::new(SetOnce::new_with((!was_closed).then_some(None)));
        if Arc::ptr_eq(&self.attempt.compare_and_swap(failed, Arc::clone(&next)), failed) {
            tokio::spawn(reconnect(Arc::downgrade(self), next));
        }
    }
}

/// Goes on until it is connected, or nobody is left to use it.
async fn reconnect(shared: Weak<SharedConnection>, first: Arc<Attempt>) {
    loop {
        if first.initialized() {
            tokio::time::sleep(RETRY_PAUSE).await;
        }
        let Some(shared) = shared.upgrade() else { return };
        let connection = connect(&shared.client).await;
        match (first.set(connection.as_ref().ok().cloned()), connection) {
            (Ok(()), Ok(_)) => return,
            (Ok(()), Err(error)) => {
                tracing::warn!(target: "trellis_http", error = error.to_string(), "cannot connect to Redis");
            }
            (Err(_), Ok(connection)) => {
                return shared.attempt.store(Arc::new(SetOnce::new_with(Some(Some(connection)))));
            }
            (Err(_), Err(_)) => {}
        }
    }
}

/// With a `PING`, since a server that is stopped or still loading accepts connections too.
pub(super) async fn connect(client: &Client) -> RedisResult<MultiplexedConnection> {
    let config = AsyncConnectionConfig::new()
        .set_connection_timeout(Some(CONNECT_TIMEOUT))
        .set_response_timeout(Some(RESPONSE_TIMEOUT));
    let mut connection = client.get_multiplexed_async_connection_with_config(&config).await?;
    redis::cmd("PING").exec_async(&mut connection).await?;
    Ok(connection)
}
