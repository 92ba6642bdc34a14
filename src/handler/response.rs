//! What a handler may return.

use std::borrow::Cow;
use std::convert::Infallible;

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

use super::{Body, HttpError, Needs, spare};
use crate::error::BoxError;

/// An HTTP response with a [`Body`].
///
/// ```
/// use trellis_http::prelude::*;
///
/// async fn teapot() -> Response {
///     let mut response = "short and stout".into_response();
///     *response.status_mut() = StatusCode::IM_A_TEAPOT;
///     response
/// }
/// ```
pub type Response = http::Response<Body>;

/// Something that a handler or a middleware can answer with.
///
/// | Type | Response |
/// |---|---|
/// | `&'static str`, `String` | `text/plain; charset=utf-8` |
/// | `Bytes`, `Vec<u8>`, `&'static [u8]` | `application/octet-stream` |
/// | [`Json`](crate::Json) | `application/json` |
/// | [`Body`] | that body, which may be a stream, with no content type |
/// | `()`, `StatusCode` | no body |
/// | [`Redirect`](crate::Redirect), [`HttpError`], `http::Response<B>` | themselves |
/// | `(StatusCode, T)`, `(headers, T)`, `(StatusCode, headers, T)` | `T`, with those set |
/// | `Result<T, E>` | whichever it holds |
///
/// `headers` is a `HeaderMap` or an array of pairs. A name or value that is not valid in a header,
/// such as one with a line break, makes the response a logged 500.
///
/// ```
/// use trellis_http::prelude::*;
///
/// async fn create() -> impl IntoResponse {
///     (StatusCode::CREATED, [("location", "/users/7")], "created")
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a response",
    note = "return text, bytes, `Json(value)`, a `StatusCode`, a `Body`, or a `Result` of those"
)]
pub trait IntoResponse {
    /// Builds the response.
    fn into_response(self) -> Response;

    /// Says what the response needs from the tree. A type that wraps another passes this on.
    fn declare(needs: &mut Needs) {
        let _ = needs;
    }
}

#[inline]
pub(super) fn typed(content_type: HeaderValue, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    *response.headers_mut() = spare::headers();
    response.headers_mut().insert(CONTENT_TYPE, content_type);
    response
}

macro_rules! responses_from {
    ($content_type:literal: $($type:ty),+) => {$(
        impl IntoResponse for $type {
            #[inline]
            fn into_response(self) -> Response {
                typed(const { HeaderValue::from_static($content_type) }, self)
            }
        }
    )+};
}

responses_from!("text/plain; charset=utf-8": &'static str, String);
responses_from!("application/octet-stream": &'static [u8], Vec<u8>, Bytes);

impl IntoResponse for Cow<'static, str> {
    fn into_response(self) -> Response {
        match self {
            Cow::Borrowed(text) => text.into_response(),
            Cow::Owned(text) => text.into_response(),
        }
    }
}

impl IntoResponse for Body {
    fn into_response(self) -> Response {
        Response::new(self)
    }
}

impl IntoResponse for () {
    fn into_response(self) -> Response {
        Response::default()
    }
}

impl IntoResponse for Infallible {
    fn into_response(self) -> Response {
        match self {}
    }
}

/// An error status has no body, unless an [`on_error`](crate::on_error) gives it one.
impl IntoResponse for StatusCode {
    fn into_response(self) -> Response {
        let mut response = Response::default();
        *response.status_mut() = self;
        if self.is_client_error() || self.is_server_error() {
            response.extensions_mut().insert(HttpError::new(self));
        }
        response
    }
}

impl<B> IntoResponse for http::Response<B>
where
    B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    #[inline]
    fn into_response(self) -> Response {
        self.map(Body::new)
    }
}

impl<T: IntoResponse, E: IntoResponse> IntoResponse for Result<T, E> {
    #[inline]
    fn into_response(self) -> Response {
        self.map_or_else(E::into_response, T::into_response)
    }

    fn declare(needs: &mut Needs) {
        T::declare(needs);
        E::declare(needs);
    }
}

/// Marks a response that could not be built, so that a tuple does not pass it off as a success.
#[derive(Clone)]
struct Broken;

pub(super) fn broken(cause: impl std::fmt::Display) -> Response {
    let mut response = HttpError::internal(cause).into_response();
    response.extensions_mut().insert(Broken);
    response
}

impl<T: IntoResponse> IntoResponse for (StatusCode, T) {
    fn into_response(self) -> Response {
        let mut response = self.1.into_response();
        if response.extensions().get::<Broken>().is_none() {
            *response.status_mut() = self.0;
        }
        response
    }

    fn declare(needs: &mut Needs) {
        T::declare(needs);
    }
}

/// The headers replace any of the same name.
impl<T: IntoResponse> IntoResponse for (HeaderMap, T) {
    fn into_response(self) -> Response {
        let mut response = self.1.into_response();
        if response.extensions().get::<Broken>().is_none() {
            response.headers_mut().extend(self.0);
        }
        response
    }

    fn declare(needs: &mut Needs) {
        T::declare(needs);
    }
}

/// The headers replace any of the same name. A name given twice is sent twice.
impl<K, V, T, const N: usize> IntoResponse for ([(K, V); N], T)
where
    K: TryInto<HeaderName>,
    V: TryInto<HeaderValue>,
    T: IntoResponse,
{
    fn into_response(self) -> Response {
        let mut headers = HeaderMap::new();
        for (name, value) in self.0 {
            match (name.try_into(), value.try_into()) {
                (Ok(name), Ok(value)) => headers.append(name, value),
                (Ok(name), Err(_)) => return broken(format!("invalid value for header `{name}`")),
                (Err(_), _) => return broken("invalid header name"),
            };
        }
        (headers, self.1).into_response()
    }

    fn declare(needs: &mut Needs) {
        T::declare(needs);
    }
}

impl<H, T> IntoResponse for (StatusCode, H, T)
where
    (H, T): IntoResponse,
{
    fn into_response(self) -> Response {
        (self.0, (self.1, self.2)).into_response()
    }

    fn declare(needs: &mut Needs) {
        <(H, T)>::declare(needs);
    }
}
