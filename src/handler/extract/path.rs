//! The `Path` extractor.

use serde_core::de::DeserializeOwned;

use super::FromRequest;
use super::params::{Mismatch, Params};
use crate::handler::{HttpError, Request};

/// The route's parameters, decoded and parsed.
///
/// A struct or a map is filled by name. A single value or a tuple is filled from the *last*
/// parameters, so that a component works under any prefix. A value that does not parse is a 400.
///
/// ```
/// use trellis_http::prelude::*;
///
/// async fn comment(Path((post, id)): Path<(String, u32)>) -> String {
///     format!("comment {id} on {post}")
/// }
///
/// let app = route("/:language").child(get("/posts/:post/comments/:id", comment));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Path<T>(pub T);

impl<T: DeserializeOwned> FromRequest for Path<T> {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        let parsed = Params(request.positional_params()).read();
        parsed.map(Self).map_err(|mismatch| match mismatch {
            Mismatch::Value { name: Some(name), reason } => {
                HttpError::bad_field("path", &name, &reason)
            }
            Mismatch::Value { name: None, reason } => {
                HttpError::bad_request(format!("invalid path: {reason}"))
            }
            Mismatch::Pattern(problem) => HttpError::internal(format_args!(
                "`Path<{}>` does not fit {}: {problem}",
                std::any::type_name::<T>(),
                request.endpoint(),
            )),
        })
    }
}

/// What `Path` would make of these `(name, value)` pairs.
#[cfg(feature = "links")]
pub(crate) fn parse_params<'a, T: DeserializeOwned>(
    params: impl Iterator<Item = (&'a str, &'a str)> + Clone,
) -> Option<T> {
    Params(params).read().ok()
}
