//! A number of requests in a window, for each client.

mod client;
mod memory;
mod store;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use http::header::RETRY_AFTER;
use http::{HeaderName, StatusCode};

use self::memory::Buckets;
use self::store::AnyStore;
pub use self::store::{RateLimitStore, Usage};
#[cfg(feature = "openapi")]
use crate::openapi::OperationAnnotation;
use crate::support::builder::{MiddlewareScope, Policy, covers};
use crate::support::callback::Callback;
use crate::support::trusted_proxies::TrustedProxies;
use crate::{HttpError, IntoResponse, Next, Request, Response, Shared};

const LIMIT: HeaderName = HeaderName::from_static("x-ratelimit-limit");
const REMAINING: HeaderName = HeaderName::from_static("x-ratelimit-remaining");
const RESET: HeaderName = HeaderName::from_static("x-ratelimit-reset");

/// Lets each client make `requests` in a `window`, which starts with its first one. Any more are a
/// 429 with `Retry-After`.
///
/// Responses carry `X-RateLimit-Limit`, `X-RateLimit-Remaining` and, in seconds from now,
/// `X-RateLimit-Reset`. A client is its peer's IPv4 address or IPv6 `/64`, unless [`by`] says
/// otherwise. The counts last while it is mounted, through any change of settings.
///
/// ```
/// use std::time::Duration;
/// use trellis_http::{middlewares::rate_limit, prelude::*};
///
/// let api = route("/api")
///     .child(rate_limit(100, Duration::from_secs(60)).trusted_proxies(["10.0.0.0/8"]));
/// ```
///
/// [`by`]: RateLimit::by
#[track_caller]
pub fn rate_limit(requests: u64, window: Duration) -> RateLimit {
    let mut scope = MiddlewareScope::new();
    if window.is_zero() {
        scope.refuse("the window must be longer than zero");
    }
    let policy = Rules {
        requests,
        window,
        by: None,
        proxies: TrustedProxies::default(),
        max_keys: 100_000,
        store: None,
        fails_closed: false,
    };
    RateLimit { policy, scope }
}

/// The settings of [`rate_limit`].
///
/// ```
/// use std::time::Duration;
///
/// let minute = Duration::from_secs(60);
/// let by_address = trellis_http::middlewares::rate_limit(600, minute).trusted_proxies(["10.0.0.0/8"]);
/// let by_tenant = trellis_http::middlewares::rate_limit(600, minute)
///     .by(|request| request.param("tenant").map(str::to_owned))
///     .max_keys(10_000);
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct RateLimit {
    policy: Rules,
    scope: MiddlewareScope,
}

covers!(policy RateLimit);

impl RateLimit {
    /// Counts by what `key` returns, or by the client's address where that is `None`. Put the limit
    /// after whatever checks the key, or a client can make up a new one for each request.
    pub fn by<F>(mut self, key: F) -> Self
    where
        F: Fn(&Request) -> Option<String> + Send + Sync + 'static,
    {
        self.policy.by = Some(Callback::of::<F>(Arc::new(key)));
        self
    }

    /// The addresses or networks, such as `10.0.0.0/8`, whose `X-Forwarded-For` is believed. From
    /// any other peer it is ignored. `"unix"` stands for the peers of a Unix socket.
    pub fn trusted_proxies(mut self, proxies: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.policy.proxies = self.scope.check(TrustedProxies::parse(proxies)).unwrap_or_default();
        self
    }

    /// How many clients to keep count of in memory; the default is 100,000. Past it, a new one
    /// takes the place of one that has made few requests.
    pub fn max_keys(mut self, most: usize) -> Self {
        self.policy.max_keys = most;
        self
    }

    /// Takes the counts from `store`. While that fails, the limit applies to what this process has
    /// counted by itself. Wrap a store that has no `PartialEq` in [`Shared`].
    pub fn store(mut self, store: impl RateLimitStore + PartialEq) -> Self {
        self.policy.store = Some(Box::new(store));
        self
    }

