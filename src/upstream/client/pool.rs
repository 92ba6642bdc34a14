//! The open connections to one backend.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::task::AbortHandle;
use tokio::time::{Instant, sleep, timeout};
use tokio_rustls::rustls::ClientConfig;

use super::dial::Dialer;
use super::{BaseUrl, Connection, Failure, Http1, Http2, PoolLimits, Protocol, after};
use crate::BoxError;

/// How often idle connections are looked over, for as long as there are any.
const SWEEP: Duration = Duration::from_secs(1);

pub(in crate::upstream) struct Pool {
    dialer: Dialer,
    protocol: Protocol,
    kept: Mutex<Kept>,
    /// Held while a connection that may be shared is being opened, so that a crowd opens one.
    dialing: tokio::sync::Mutex<()>,
    /// Whether the last connection that could have been HTTP/2 was.
    is_multiplexed: AtomicBool,
    /// Whether the last response was one of HTTP/1.0, which knows no chunks.
    pub(in crate::upstream) is_http_1_0: AtomicBool,
}

#[derive(Default)]
struct Kept {
    /// The last to be used comes last.
    #[allow(clippy::vec_box, reason = "each request takes one out, and holds it in its future")]
    http1: Vec<Box<Http1>>,
    /// Each with the time at which it is closed, unless it has a stream.
    http2: Vec<(Http2, Instant)>,
    /// How many of `http1` have an owner.
    owned: usize,
    sweeper: Option<Sweeper>,
    is_closed: bool,
}

/// Ends the task at once, so that backends which come and go leave none asleep.
struct Sweeper(AbortHandle);

impl Drop for Sweeper {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// Which connections will do for a request.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::upstream) enum Need {
    Any,
    /// HTTP/1.1 alone has upgrades.
    Http1,
    /// One that nobody else will use: new, or left by this client in the midst of signing in.
    Private(Option<SocketAddr>),
}

impl Pool {
    pub(in crate::upstream) fn new(
        url: BaseUrl,
        address: Option<IpAddr>,
        protocol: Protocol,
        tls: Option<Arc<ClientConfig>>,
    ) -> Arc<Self> {
        let is_multiplexed =
            protocol == Protocol::Http2 || protocol == Protocol::Auto && url.is_tls();
        Arc::new(Self {
            dialer: Dialer { tls, url, address },
            protocol,
            kept: Mutex::default(),
            dialing: tokio::sync::Mutex::default(),
            is_multiplexed: AtomicBool::new(is_multiplexed),
            is_http_1_0: AtomicBool::new(false),
        })
    }

    pub(in crate::upstream) fn url(&self) -> &BaseUrl {
        &self.dialer.url
    }

    fn may_use_http2(&self) -> bool {
        self.is_multiplexed.load(Relaxed)
    }

    /// One that is open already. An HTTP/1.1 one has to be [given back](Self::give_back).
    pub(in crate::upstream) fn take(&self, need: Need, limits: &PoolLimits) -> Option<Connection> {
        let mut kept = self.kept.lock();
        let has_room = |(shared, _): &&mut (Http2, _)| shared.has_room() && !shared.is_closed();
        if need == Need::Any
            && let Some((shared, expires)) = kept.http2.iter_mut().find(has_room)
        {
            *expires = after(limits.idle_timeout);
            return Some(Connection::Http2(shared.clone()));
        }
        let owner = match need {
            Need::Private(client) => Some(client?),
            Need::Any | Need::Http1 => None,
        };
        let now = Instant::now();
        loop {
            let index = kept.http1.iter().rposition(|idle| idle.owner == owner)?;
            let connection = kept.http1.remove(index);
            kept.owned -= usize::from(owner.is_some());
            if now < connection.expires {
                return Some(Connection::Http1(connection));
            }
        }
    }

