//! The middleware that counts requests.

use std::time::Instant;

use http::{Method, StatusCode, Version};
use http_body::Body as _;
use hyper::upgrade::OnUpgrade;

use super::counters::{CANCELLED, Counters, grpc_outcome_index, method_index, outcome_index};
use super::streams::{self, Upgrade};
use crate::support::grpc;
use crate::{
    Context, FromRequest, Middleware, Next, Observer, Request, Response, RouteInfo, Shared,
    middleware,
};

/// Counts the requests, latency and open streams of each endpoint that it covers.
/// [`prometheus`](super::prometheus) serves the figures, and the inspector charts them.
///
/// As a server's first middleware it sees every request, 404s and those that a guard refuses
/// included. A request that passes through several is counted once. The guide is
/// [Metrics](crate::manual::metrics).
///
/// ```
/// use trellis_http::{observe::metrics, prelude::*};
///
/// let app = server().child(metrics()).child(get("/users/:id", || async { "Ada" }));
/// ```
#[track_caller]
pub fn metrics() -> Middleware {
    middleware(measure).name("metrics").annotate(Measured)
}

/// Marks the routes that `metrics` covers. One that it has left keeps its counters, but no series.
#[derive(Clone, PartialEq)]
struct Measured;

pub(in crate::observe) fn is_measured(route: &RouteInfo<'_>) -> bool {
    !route.annotations::<Measured>().is_empty()
}

/// Zeros until the route's first request.
#[cfg(feature = "inspector")]
pub(in crate::observe) fn totals(route: &RouteInfo<'_>) -> super::counters::Totals {
    route.endpoint_state::<Counters>().map(|counters| counters.read()).unwrap_or_default()
}

/// The counters of all the requests that reach no endpoint.
pub(super) fn unmatched(observer: &Observer) -> Shared<Counters> {
    observer.root_state()
}

async fn measure(mut request: Request, next: Next) -> Response {
    let counters = match request.endpoint_state::<Counters>() {
        _ if next.is_repeat(&request) => None,
        None => {
            let observer = Context::<Observer>::from_request(&mut request).await;
            observer.ok().map(|Context(observer)| unmatched(&observer))
        }
        own => own,
    };
    let Some(counters) = counters else { return next.run(request).await };
    let may_upgrade = request.extensions().get::<OnUpgrade>().is_some();
    let upgrade = may_upgrade.then(|| Upgrade::follow(&mut request));
    let method = method_index(request.method());
    let may_be_grpc = request.version() == Version::HTTP_2 && request.method() == Method::POST;
    let mut timing = Timing { counters, method, outcome: Some(CANCELLED), started: Instant::now() };

    let mut response = next.run(request).await;
    timing.outcome = Some(outcome_index(response.status()));
    if may_be_grpc && response.status() == StatusCode::OK && grpc::is_grpc(response.headers()) {
        let status = grpc::status(response.headers());
        let has_ended = status.is_some() || response.body().is_end_stream();
        timing.outcome = has_ended.then(|| grpc_outcome_index(status));
    }
    if let Some(upgrade) = upgrade {
        upgrade.count(&response, &timing.counters);
    }
    if timing.outcome.is_none() || response.body().size_hint().exact().is_none() {
        let call = timing.outcome.is_none().then_some(method);
        streams::count_body(&mut response, &timing.counters, call);
    }
    response
}

/// Records when it is dropped, so that a request whose client has left is counted too.
struct Timing {
    counters: Shared<Counters>,
    method: usize,
    /// `None` for a gRPC call whose status is still to come.
    outcome: Option<usize>,
    started: Instant,
}

impl Drop for Timing {
    #[inline]
    fn drop(&mut self) {
        self.counters.time(self.started.elapsed());
        if let Some(outcome) = self.outcome {
            self.counters.count(self.method, outcome);
        }
    }
}
