//! What the library's extractors and responses mean in a document.

use std::borrow::Cow;
use std::convert::Infallible;

use bytes::Bytes;
use http::{HeaderMap, Method, StatusCode, Uri};
use schemars::JsonSchema;

use super::Operation;
use super::operation::JSON;
use super::responses::Side;
use crate::{
    Body, Closing, Context, Contexts, Download, Extension, Form, Headers, Html, HttpError, Json,
    LastEventId, Path, Query, Redirect, Sse, WithStatus,
};

const TEXT: &str = "text/plain";
const BYTES: &str = "application/octet-stream";

/// An extractor or a response that can say what it reads or sends.
///
/// Both methods do nothing unless you write them. The easy way is to name a type of the library's
/// that behaves alike:
///
/// ```
/// use trellis_http::openapi::{Describe, Operation};
/// use trellis_http::{prelude::*, response::WithStatus};
///
/// #[derive(serde::Serialize, schemars::JsonSchema)]
/// struct SoldOut {
///     item: String,
/// }
///
/// impl Describe for SoldOut {
///     fn output(operation: &mut Operation<'_>) {
///         WithStatus::<409, Json<Self>>::output(operation);
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be described in an OpenAPI document",
    note = "implement `openapi::Describe` for it, name the type behind an `impl IntoResponse`, or mount the handler without `documented`"
)]
pub trait Describe {
    /// What it reads, as an argument.
    fn input(operation: &mut Operation<'_>) {
        let _ = operation;
    }

    /// What it sends, as a result.
    fn output(operation: &mut Operation<'_>) {
        let _ = operation;
    }
}

/// `[generics] Type { method(operation) { .. } .. }`
macro_rules! describe {
    ($($(#[$cfg:meta])* [$($generics:tt)*] $type:ty { $($method:ident($operation:ident) $body:block)* })+) => {$(
        $(#[$cfg])*
        impl<$($generics)*> Describe for $type {
            $(fn $method($operation: &mut Operation<'_>) $body)*
        }
    )+};
}

describe! {
    [T: JsonSchema] Path<T> { input(op) { op.path::<T>() } }
    [T: JsonSchema] Query<T> { input(op) { op.fields::<T>("query") } }
    [T: JsonSchema] Headers<T> { input(op) { op.fields::<T>("header") } }
    [T: JsonSchema] Form<T> { input(op) { op.form::<T>() } }
    [T: JsonSchema] Json<T> {
        input(op) { op.body::<T>(JSON) }
        output(op) { op.response::<T>(JSON) }
    }
    [] String {
        input(op) { op.body::<Self>(TEXT) }
        output(op) { op.response::<Self>(TEXT) }
    }
    [] Bytes {
        input(op) { op.accepts(BYTES) }
        output(op) { op.responds(BYTES) }
    }
    [] Body {
        input(op) { op.accepts("*/*") }
        output(op) { op.responds("*/*") }
    }
    [T] Context<T> {}
    [T] Extension<T> {}
    [T] Option<Extension<T>> {}
    [] Contexts {}
    [] Closing {}
    [] HeaderMap {}
    [] Infallible {}
    [] LastEventId {}
    [] Method {}
    [] Uri {}
    #[cfg(feature = "cookies")] [] crate::Cookies {}
    #[cfg(feature = "validate")] [E: Describe] crate::Valid<E> { input(op) { E::input(op) } }
    #[cfg(feature = "multipart")] [] crate::Multipart { input(op) { op.accepts("multipart/form-data") } }
    #[cfg(feature = "multipart")] [] crate::Uploads { input(op) { op.accepts("multipart/form-data") } }
    #[cfg(feature = "websocket")] [] crate::WebSocketUpgrade {
        input(op) { op.error(StatusCode::UPGRADE_REQUIRED, "The request is not a WebSocket handshake") }
    }

    [] &'static str { output(op) { String::output(op) } }
    [] Cow<'static, str> { output(op) { String::output(op) } }
    [] &'static [u8] { output(op) { op.responds(BYTES) } }
    [] Vec<u8> { output(op) { op.responds(BYTES) } }
    [] Download { output(op) { op.responds("*/*") } }
    [] Sse { output(op) { op.response::<String>("text/event-stream") } }
    [T] Html<T> { output(op) { op.response::<String>("text/html") } }
    #[cfg(feature = "view")] [] crate::view::View { output(op) { <Result<Html<()>, HttpError>>::output(op) } }
    [] () { output(op) { op.responses().add(&["200"], None) } }
    [] Redirect { output(op) { op.responses().add(&["3XX"], None) } }
    [] HttpError { output(op) { op.responses().add_any_error() } }
    [] StatusCode { output(op) { <(Self, ())>::output(op) } }
    [B] http::Response<B> { output(op) { op.responses().add(&["default"], None) } }

    [T: Describe] (StatusCode, T) { output(op) { op.with_status(None, T::output) } }
    [const CODE: u16, T: Describe] WithStatus<CODE, T> { output(op) { op.with_status(Some(CODE), T::output) } }
    [H, T: Describe] (StatusCode, H, T) { output(op) { <(StatusCode, T)>::output(op) } }
    [T: Describe] (HeaderMap, T) { output(op) { T::output(op) } }
    // Headers, or cookies.
    [H, T: Describe, const N: usize] ([H; N], T) { output(op) { T::output(op) } }
    [H, T: Describe] (Vec<H>, T) { output(op) { T::output(op) } }
    [T: Describe, E: Describe] Result<T, E> {
        input(op) {
            let demands = (op.needs_body, op.is_unusable);
            T::input(op);
            (op.needs_body, op.is_unusable) = demands;
        }
        output(op) {
            op.on_side(Side::Success, T::output);
            op.on_side(Side::Failure, E::output);
        }
    }
}

#[cfg(feature = "links")]
#[diagnostic::do_not_recommend]
impl<L: crate::Link<Params: JsonSchema, Query: JsonSchema>> Describe for L {
    fn input(operation: &mut Operation<'_>) {
        Path::<L::Params>::input(operation);
        Query::<L::Query>::input(operation);
    }
}
