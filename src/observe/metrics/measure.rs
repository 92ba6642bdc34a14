//! The middleware that counts requests.

use std::time::Instant;

use http::{StatusCode, Version};
use http_body::Body as _;
use hyper::upgrade::OnUpgrade;

use super::counters::{
    CANCELLED, Counters, UNDECIDED, grpc_outcome_index, method_index, outcome_index,
};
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
    let is_http2 = request.version() == Version::HTTP_2;
    let mut timing = Timing { counters, method, outcome: CANCELLED, started: Instant::now() };

    let mut response = next.run(request).await;
    timing.outcome = outcome_index(response.status());
    if let Some(upgrade) = upgrade {
        upgrade.count(&response, &timing.counters);
    }
    if is_http2 && response.status() == StatusCode::OK && grpc::is_grpc(response.headers()) {
        count_call(&mut response, &mut timing);
    } else if response.body().size_hint().exact().is_none() {
        streams::count_body(&mut response, &timing.counters, None);
    }
    response
}

/// A gRPC call has a status of its own, which mostly comes after its body.
#[inline(never)]
fn count_call(response: &mut Response, timing: &mut Timing) {
    let status = grpc::status(response.headers());
    if status.is_some() || response.body().is_end_stream() {
        timing.outcome = grpc_outcome_index(status);
    } else {
        timing.outcome = UNDECIDED;
        streams::count_body(response, &timing.counters, Some(timing.method));
    }
}

/// Records when it is dropped, so that a request whose client has left is counted too.
struct Timing {
    counters: Shared<Counters>,
    method: usize,
    outcome: usize,
    started: Instant,
}

impl Drop for Timing {
    #[inline]
    fn drop(&mut self) {
        self.counters.time(self.started.elapsed());
        self.counters.count(self.method, self.outcome);
    }
}
