//! Headers as a typed value.

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use serde::de::DeserializeOwned;

use super::FromRequest;
use super::content::utf8;
use super::form::parse;
use crate::handler::{HttpError, Request};

/// The request's headers as a `T`, whose fields have their names in lower case. A repeated header
/// fills a `Vec`. One that is missing or does not parse is a 400 that names it.
///
/// ```
/// use trellis_http::{Headers, prelude::*};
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
#[derive(Clone, Copy, Debug, Default)]
pub struct Headers<T>(pub T);

impl<T: DeserializeOwned> FromRequest for Headers<T> {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        // Written out as a form, so that they are read by the same rules as one.
        let mut form = String::new();
        for (name, value) in request.headers() {
            utf8(value.as_bytes(), name.as_str())?;
            for (text, end) in [(name.as_ref(), '='), (value.as_bytes(), '&')] {
                form.extend(percent_encode(text, NON_ALPHANUMERIC));
                form.push(end);
            }
        }
        parse(&form, "headers").map(Self)
    }
}