    /// Answers 503 while the [`store`](Self::store) fails.
    pub fn fail_closed(mut self) -> Self {
        self.policy.fails_closed = true;
        self
    }
}

type KeyFn = dyn Fn(&Request) -> Option<String> + Send + Sync;

#[derive(PartialEq)]
struct Rules {
    requests: u64,
    window: Duration,
    by: Option<Callback<KeyFn>>,
    proxies: TrustedProxies,
    max_keys: usize,
    store: Option<Box<dyn AnyStore>>,
    fails_closed: bool,
}

#[derive(Default)]
struct Counts {
    local: Buckets,
    /// So that an outage is logged once, and not for each request.
    is_store_away: AtomicBool,
}

impl Policy for Rules {
    type State = Counts;

    fn name(&self) -> &'static str {
        "rate_limit"
    }

    #[cfg(feature = "openapi")]
    fn annotation(&self) -> Option<OperationAnnotation> {
        const SPENT: &str = "The rate limit is exceeded";
        Some(if self.fails_closed {
            OperationAnnotation::custom(|operation| {
                operation.error(StatusCode::TOO_MANY_REQUESTS, SPENT);
                operation
                    .error(StatusCode::SERVICE_UNAVAILABLE, "The rate limit cannot be checked");
            })
        } else {
            OperationAnnotation::error(StatusCode::TOO_MANY_REQUESTS, SPENT)
        })
    }

    async fn apply(
        &self,
        counts: &Shared<Counts>,
        request: Request,
        next: Next,
    ) -> impl IntoResponse {
        // Marked, so that a key which a client chose cannot spend the quota of an address.
        let key = match self.by.as_ref().and_then(|by| by(&request)) {
            Some(key) => ["key:", &key].concat(),
            None => client::key(&request, &self.proxies),
        };
        let usage = self.count(counts, &key).await?;
        let reset =
            u64::try_from(usage.resets_in.as_millis().div_ceil(1000)).unwrap_or(u64::MAX).max(1);
        let mut response = if usage.count <= self.requests {
            next.run(request).await
        } else {
            let message = format!("the limit is {} requests in {:?}", self.requests, self.window);
            let error = HttpError::new(StatusCode::TOO_MANY_REQUESTS).with_message(message);
            ([(RETRY_AFTER, reset)], error).into_response()
        };
        self.report(&mut response, self.requests.saturating_sub(usage.count), reset);
        Ok::<_, HttpError>(response)
    }
}

impl Rules {
    async fn count(&self, counts: &Counts, key: &str) -> Result<Usage, HttpError> {
        // Also beside a store, so that its failure hands nobody a fresh quota.
        let local = counts.local.hit(key, self.window, self.max_keys);
        let Some(store) = &self.store else {
            return Ok(local);
        };
        let stored = store.hit(key, self.window).await;
        let was_away = counts.is_store_away.swap(stored.is_err(), Relaxed);
        stored.or_else(|error| {
            if !was_away {
                tracing::warn!(target: "trellis_http", error = error.to_string(), "a rate limit's store failed");
            }
            if self.fails_closed { Err(StatusCode::SERVICE_UNAVAILABLE.into()) } else { Ok(local) }
        })
    }

    /// Of several limits on one route, the client hears of the one that it is closest to.
    fn report(&self, response: &mut Response, remaining: u64, reset: u64) {
        let headers = response.headers_mut();
        // A response has few headers, so looking through them costs less than hashing the name.
        let inner = headers.iter().find(|(name, _)| **name == REMAINING);
        let inner = inner.and_then(|(_, inner)| inner.to_str().ok()?.parse::<u64>().ok());
        if inner.is_none_or(|inner| remaining < inner) {
            for (name, value) in [(LIMIT, self.requests), (REMAINING, remaining), (RESET, reset)] {
                headers.insert(name, value.into());
            }
        }
    }
}
