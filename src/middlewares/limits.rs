//! Bounds on a request's time and size, and on how many run at once.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use http::StatusCode;
use http::header::RETRY_AFTER;
use http_body_util::BodyExt;

#[cfg(feature = "openapi")]
use crate::openapi::OperationAnnotation;
use crate::support::builder::{MiddlewareScope, Policy, covers};
use crate::{Body, HttpError, IntoResponse, Middleware, Next, Request, Shared, middleware};

/// Cancels the rest of the chain and answers 503 if no response has begun within `limit`. A body
/// that has begun may stream for as long as it likes.
///
/// ```
/// use std::time::Duration;
/// use trellis_http::{middlewares::timeout, prelude::*};
///
/// let api = route("/api").child(timeout(Duration::from_secs(5)));
/// ```
#[track_caller]
pub fn timeout(limit: Duration) -> Middleware {
    let apply = move |request, next: Next| async move {
        tokio::time::timeout(limit, next.run(request)).await.map_err(|_| {
            HttpError::new(StatusCode::SERVICE_UNAVAILABLE)
                .with_message(format!("the request took longer than {limit:?}"))
        })
    };
    let layer = middleware(apply).name("timeout").deps(limit);
    #[cfg(feature = "openapi")]
    let layer = layer.annotate(OperationAnnotation::error(
        StatusCode::SERVICE_UNAVAILABLE,
        "The request has taken too long",
    ));
    layer
}

/// Limits request bodies to `bytes`, however they are read: buffered, streamed, as multipart or by
/// a tower service. Past it, reading fails with a 413. The innermost one holds, and it takes the
/// place of the route's own limit, which applies to buffering alone. A tower
/// [`layer`](crate::layer) takes the body with the limit that it finds, so behind one a limit can be
/// lowered but not raised.
///
/// ```
/// use trellis_http::{middlewares::body_limit, prelude::*};
///
/// let videos = route("/videos").child(body_limit(500 << 20));
/// ```
#[doc(alias("DefaultBodyLimit"))]
#[track_caller]
pub fn body_limit(bytes: usize) -> Middleware {
    let apply = move |mut request: Request, next: Next| {
        request.set_body_limit(bytes);
        next.run(request)
    };
    middleware(apply).name("body_limit").deps(bytes)
}

/// Lets `most` requests run at once, each until its response has been handed over to the
/// connection. One more is a 503 with `Retry-After`, and does not queue. An event stream counts
/// while it is open, and a WebSocket only during its handshake.
///
/// ```
/// use trellis_http::{middlewares::concurrency_limit, prelude::*};
///
/// let reports = concurrency_limit(4).child(get("/report", || async { "costly" }));
/// ```
#[track_caller]
pub fn concurrency_limit(most: usize) -> ConcurrencyLimit {
    ConcurrencyLimit { policy: Most(most), scope: MiddlewareScope::new() }
}

/// The settings of [`concurrency_limit`].
///
/// ```
/// use trellis_http::{middlewares::concurrency_limit, prelude::*};
///
/// let exports = concurrency_limit(4).child(post("/exports", || async {}));
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct ConcurrencyLimit {
    policy: Most,
    scope: MiddlewareScope,
}

covers!(policy ConcurrencyLimit);

#[derive(PartialEq)]
struct Most(usize);

struct Permit(Shared<AtomicUsize>);

impl Drop for Permit {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Policy for Most {
    type State = AtomicUsize;

    fn name(&self) -> &'static str {
        "concurrency_limit"
    }

    #[cfg(feature = "openapi")]
    fn annotation(&self) -> Option<OperationAnnotation> {
        Some(OperationAnnotation::error(
            StatusCode::SERVICE_UNAVAILABLE,
            "Too many requests are running",
        ))
    }

    async fn apply(
        &self,
        running: &Shared<AtomicUsize>,
        request: Request,
        next: Next,
    ) -> impl IntoResponse {
        let admit = |running: usize| (running < self.0).then_some(running + 1);
        if running.try_update(Ordering::Relaxed, Ordering::Relaxed, admit).is_err() {
            let error = HttpError::new(StatusCode::SERVICE_UNAVAILABLE);
            return Err((
                [(RETRY_AFTER, "1")],
                error.with_message("too many requests are running"),
            ));
        }
        let permit = Permit(running.clone());
        let response = next.run(request).await;
        // The closure is there only to hold the permit for as long as the body lives.
        let hold = move |error| (&permit, error).1;
        Ok(response.map(|body| Body::new(body.map_err(hold))))
    }
}
