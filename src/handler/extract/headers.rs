//! Headers as a typed value.

use http::HeaderValue;
use serde_core::de::DeserializeOwned;

use super::FromRequest;
use super::fields::{Fields, Layout, Syntax};
use crate::handler::{HttpError, Request};

/// The request's headers as a `T`, whose fields have their names, in any case. A `Vec` is filled
/// from repeated headers and from the commas in each. A header that is missing or does not parse is
/// a 400 that names it, and one that `T` does not name is never a fault.
///
/// ```
/// use trellis_http::{extract::Headers, prelude::*};
///
/// #[derive(serde::Deserialize)]
/// #[serde(rename_all = "kebab-case")]
/// struct Client {
///     x_api_version: u32,
///     user_agent: Option<String>,
/// }
///
/// async fn version(Headers(client): Headers<Client>) -> String {
///     client.x_api_version.to_string()
/// }
/// ```
#[doc(alias("TypedHeader"))]
#[derive(Clone, Copy, Debug, Default)]
pub struct Headers<T>(pub T);

impl<T: DeserializeOwned> FromRequest for Headers<T> {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        let (layout, headers) = (Layout::of::<T>(), request.headers());
        let mut fields = Fields::new(Syntax::Headers);
        for name in headers.keys() {
            let spelling = match layout {
                Layout::Struct(names) => names.iter().copied().find(|field| *name == *field),
                _ => Some(name.as_str()),
            };
            if let Some(spelling) = spelling {
                fields.push(spelling, headers.get_all(name).iter().map(HeaderValue::as_bytes));
            }
        }
        fields.read().map(Self).map_err(|refusal| refusal.into_error("headers"))
    }
}