    /// A new one, or for HTTP/2 one that another request has just opened.
    pub(in crate::upstream) async fn connect(
        self: &Arc<Self>,
        need: Need,
        limits: &PoolLimits,
    ) -> Result<Connection, Failure> {
        let connecting = async {
            let mut turn = None;
            if need == Need::Any && self.may_use_http2() {
                let held = self.dialing.lock().await;
                if let Some(shared @ Connection::Http2(_)) = self.take(need, limits) {
                    return Ok(shared);
                }
                turn = Some(held).filter(|_| self.may_use_http2());
            }
            let connection = self.open(need, limits).await;
            drop(turn);
            connection
        };
        let late = |_| Err(io::Error::from(io::ErrorKind::TimedOut).into());
        timeout(limits.connect_timeout, connecting)
            .await
            .unwrap_or_else(late)
            .map_err(Failure::Connect)
    }

    async fn open(
        self: &Arc<Self>,
        need: Need,
        limits: &PoolLimits,
    ) -> Result<Connection, BoxError> {
        let protocol = match (need, self.protocol) {
            (Need::Http1, _) | (Need::Private(_), Protocol::Auto) => Protocol::Http1,
            (_, protocol) => protocol,
        };
        let socket = self.dialer.dial(protocol, limits.connect_timeout).await?;
        if protocol == Protocol::Auto {
            self.is_multiplexed.store(socket.is_http2, Relaxed);
        }
        if !socket.is_http2 {
            return Ok(Connection::Http1(Http1::handshake(socket).await?));
        }
        let connection = Http2::handshake(socket).await?;
        if need == Need::Any {
            let mut shared = connection.clone();
            shared.is_reused = true;
            self.keep(|kept| kept.http2.push((shared, after(limits.idle_timeout))));
        }
        Ok(Connection::Http2(connection))
    }

    /// Keeps it for `idle_timeout`, if it is fit for another request and there is room.
    pub(in crate::upstream) fn give_back(
        self: &Arc<Self>,
        mut connection: Box<Http1>,
        owner: Option<SocketAddr>,
        limits: &PoolLimits,
    ) {
        if !connection.is_idle() {
            return;
        }
        (connection.is_reused, connection.owner) = (true, owner);
        connection.expires = after(limits.idle_timeout);
        self.keep(|kept| {
            // Clients that never finish signing in must not take every place.
            let has_room = owner.is_none() || kept.owned < limits.size.div_ceil(2);
            if has_room && kept.http1.len() < limits.size {
                kept.owned += usize::from(owner.is_some());
                kept.http1.push(connection);
            }
        });
    }

    /// Closes what is idle now, and the others as they finish. It can still open new ones.
    pub(in crate::upstream) fn close(&self) {
        *self.kept.lock() = Kept { is_closed: true, ..Kept::default() };
    }

    fn keep(self: &Arc<Self>, add: impl FnOnce(&mut Kept)) {
        let mut kept = self.kept.lock();
        if kept.is_closed {
            return;
        }
        add(&mut kept);
        if kept.sweeper.is_none()
            && let Ok(runtime) = Handle::try_current()
        {
            kept.sweeper = Some(Sweeper(runtime.spawn(sweep(Arc::downgrade(self))).abort_handle()));
        }
    }
}

/// Closes the connections that have expired, and those that the backend has closed.
async fn sweep(pool: Weak<Pool>) {
    loop {
        sleep(SWEEP).await;
        let Some(pool) = pool.upgrade() else { return };
        let (mut kept, now) = (pool.kept.lock(), Instant::now());
        kept.http1.retain_mut(|idle| now < idle.expires && idle.is_idle());
        kept.owned = kept.http1.iter().filter(|idle| idle.owner.is_some()).count();
        kept.http2.retain(|(shared, expires)| {
            !shared.is_closed() && (shared.open_streams() > 0 || now < *expires)
        });
        if kept.http1.is_empty() && kept.http2.is_empty() {
            kept.sweeper = None;
            return;
        }
    }
}
