//! JSON, in and out.

use http::HeaderValue;
use mime::Mime;
use serde_core::Serialize;
use serde_core::de::DeserializeOwned;

use super::FromRequest;
use super::content::{Content, invalid};
use super::whole_numbers::as_integers;
use crate::handler::response::{broken, typed};
use crate::handler::{HttpError, IntoResponse, Request, Response};

/// A JSON body: as an argument it is read from the request, and as a result it is the response.
///
/// The request has to be `application/json` or `application/*+json`, in UTF-8, or it is a 415.
/// Malformed JSON, or JSON that does not fit `T`, is a 400 that says where. An integer may be
/// written as `2.0` or `2e3`, as JSON Schema allows.
///
/// ```
/// use trellis_http::prelude::*;
///
/// async fn sum(Json(numbers): Json<Vec<f64>>) -> Json<f64> {
///     Json(numbers.iter().sum())
/// }
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Json<T>(pub T);

impl<T: DeserializeOwned> FromRequest for Json<T> {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        let content = Content::read(request, "application/json", is_json).await?;
        let text = content.text()?;
        let limit = request.endpoint().pipeline.limits.json_depth;
        if is_deeper(text, limit) {
            let message = format!("the JSON is nested more than {limit} deep");
            return Err(HttpError::bad_request(message));
        }
        parse(text).or_else(|error| retry(text, &error)).map(Self)
    }
}

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        match crate::handler::spare::written(|buffer| serde_json::to_writer(buffer, &self.0)) {
            Ok(bytes) => typed(const { HeaderValue::from_static("application/json") }, bytes),
            Err(error) => broken(error),
        }
    }
}

fn is_json(mime: &Mime) -> bool {
    let is_json = mime.subtype() == mime::JSON || mime.suffix() == Some(mime::JSON);
    mime.type_() == mime::APPLICATION && is_json
}

fn parser(text: &str) -> serde_json::Deserializer<serde_json::de::StrRead<'_>> {
    let mut parser = serde_json::Deserializer::from_str(text);
    // Its own limit is fixed, and does not apply to the fields that it skips.
    parser.disable_recursion_limit();
    parser
}

fn parse<T: DeserializeOwned>(text: &str) -> serde_json::Result<T> {
    let mut parser = parser(text);
    T::deserialize(&mut parser).and_then(|value| parser.end().map(|()| value))
}

fn retry<T: DeserializeOwned>(text: &str, error: &serde_json::Error) -> Result<T, HttpError> {
    match error.is_data().then(|| as_integers(text)).flatten() {
        Some(text) => parse(&text).map_err(|error| explain::<T>(&text, &error)),
        None => Err(explain::<T>(text, error)),
    }
}

/// Tracking the path slows every field down, so it is done on a second pass, after a failure.
fn explain<T: DeserializeOwned>(text: &str, error: &serde_json::Error) -> HttpError {
    if text.trim().is_empty() {
        return HttpError::bad_request("the body is empty; expected JSON");
    }
    match serde_path_to_error::deserialize::<_, T>(&mut parser(text)) {
        Err(tracked) if error.is_data() => invalid("JSON", &tracked),
        _ => HttpError::bad_request(format!("malformed JSON: {error}")),
    }
}

fn is_deeper(text: &str, limit: usize) -> bool {
    if text.len() <= limit {
        return false;
    }
    let (mut depth, mut in_string) = (0_usize, false);
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'"', _) => in_string = !in_string,
            (b'\\', true) => drop(bytes.next()),
            (b'[' | b'{', false) if depth == limit => return true,
            (b'[' | b'{', false) => depth += 1,
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    false
}
