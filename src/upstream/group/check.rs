//! Active health checks.

use std::sync::Arc;
use std::time::Duration;

use http::header::{HOST, USER_AGENT};
use http::uri::PathAndQuery;
use tokio::time::{sleep_until, timeout};

use super::health::Health;
use crate::Body;
use crate::random::random;
use crate::upstream::client::{Connection, Failure, Need, Patience, Pool, PoolLimits, after};

/// A GET that is sent to each backend of an [`upstream`](super::upstream) at an interval, on a new
/// connection. Any status from 200 to 399 passes.
///
/// ```
/// use std::time::Duration;
/// use trellis_http::upstream::HealthCheck;
///
/// let check = HealthCheck::new("/ready").interval(Duration::from_secs(2)).failures(2).passes(1);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use = "it does nothing until it is given to an upstream"]
pub struct HealthCheck {
    path: Option<String>,
    interval: Duration,
    timeout: Duration,
    failures: u32,
    passes: u32,
    pub(super) waits_for_first_pass: bool,
}

impl HealthCheck {
    /// Asks for `path`, which is not appended to the path of the backend's URL.
    pub fn new(path: impl Into<String>) -> Self {
        Self { path: Some(path.into()), ..Self::connect() }
    }

    /// Only opens a connection, with its TLS and HTTP/2 handshakes. It is for a backend that answers no
    /// GET, as a gRPC server does not.
    pub fn connect() -> Self {
        let (interval, timeout) = (Duration::from_secs(5), Duration::from_secs(2));
        Self { path: None, interval, timeout, failures: 3, passes: 2, waits_for_first_pass: false }
    }

    /// The time from one check of a backend to the next. The default is 5 seconds. Each backend
    /// starts at a random point in it, so that checks are spread out.
    pub fn interval(self, interval: Duration) -> Self {
        Self { interval, ..self }
    }

    /// How long a backend has to connect and answer. The default is 2 seconds.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// How many failures in a row take a backend out. The default is 3.
    pub fn failures(self, failures: u32) -> Self {
        Self { failures, ..self }
    }

    /// How many passes in a row bring it back. The default is 2.
    pub fn passes(self, passes: u32) -> Self {
        Self { passes, ..self }
    }

    /// Checks a new backend at once, and gives it no request until it has passed, unless no other is
    /// healthy. Without this, a backend starts out healthy.
    #[doc(alias("mandatory"))]
    pub fn wait_for_first_pass(self) -> Self {
        Self { waits_for_first_pass: true, ..self }
    }

    pub(super) fn mistake(&self) -> Option<&'static str> {
        let is_path = |path: &String| path.starts_with('/') && path.parse::<PathAndQuery>().is_ok();
        if !self.path.iter().all(is_path) {
            Some("a health check's path has to start with `/`, and be valid in a URL")
        } else if self.interval.is_zero() || self.timeout.is_zero() {
            Some("a health check's interval and timeout have to be above zero")
        } else if self.failures == 0 || self.passes == 0 {
            Some("a health check's failures and passes have to be above zero")
        } else {
            None
        }
    }

    pub(super) async fn run(&self, pool: &Arc<Pool>, health: &Health) {
        let thousandths = (random() % 1000) as u32;
        let mut next = after(self.interval / 1000 * thousandths);
        if !self.waits_for_first_pass {
            health.stop_holding_back();
        }
        // The checks that follow one made at once are still spread out.
        let mut is_extra = health.is_held_back();
        loop {
            if !std::mem::take(&mut is_extra) {
                sleep_until(next).await;
                next = after(self.interval);
            }
            // Boxed, since it is large and this task is mostly asleep.
            let outcome = timeout(self.timeout, Box::pin(self.ask(pool))).await;
            let outcome = outcome.unwrap_or(Err(Failure::Timeout));
            health.note_check(
                outcome.map_err(|failure| failure.to_string()),
                self.failures,
                self.passes,
            );
        }
    }

    async fn ask(&self, pool: &Arc<Pool>) -> Result<(), Failure> {
        let limits = PoolLimits { connect_timeout: self.timeout, ..PoolLimits::default() };
        let mut connection = pool.connect(Need::Private(None), &limits).await?;
        let Some(path) = &self.path else { return Ok(()) };
        let (url, request) =
            (pool.url(), http::Request::builder().header(USER_AGENT, "trellis-health"));
        let request = match connection {
            Connection::Http1(_) => request.uri(path).header(HOST, &url.host),
            Connection::Http2(_) => request.uri(format!("{url}{path}")),
        };
        let request =
            request.body(Body::empty()).map_err(|error| Failure::Invalid(error.into()))?;
        let patience = Patience { timeout: self.timeout, used: None };
        let response = match &mut connection {
            Connection::Http1(connection) => connection.send(request, patience).await?,
            Connection::Http2(connection) => connection.send(request, patience).await?,
        };
        match response.status() {
            status if status.is_success() || status.is_redirection() => Ok(()),
            status => Err(Failure::Invalid(format!("it answered {status}").into())),
        }
    }
}
