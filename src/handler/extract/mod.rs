//! Extractors: a handler's arguments, each read from the request by its type.
//!
//! What a client got wrong is a 4xx that says so. What the program got wrong fails the commit
//! where that can be known, and is otherwise a logged 500.

mod content;
mod fields;
mod form;
mod headers;
mod json;
mod params;
mod path;
mod values;
mod whole_numbers;

use std::convert::Infallible;

use bytes::Bytes;
use http::{HeaderMap, Method, Uri};

pub use form::{Form, Query};
pub use headers::Headers;
pub use json::Json;
pub use path::Path;
pub use values::{Context, Extension};
#[cfg(feature = "links")]
pub(crate) use {form::parse_query, path::parse_params};

use super::{Body, Closing, HttpError, IntoResponse, Needs, Request};

/// A type that a handler can take as an argument.
///
/// Extractors run from left to right, and the first rejection is the response. To see a rejection
/// in the handler, take a `Result<T, T::Rejection>`.
///
/// ```
/// use trellis_http::{extract::Needs, prelude::*};
///
/// #[derive(Clone, PartialEq)]
/// struct Token(&'static str);
///
/// struct Admin;
///
/// impl FromRequest for Admin {
///     type Rejection = HttpError;
///
///     async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
///         let Context(Token(token)) = Context::from_request(request).await?;
///         match request.headers().get("x-token") {
///             Some(sent) if sent == token => Ok(Admin),
///             _ => Err(StatusCode::FORBIDDEN.into()),
///         }
///     }
///
///     fn declare(needs: &mut Needs) {
///         needs.context::<Token>();
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an extractor",
    note = "wrap it in `Path`, `Query`, `Json`, `Form`, `Context` or `Extension`, or implement `FromRequest` for it"
)]
#[doc(alias("FromRequestParts", "extractor"))]
pub trait FromRequest: Sized {
    /// The response when the request does not have what it takes.
    type Rejection: IntoResponse;

    /// Reads the value.
    fn from_request(
        request: &mut Request,
    ) -> impl Future<Output = Result<Self, Self::Rejection>> + Send;

    /// Says what the extractor needs from the tree. If one that reads a [`Context`] says so, a
    /// missing provider fails the commit and not the request.
    fn declare(needs: &mut Needs) {
        let _ = needs;
    }
}

impl<T: FromRequest> FromRequest for Result<T, T::Rejection> {
    type Rejection = Infallible;

    async fn from_request(request: &mut Request) -> Result<Self, Infallible> {
        Ok(T::from_request(request).await)
    }

    fn declare(needs: &mut Needs) {
        T::declare(needs);
    }
}

/// The whole body, within the route's limit.
impl FromRequest for Bytes {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        request.bytes().await
    }
}

/// The whole body as text, of any content type. It has to be UTF-8, and loses its byte-order mark.
impl FromRequest for String {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        content::Content::read_any(request).await?.text().map(str::to_owned)
    }
}

macro_rules! infallible {
    ($($type:ty => |$request:ident| $value:expr,)+) => {$(
        impl FromRequest for $type {
            type Rejection = Infallible;

            async fn from_request($request: &mut Request) -> Result<Self, Infallible> {
                Ok($value)
            }
        }
    )+};
}

infallible! {
    Method => |request| request.method().clone(),
    Uri => |request| request.uri().clone(),
    HeaderMap => |request| request.headers().clone(),
    Body => |request| request.take_body(),
    Closing => |request| request.closing(),
}
