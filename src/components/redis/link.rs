//! The connection that requests share. While it is down they fail at once, and one task mends it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, RedisResult};
use tokio::sync::SetOnce;

pub(super) const RETRY_PAUSE: Duration = Duration::from_millis(250);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// Long enough for a snapshot. It is also how a connection that died silently is noticed.
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct Link {
    pub(super) client: Client,
    connection: ArcSwapOption<MultiplexedConnection>,
    is_started: AtomicBool,
    first_attempt: SetOnce<()>,
}

impl Link {
    pub(super) fn new(client: Client) -> Self {
        let (connection, is_started, first_attempt) = Default::default();
        Self { client, connection, is_started, first_attempt }
    }

    /// Only the very first attempt to connect is waited for.
    pub(super) async fn get(self: &Arc<Self>) -> Option<Arc<MultiplexedConnection>> {
        if !self.first_attempt.initialized() {
            if !self.is_started.swap(true, Ordering::Relaxed) {
                tokio::spawn(mend(Arc::downgrade(self)));
            }
            self.first_attempt.wait().await;
        }
        self.connection.load_full()
    }

    /// Of those who saw this connection fail, the first one starts the mending.
    pub(super) fn give_up(self: &Arc<Self>, failed: &Arc<MultiplexedConnection>) {
        let held = self.connection.compare_and_swap(failed, None);
        if held.as_ref().is_some_and(|held| Arc::ptr_eq(held, failed)) {
            tokio::spawn(mend(Arc::downgrade(self)));
        }
    }
}

async fn mend(link: Weak<Link>) {
    while let Some(link) = link.upgrade() {
        let connection = connect(&link.client).await.map(Arc::new);
        link.connection.store(connection.as_ref().ok().cloned());
        let is_first = link.first_attempt.set(()).is_ok();
        match connection {
            Ok(_) => return,
            Err(error) if is_first => {
                tracing::warn!(target: "trellis_http", %error, "cannot connect to Redis");
            }
            Err(_) => {}
        }
        drop(link);
        tokio::time::sleep(RETRY_PAUSE).await;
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
