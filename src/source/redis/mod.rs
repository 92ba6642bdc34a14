//! What replicas share through Redis: a source's entries, and rate-limit counts.
//!
//! Each read or write is one Lua script, and so one atomic step. `docs/redis.md` gives the
//! stored format, which later releases have to go on reading.

mod connection;
mod counts;
mod entries;

use std::fmt;
use std::sync::Arc;

use redis::io::tcp::TcpSettings;
use redis::{Client, IntoConnectionInfo};

use self::connection::SharedConnection;
pub use self::counts::RedisCounts;
use crate::SourceError;

/// A Redis server, for [`Source::redis`](crate::Source::redis) and for shared rate limits.
///
/// It connects on first use, and again after any failure. Clones share one connection.
///
/// ```
/// use std::time::Duration;
/// use trellis_http::{middlewares::rate_limit, source::Redis};
///
/// let redis = Redis::open("redis://:s3cret@redis.example.com:6379/0")?;
/// let limit = rate_limit(100, Duration::from_secs(60)).store(redis.counts("api"));
/// # Ok::<_, trellis_http::source::SourceError>(())
/// ```
#[derive(Clone)]
pub struct Redis(Arc<SharedConnection>);

impl Redis {
    /// Takes a `redis://` or `unix://` URL, and with the `tls` feature a `rediss://` one.
    ///
    /// # Errors
    ///
    /// If the URL is malformed. The error does not repeat it, since it may hold a password.
    pub fn open(url: &str) -> Result<Self, SourceError> {
        // Requests share a connection, and none should wait for the answer to another.
        let tcp = TcpSettings::default().set_nodelay(true);
        let client =
            url.into_connection_info().and_then(|info| Client::open(info.set_tcp_settings(tcp)));
        let client = client.map_err(|error| SourceError::invalid("the Redis URL", error));
        Ok(Self(Arc::new(SharedConnection::new(client?))))
    }

    /// A [store](crate::RateLimit::store) in which all limits that give this `name`, in any
    /// process, count together.
    pub fn counts(&self, name: &str) -> RedisCounts {
        RedisCounts::new(self.clone(), name)
    }
}

impl PartialEq for Redis {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Redis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Redis({})", self.0.client.get_connection_info().addr())
    }
}
