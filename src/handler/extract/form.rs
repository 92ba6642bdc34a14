//! `application/x-www-form-urlencoded`, in the query and in the body.

use std::borrow::Cow;
use std::collections::HashMap;

use percent_encoding::percent_decode_str;
use serde_core::de::DeserializeOwned;
use serde_html_form::Deserializer;

use super::FromRequest;
use super::content::{Content, invalid, utf8};
use super::fields::{Fields, Layout, Refusal, Syntax};
use crate::handler::{HttpError, Request};

const FORM: &str = "application/x-www-form-urlencoded";

/// How the parser fails on an untagged enum of numbers, a 128-bit integer and a tuple.
const UNSUPPORTED: [&str; 3] = ["untagged enum", "128 is not supported", "unsupported value"];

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

fn parse<T: DeserializeOwned>(text: &str, input: &str) -> Result<T, HttpError> {
    if matches!(Layout::of::<T>(), Layout::Flattened | Layout::Buffered) {
        return parse_by_trial(text).map_err(|refusal| refusal.into_error(input));
    }
    serde_html_form::from_str(text).or_else(|_| retry(text, input))
}

/// Tracking the path slows every field down, so it is done on a second pass, after a failure.
fn retry<T: DeserializeOwned>(text: &str, input: &str) -> Result<T, HttpError> {
    serde_path_to_error::deserialize(Deserializer::from_bytes(text.as_bytes())).or_else(|error| {
        let reason = error.inner().to_string();
        let is_unsupported = UNSUPPORTED.iter().any(|words| reason.contains(words));
        let retried = is_unsupported.then(|| parse_by_trial(text).ok()).flatten();
        retried.ok_or_else(|| invalid(input, &error))
    })
}

fn parse_by_trial<T: DeserializeOwned>(text: &str) -> Result<T, Refusal> {
    // Any text is a list of pairs.
    let pairs: Vec<(String, String)> = serde_html_form::from_str(text).unwrap_or_default();
    let mut first_seen = HashMap::new();
    let mut pairs: Vec<_> = (pairs.iter().enumerate())
        .map(|(at, (name, value))| (*first_seen.entry(name).or_insert(at), name, value))
        .collect();
    pairs.sort_by_key(|(group, ..)| *group);

    let mut fields = Fields::new(Syntax::Form);
    for group in pairs.chunk_by(|a, b| a.0 == b.0) {
        fields.push(group[0].1, group.iter().map(|(.., value)| value.as_bytes()));
    }
    fields.read()
}
