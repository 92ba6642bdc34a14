//! Working on a response after its handler.

use std::future::ready;

use http::StatusCode;
use http::header::{ACCEPT_RANGES, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, ETAG};
use http_body::Body as _;
use http_body_util::{BodyExt, Limited};
use serde_core::Serialize;
use serde_json::Value;

use crate::{Body, HttpError, IntoResponse, Middleware, Next, Request, Response, middleware};

/// The most of a streamed JSON response that is buffered in order to change it.
const MAX_STREAMED: usize = 16 << 20;

/// Passes each response through `change`, errors included.
///
/// ```
/// use trellis_http::{middlewares::transform, prelude::*};
///
/// let api = route("/api").child(transform(|response| async { ([("x-api-version", "2")], response) }));
/// ```
#[track_caller]
pub fn transform<F, Fut>(change: F) -> Middleware
where
    F: FnOnce(Response) -> Fut + Clone + Send + Sync + 'static,
    Fut: Future<Output: IntoResponse> + Send + 'static,
{
    let apply = move |request, next: Next| async move { change(next.run(request).await).await };
    middleware(apply).name("transform")
}

/// Passes the payload of each successful JSON response through `change`. Errors are for
/// [`on_error`](crate::on_error), and files and other responses pass as they are.
///
/// A `Value` sorts its keys, and holds an integer beyond 64 bits as a float. This has to stand after any
/// compression, to see the payload before that does.
///
/// ```
/// use serde_json::json;
/// use trellis_http::{middlewares::transform_json, prelude::*};
///
/// let api = route("/api").child(transform_json(|data| json!({ "success": true, "data": data })));
/// ```
#[track_caller]
pub fn transform_json<F, T>(change: F) -> Middleware
where
    F: FnOnce(Value) -> T + Clone + Send + Sync + 'static,
    T: Serialize,
{
    let apply = move |request: Request, next: Next| async move {
        let response = next.run(request).await;
        if !is_json_payload(&response) {
            return Ok(response);
        }
        let (mut head, body) = response.into_parts();
        head.headers.remove(CONTENT_LENGTH);
        head.headers.remove(ETAG);
        // An answer to HEAD, or a 304, need not come with its payload.
        if body.is_end_stream() || head.status == StatusCode::NOT_MODIFIED {
            return Ok(Response::from_parts(head, body));
        }
        let limit = if body.size_hint().exact().is_some() { usize::MAX } else { MAX_STREAMED };
        let whole = Limited::new(body, limit).collect().await.map_err(HttpError::internal)?;
        let trailers = whole.trailers().cloned();
        let payload = serde_json::from_slice(&whole.to_bytes()).map_err(HttpError::internal)?;
        let changed = serde_json::to_vec(&change(payload)).map_err(HttpError::internal)?;
        let body = match trailers {
            Some(trailers) => {
                Body::new(Body::from(changed).with_trailers(ready(Some(Ok(trailers)))))
            }
            None => changed.into(),
        };
        Ok::<_, HttpError>(Response::from_parts(head, body))
    };
    let layer = middleware(apply).name("transform_json");
    #[cfg(feature = "openapi")]
    let layer = layer.annotate(crate::openapi::OperationAnnotation::custom(|operation| {
        operation.reshapes_json()
    }));
    layer
}

fn is_json_payload(response: &Response) -> bool {
    let headers = response.headers();
    let declared = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()?.parse().ok());
    let is_json =
        |mime: mime::Mime| mime.subtype() == mime::JSON || mime.suffix() == Some(mime::JSON);
    (response.status().is_success() || response.status() == StatusCode::NOT_MODIFIED)
        && response.status() != StatusCode::PARTIAL_CONTENT
        && !headers.contains_key(CONTENT_ENCODING)
        && !headers.contains_key(ACCEPT_RANGES)
        && declared.is_some_and(is_json)
}
