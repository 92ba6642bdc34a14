//! What a request meets once it has been matched: middleware, extractors, a handler, a response.
//!
//! An [`Endpoint`] holds all that its requests need, so nothing here looks at the tree or the
//! table, and a request finishes on the endpoint that it started on.
//!
//! Imports `router` and `reconciler`.

mod annotations;
mod body;
mod closing;
mod conditions;
mod endpoint;
mod extract;
mod function;
mod http_error;
mod limited_body;
mod middleware;
mod needs;
mod next;
mod redirect;
mod request;
mod response;
mod spare;
mod type_map;

pub(crate) use annotations::Annotations;
pub use body::Body;
pub use closing::Closing;
pub(crate) use closing::UnmountSignal;
pub(crate) use conditions::{Conditions, END_OF_VALUE, When};
pub(crate) use endpoint::{BodyLimits, Endpoint, Layer, Pipeline, Provider, Role};
pub use extract::{Context, Extension, Form, FromRequest, Headers, Json, Path, Query};
#[cfg(feature = "links")]
pub(crate) use extract::{parse_params, parse_query};
pub use function::Handler;
pub(crate) use function::{HandlerFn, MiddlewareFn, ShaperFn};
pub use http_error::HttpError;
pub(crate) use middleware::MiddlewareHandler;
pub use needs::Needs;
pub use next::Next;
pub(crate) use next::Step;
pub use redirect::Redirect;
pub use request::Request;
pub(crate) use request::{Matched, Peer, named_params};
pub use response::{IntoResponse, Response};
pub(crate) use type_map::TypeMap;
