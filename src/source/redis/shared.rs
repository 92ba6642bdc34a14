//! The connection that requests share. While it is down they fail at once, and one task reconnects.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

use arc_swap::ArcSwap;
use tokio::sync::SetOnce;

use super::connection::Connection;
use super::server::Server;
use crate::state::Backoff;

const BACKOFF: Backoff = Backoff::new(Duration::from_millis(100), Duration::from_secs(2));

/// An attempt to connect, and once that is over, its connection if it made one.
pub(super) type Attempt = SetOnce<Option<Connection>>;

pub(super) struct SharedConnection {
    pub(super) server: Arc<Server>,
    attempt: ArcSwap<Attempt>,
    is_started: AtomicBool,
    /// Since a request was last counted. Connecting does not reset it, because a server that has
    /// been demoted accepts every connection and then refuses its first request.
    failures: AtomicU32,
}

impl SharedConnection {
    pub(super) fn new(server: Server) -> Self {
        let (attempt, is_started, failures) = Default::default();
        Self { server: Arc::new(server), attempt, is_started, failures }
    }

    pub(super) fn attempt(self: &Arc<Self>) -> Arc<Attempt> {
        let attempt = self.attempt.load_full();
        if !attempt.initialized() && !self.is_started.swap(true, Relaxed) {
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

    pub(super) fn note_success(&self) {
        // Every request comes here, so it writes only when there is something to change.
        if self.failures.load(Relaxed) > 0 && self.failures.swap(0, Relaxed) > 0 {
            let server = self.server.to_string();
            tracing::info!(target: "trellis_http", server, "Redis counts requests again");
        }
    }

    fn next_pause(&self) -> Duration {
        BACKOFF.pause(self.failures.fetch_add(1, Relaxed).saturating_add(1))
    }
}

/// Goes on until it is connected, or nobody is left to use it.
async fn reconnect(shared: Weak<SharedConnection>, first: Arc<Attempt>) {
    let mut is_reported = false;
    loop {
        if first.initialized() {
            let Some(pause) = shared.upgrade().map(|shared| shared.next_pause()) else { return };
            tokio::time::sleep(pause).await;
        }
        let Some(shared) = shared.upgrade() else { return };
        match shared.server.connect().await {
            Ok(connection) => {
                if first.set(Some(connection.clone())).is_err() {
                    shared.attempt.store(Arc::new(SetOnce::new_with(Some(Some(connection)))));
                }
                return;
            }
            Err(failure) if !is_reported => {
                let (server, error) = (shared.server.to_string(), failure.to_string());
                tracing::warn!(target: "trellis_http", server, error, "cannot connect to Redis");
                is_reported = true;
                // Those who wait for the first try wait for no other.
                let _ = first.set(None);
            }
            Err(_) => {}
        }
    }
}
