//! One tracing event for each request.

use std::time::Instant;

use tracing::Level;

use crate::support::grpc;
use crate::{Middleware, Next, Request, Response, middleware};

/// Emits an `INFO` event with the target `trellis_http::request` when a response's head is ready.
///
/// Its fields are `method`, `path`, `pattern`, `status`, `elapsed`, `peer`, and `grpc_status` if the
/// head has one. The query and the headers are left out, since they carry secrets. As a server's first middleware it sees every
/// request, 404s and 405s included.
///
/// ```
/// use trellis_http::prelude::*;
///
/// let app = server().child(logger()).child(get("/", || async { "hello" }));
/// ```
#[doc(alias("TraceLayer", "access_log"))]
#[track_caller]
pub fn logger() -> Middleware {
    middleware(log).name("logger")
}

async fn log(request: Request, next: Next) -> Response {
    if !tracing::enabled!(target: "trellis_http::request", Level::INFO) {
        return next.run(request).await;
    }
    let (method, uri, peer) =
        (request.method().clone(), request.uri().clone(), request.peer_addr());
    let pattern = request.pattern().map(str::to_owned);
    let host = request.authority().map(str::to_owned);
    let started = Instant::now();
    let response = next.run(request).await;
    let elapsed = started.elapsed();
    tracing::info!(
        target: "trellis_http::request",
        %method,
        path = uri.path(),
        pattern,
        status = response.status().as_u16(),
        ?elapsed,
        peer = peer.map(tracing::field::display),
        host,
        seconds = elapsed.as_secs_f64(),
        grpc_status = grpc::status(response.headers()),
        "answered",
    );
    response
}
