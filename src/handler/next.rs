//! Running an endpoint's chain, one step at a time.

use std::any::Any;
use std::fmt;
use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use http::StatusCode;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE};

use super::function::Answer;
use super::{Endpoint, HttpError, IntoResponse, Request, Response, ShaperFn};
use crate::error::panic_text;

/// The rest of the chain, as a middleware sees it. If it is not run, neither is the handler.
///
/// ```
/// use trellis_http::prelude::*;
///
/// async fn no_store(request: Request, next: Next) -> impl IntoResponse {
///     ([("cache-control", "no-store")], next.run(request).await)
/// }
///
/// let element = middleware(no_store);
/// ```
pub struct Next {
    endpoint: Arc<Endpoint>,
    position: usize,
}

impl Next {
    /// Runs the middleware after this one, and then the handler. A panic in there comes back as a
    /// 500, and an error comes back as the nearest [`on_error`](crate::on_error) has shaped it.
    #[inline]
    pub fn run(self, request: Request) -> impl Future<Output = Response> + Send + 'static {
        Step { endpoint: self.endpoint, state: State::Waiting(request, self.position) }
    }

    /// Whether `request` has passed through this middleware's function already, further out in the
    /// chain. It is for work that must be done once, however often the middleware is declared.
    ///
    /// ```
    /// use trellis_http::prelude::*;
    ///
    /// async fn audit(request: Request, next: Next) -> Response {
    ///     if !next.is_repeat(&request) {
    ///         println!("{} {}", request.method(), request.path());
    ///     }
    ///     next.run(request).await
    /// }
    /// ```
    #[inline]
    pub fn is_repeat(&self, request: &Request) -> bool {
        let entered = self.endpoint.pipeline.layers.get(..self.position).unwrap_or_default();
        entered.split_last().is_some_and(|(own, outer)| {
            outer.iter().any(|it| it.function.same_type(&own.function) && request.enters(it))
        })
    }

    /// How many segments of a request's path belong to the routes around this middleware. With it, a
    /// component can build URLs without being told where it is mounted.
    ///
    /// ```
    /// use trellis_http::prelude::*;
    ///
    /// async fn below(request: Request, next: Next) -> String {
    ///     request.segments().skip(next.route_segments()).collect::<Vec<_>>().join("/")
    /// }
    ///
    /// // It answers `/shop/acme/cart` with `cart`.
    /// let shop = route("/shop/:name").child(middleware(below)).child(get("/cart", || async {}));
    /// ```
    pub fn route_segments(&self) -> usize {
        self.endpoint.pipeline.layers.get(self.layer()).map_or(0, |own| own.route_segments.into())
    }

    /// The position in the chain of the middleware that was given this.
    pub(super) fn layer(&self) -> usize {
        self.position - 1
    }
}

impl fmt::Debug for Next {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Next").finish_non_exhaustive()
    }
}

/// One layer of a chain, or its handler. Written by hand because nested `async` blocks would copy
/// the response once at each level.
pub(crate) struct Step {
    pub(crate) endpoint: Arc<Endpoint>,
    state: State,
}

enum State {
    /// With the position of the first layer that has not run.
    Waiting(Request, usize),
    Running(Answer),
    Done,
}

impl Step {
    #[inline]
    pub(crate) fn first(request: Request) -> Self {
        Self { endpoint: Arc::clone(request.endpoint()), state: State::Waiting(request, 0) }
    }

    #[inline]
    fn advance(&mut self, cx: &mut Context<'_>) -> Poll<Response> {
        self.state = match mem::replace(&mut self.state, State::Done) {
            State::Waiting(request, position) => State::Running(self.start(request, position)),
            other => other,
        };
        match &mut self.state {
            State::Running(answer) => answer.as_mut().poll(cx),
            _ => Poll::Pending,
        }
    }

    fn start(&self, request: Request, mut position: usize) -> Answer {
        while let Some(layer) = self.endpoint.pipeline.layers.get(position) {
            position += 1;
            if request.enters(layer) {
                let endpoint = Arc::clone(&self.endpoint);
                return (layer.function.erased)(request, Next { endpoint, position });
            }
        }
        self.endpoint.handler.call(request)
    }
}

impl Future for Step {
    type Output = Response;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Response> {
        let polled = panic::catch_unwind(AssertUnwindSafe(|| self.advance(cx)))
            .unwrap_or_else(|panic| Poll::Ready(panicked(&self.endpoint, &*panic)));
        match (polled, &self.endpoint.pipeline.shaper) {
            (Poll::Ready(response), Some(shaper)) if response.status().as_u16() >= 400 => {
                Poll::Ready(shape(&self.endpoint, shaper, response))
            }
            (polled, _) => polled,
        }
    }
}

#[cold]
fn panicked(endpoint: &Endpoint, panic: &(dyn Any + Send)) -> Response {
    let panic = panic_text(panic);
    tracing::error!(target: "trellis_http", %endpoint, panic, "a request panicked");
    HttpError::new(StatusCode::INTERNAL_SERVER_ERROR).into_response()
}

/// Shapes an error at the step that made it, so that outer middleware adds to the final response.
#[cold]
fn shape(endpoint: &Endpoint, shaper: &ShaperFn, mut original: Response) -> Response {
    let Some(error) = original.extensions_mut().remove::<HttpError>() else {
        return original;
    };
    let error = error.with_status(original.status());
    let mut shaped = panic::catch_unwind(AssertUnwindSafe(|| (shaper.erased)(error)))
        .unwrap_or_else(|panic| panicked(endpoint, &*panic));
    shaped.extensions_mut().remove::<HttpError>();

    // `Allow`, `WWW-Authenticate` and the like belong to the error, whatever its body.
    let headers = original.headers();
    for name in headers.keys() {
        if ![CONTENT_TYPE, CONTENT_LENGTH].contains(name) && !shaped.headers().contains_key(name) {
            for value in headers.get_all(name) {
                shaped.headers_mut().append(name, value.clone());
            }
        }
    }
    shaped
}
