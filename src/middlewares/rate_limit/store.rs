//! Where the counts are kept, if not in this process.

use std::any::Any;
use std::time::Duration;

use crate::support::callback::BoxFuture;
use crate::{BoxError, Shared};

/// Counts requests for [`rate_limit`](crate::rate_limit), such as across several processes.
///
/// ```
/// use std::sync::atomic::{AtomicU64, Ordering};
/// use std::time::Duration;
/// use trellis_http::middlewares::{RateLimitStore, Usage, rate_limit};
/// use trellis_http::state::Shared;
/// use trellis_http::BoxError;
///
/// /// One quota for everybody, which never resets.
/// struct Lifetime(AtomicU64);
///
/// impl RateLimitStore for Lifetime {
///     async fn hit(&self, _key: &str, window: Duration) -> Result<Usage, BoxError> {
///         Ok(Usage::new(self.0.fetch_add(1, Ordering::Relaxed) + 1, window))
///     }
/// }
///
/// let store = Shared::new(Lifetime(AtomicU64::new(0)));
/// let limit = rate_limit(1000, Duration::from_secs(60)).store(store);
/// ```
pub trait RateLimitStore: Send + Sync + 'static {
    /// Counts one request under `key`, in one atomic step. If the key has no window that is still
    /// running, this starts one that lasts for `window`.
    ///
    /// `key` may hold any text, secrets included. Limits that share a store share its keys.
    fn hit(
        &self,
        key: &str,
        window: Duration,
    ) -> impl Future<Output = Result<Usage, BoxError>> + Send;
}

impl<S: RateLimitStore> RateLimitStore for Shared<S> {
    async fn hit(&self, key: &str, window: Duration) -> Result<Usage, BoxError> {
        S::hit(self, key, window).await
    }
}

/// How much of its window a key has used.
///
/// ```
/// use std::time::Duration;
///
/// let usage = trellis_http::middlewares::Usage::new(3, Duration::from_secs(40));
/// assert_eq!((usage.count, usage.resets_in.as_secs()), (3, 40));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// The requests so far, this one included.
    pub count: u64,
    /// The time until the window ends.
    pub resets_in: Duration,
}

impl Usage {
    /// A key's usage after a request.
    pub fn new(count: u64, resets_in: Duration) -> Self {
        Self { count, resets_in }
    }
}

pub(super) trait AnyStore: Any + Send + Sync {
    fn hit<'a>(&'a self, key: &'a str, window: Duration) -> BoxFuture<'a, Result<Usage, BoxError>>;
    fn is(&self, other: &dyn Any) -> bool;
}

impl<S: RateLimitStore + PartialEq> AnyStore for S {
    fn hit<'a>(&'a self, key: &'a str, window: Duration) -> BoxFuture<'a, Result<Usage, BoxError>> {
        Box::pin(RateLimitStore::hit(self, key, window))
    }

    fn is(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }
}

impl PartialEq for dyn AnyStore {
    fn eq(&self, other: &Self) -> bool {
        self.is(other)
    }
}
