//! `application/x-www-form-urlencoded`, in the query and in the body.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use serde_core::de::DeserializeOwned;
use serde_html_form::Deserializer;

use super::FromRequest;
use super::content::{Content, invalid, utf8};
use crate::handler::{HttpError, Request};

const FORM: &str = "application/x-www-form-urlencoded";

/// The query string, as a `T`. A repeated key fills a `Vec`, and `+` is a space.
///
/// ```
/// use trellis_http::prelude::*;
///
/// #[derive(serde::Deserialize)]
/// struct Filter {
///     #[serde(default)]
///     colour: Vec<String>,
///     page: Option<u32>,
/// }
///
/// async fn search(Query(filter): Query<Filter>) -> String {
///     format!("page {} of {:?}", filter.page.unwrap_or(1), filter.colour)
/// }
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Query<T>(pub T);

impl<T: DeserializeOwned> FromRequest for Query<T> {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        parse_query(request.query().unwrap_or_default()).map(Self)
    }
}

pub(crate) fn parse_query<T: DeserializeOwned>(query: &str) -> Result<T, HttpError> {
    utf8(&unescaped(query), "the decoded query")?;
    parse(query, "query")
}

/// The body of an HTML form, as a `T`, read like a [`Query`]. Another content type is a 415.
///
/// ```
/// use trellis_http::prelude::*;
///
/// #[derive(serde::Deserialize)]
/// struct Signup {
///     name: String,
/// }
///
/// async fn sign_up(Form(signup): Form<Signup>) -> String {
///     format!("Welcome, {}", signup.name)
/// }
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Form<T>(pub T);

impl<T: DeserializeOwned> FromRequest for Form<T> {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        let content = Content::read(request, FORM, |mime| mime.essence_str() == FORM).await?;
        // A form escapes its line breaks, so a bare one at the end came from a file or a shell.
        let text = content.text()?.trim_end_matches(['\r', '\n']);
        content.decode(&unescaped(text))?;
        parse(text, "form").map(Self)
    }
}

/// Checked before parsing, because the parser replaces what is not UTF-8 without a word.
fn unescaped(text: &str) -> Cow<'_, [u8]> {
    percent_decode_str(text).into()
}

pub(super) fn parse<T: DeserializeOwned>(text: &str, input: &str) -> Result<T, HttpError> {
    serde_path_to_error::deserialize(Deserializer::from_bytes(text.as_bytes()))
        .map_err(|error| invalid(input, &error))
}
