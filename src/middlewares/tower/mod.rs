//! tower's layers as middleware, and its services as endpoints.

mod layer;
mod mounted;

use std::future::poll_fn;

use bytes::Bytes;
use tower_service::Service;

pub use self::layer::{NextService, TowerLayer, layer};
pub use self::mounted::{TowerService, service};
use crate::{Body, BoxError, HttpError, IntoResponse, Request, Response};

/// A tower service that can answer this library's requests. Every such service has it.
///
/// Each request gets a clone, so one that is not `Clone` has to go behind tower's `Buffer`. Its
/// error is a logged 500, unless it is an [`HttpError`].
///
/// ```
/// use trellis_http::middlewares::{HttpService, service};
/// use trellis_http::Element;
///
/// fn legacy(app: impl HttpService) -> Element {
///     service("/v1", app).into()
/// }
///
/// let mounted = legacy(axum::Router::new());
/// ```
pub trait HttpService: sealed::Answer {}

impl<S: sealed::Answer> HttpService for S {}

/// Keeps the method out of the public API.
mod sealed {
    use crate::{Body, Response};

    pub trait Answer: Clone + Send + Sync + 'static {
        /// Waits until the service is ready, and calls it.
        fn answer(self, request: http::Request<Body>) -> impl Future<Output = Response> + Send;
    }
}

impl<S, B> sealed::Answer for S
where
    S: Service<http::Request<Body>, Response = http::Response<B>> + Clone + Send + Sync + 'static,
    S::Error: Into<BoxError>,
    S::Future: Send,
    B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    async fn answer(mut self, request: http::Request<Body>) -> Response {
        let answered = async {
            poll_fn(|cx| self.poll_ready(cx)).await.map_err(Into::into)?;
            self.call(request).await.map_err(Into::<BoxError>::into)
        };
        let own = |error: BoxError| error.downcast().map_or_else(HttpError::internal, |own| *own);
        answered.await.map_err(own).into_response()
    }
}

/// Moves the headers, the extensions and the body out of `request`, into a plain one.
fn unwrap(request: &mut Request) -> http::Request<Body> {
    let mut plain = http::Request::new(request.take_body());
    *plain.method_mut() = request.method().clone();
    *plain.uri_mut() = request.uri().clone();
    *plain.version_mut() = request.version();
    std::mem::swap(plain.headers_mut(), request.headers_mut());
    std::mem::swap(plain.extensions_mut(), request.extensions_mut());
    if let Some(peer) = request.peer_addr() {
        plain.extensions_mut().insert(peer);
    }
    plain
}
