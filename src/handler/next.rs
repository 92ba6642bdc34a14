//! Running an endpoint's chain, one step at a time.

use std::any::Any;
use std::fmt;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use http::StatusCode;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE};

use super::{Endpoint, HttpError, IntoResponse, Request, Response, ShaperFn};
use crate::error::panic_text;
use crate::unwind::catch_unwind;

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
    pub async fn run(self, request: Request) -> Response {
        run(&self.endpoint, self.position, request).await
    }
}

impl fmt::Debug for Next {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Next").finish_non_exhaustive()
    }
}

/// Runs the first layer from `position` on that covers the request, or else the handler.
pub(crate) async fn run(endpoint: &Arc<Endpoint>, position: usize, request: Request) -> Response {
    let step = async {
        let mut layers = endpoint.pipeline.layers.iter().enumerate().skip(position);
        let covering = layers
            .find(|(_, layer)| layer.prefix.as_ref().is_none_or(|prefix| request.is_under(prefix)));
        match covering {
            Some((index, layer)) => {
                let (endpoint, position) = (Arc::clone(endpoint), index + 1);
                (layer.function.erased)(request, Next { endpoint, position })
            }
            None => endpoint.handler.call(request),
        }
        .await
    };
    let response = catch_unwind(step).await.unwrap_or_else(|panic| panicked(endpoint, &*panic));
    match &endpoint.pipeline.shaper {
        Some(shaper) if response.status().as_u16() >= 400 => shape(endpoint, shaper, response),
        _ => response,
    }
}

#[cold]
fn panicked(endpoint: &Endpoint, panic: &(dyn Any + Send)) -> Response {
    let panic = panic_text(panic);
    tracing::error!(target: "trellis_http", %endpoint, panic, "a request panicked");
    HttpError::new(StatusCode::INTERNAL_SERVER_ERROR).into_response()
}

/// Shapes an error at the step that made it, so that outer middleware adds to the final response.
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
