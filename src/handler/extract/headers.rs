//! Headers as a typed value.

use http::{HeaderName, HeaderValue};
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
        let values = |name| headers.get_all(name).iter().map(HeaderValue::as_bytes);
        // A struct that flattens does not list its fields, so their case has to be guessed.
        let guesses: Vec<_> = match layout {
            Layout::Flattened => headers.keys().map(|name| (capitalised(name), name)).collect(),
            _ => Vec::new(),
        };
        let mut fields = Fields::new(Syntax::Headers);
        for name in headers.keys() {
            let spelling = match layout {
                Layout::Struct(names) => names.iter().copied().find(|field| *name == *field),
                _ => Some(name.as_str()),
            };
            if let Some(spelling) = spelling {
                fields.push(spelling, values(name));
            }
        }
        for (spelling, name) in guesses.iter().filter(|(spelling, name)| spelling != name.as_str())
        {
            fields.guess(spelling, values(name));
        }
        fields.read().map(Self).map_err(|refusal| refusal.into_error("headers"))
    }
}

/// `X-Request-Id` for `x-request-id`.
fn capitalised(name: &HeaderName) -> String {
    let mut previous = '-';
    let capitalise = |letter: char| match std::mem::replace(&mut previous, letter) {
        '-' => letter.to_ascii_uppercase(),
        _ => letter,
    };
    name.as_str().chars().map(capitalise).collect()
}
