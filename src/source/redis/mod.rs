//! What replicas share through Redis: a source's entries, and rate-limit counts.
//!
//! Each read or write is one Lua script, and so one atomic step. `docs/redis.md` gives the
//! stored format, which later releases have to go on reading.

mod connection;
mod counts;
mod entries;
mod failure;
mod log;
#[cfg(feature = "acme")]
mod records;
mod restores;
mod server;
mod shared;
mod url;

use std::fmt;
use std::sync::Arc;

pub use self::counts::RedisCounts;
use self::shared::SharedConnection;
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
    /// A `redis+sentinel://` URL lists sentinels and names a service, whose primary is then followed
    /// through failovers. `rediss+sentinel://` uses TLS for both.
    ///
    /// ```
    /// use trellis_http::source::Redis;
    ///
    /// // The user and password before the `@` are the primary's, and `/0` is its database.
    /// Redis::open("redis+sentinel://app:s3cret@a:26379,b:26379/main/0?sentinel_password=0ther")?;
    /// # Ok::<_, trellis_http::source::SourceError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the URL is malformed. The error does not repeat it, since it may hold a password.
    #[doc(alias = "sentinel")]
    pub fn open(url: &str) -> Result<Self, SourceError> {
        let server = url::parse(url).map_err(|why| SourceError::invalid("the Redis URL", why))?;
        Ok(Self(Arc::new(SharedConnection::new(server))))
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
        write!(f, "Redis({})", self.0.server)
    }
}
