//! Errors that a client is told about.

use std::borrow::Cow;
use std::fmt;

use http::header::CONNECTION;
use http::{HeaderValue, StatusCode};
use serde_core::ser::{Serialize, SerializeMap, Serializer};
use serde_json::Value;

use super::{IntoResponse, Json, Response};
use crate::error::{BoxError, Error, ErrorKind};

/// An error response: `{"error": "Not Found"}`, with `message` and `details` where they help.
///
/// The library's own 4xx and 5xx are of this type, and an [`on_error`](crate::on_error) can give
/// it another shape. All that it holds is shown to the client.
///
/// ```
/// use trellis_http::prelude::*;
///
/// async fn user(Path(id): Path<u32>) -> Result<String, HttpError> {
///     Err(HttpError::new(StatusCode::NOT_FOUND).with_message(format!("no user has the id {id}")))
/// }
/// ```
#[derive(Clone, Debug)]
#[must_use = "it does nothing unless a handler returns it"]
pub struct HttpError(Box<Fields>);

#[derive(Clone, Debug)]
struct Fields {
    status: StatusCode,
    error: Option<Cow<'static, str>>,
    message: Option<Cow<'static, str>>,
    details: Option<Value>,
}

impl HttpError {
    /// An error whose `error` field is the status's reason phrase.
    pub fn new(status: StatusCode) -> Self {
        Self(Box::new(Fields { status, error: None, message: None, details: None }))
    }

    /// Logs `cause`, and gives a 500 that reveals nothing of it.
    pub fn internal(cause: impl fmt::Display) -> Self {
        tracing::error!(target: "trellis_http", cause = cause.to_string(), "a request failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR)
    }

    /// Sets the `error` field.
    pub fn with_error(mut self, error: impl Into<Cow<'static, str>>) -> Self {
        self.0.error = Some(error.into());
        self
    }

    /// Sets the `message` field: a sentence for a person.
    pub fn with_message(mut self, message: impl Into<Cow<'static, str>>) -> Self {
        self.0.message = Some(message.into());
        self
    }

    /// Sets the `details` field: data for a program.
    pub fn with_details(mut self, details: Value) -> Self {
        self.0.details = Some(details);
        self
    }

    /// The response's status.
    pub fn status(&self) -> StatusCode {
        self.0.status
    }

    /// The `error` field.
    pub fn error(&self) -> &str {
        let reason = self.0.status.canonical_reason();
        self.0.error.as_deref().or(reason).unwrap_or("Error")
    }

    /// The `message` field.
    pub fn message(&self) -> Option<&str> {
        self.0.message.as_deref()
    }

    /// The `details` field.
    pub fn details(&self) -> Option<&Value> {
        self.0.details.as_ref()
    }

    pub(crate) fn bad_request(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::BAD_REQUEST).with_message(message)
    }

    /// A 400 for one field of the input, which `details` names. An empty path is the whole input.
    pub(super) fn bad_field(input: &str, path: &str, reason: &str) -> Self {
        let place = if path.is_empty() { String::new() } else { format!(" at `{path}`") };
        Self::bad_request(format!("invalid {input}{place}: {reason}"))
            .with_details(serde_json::json!([{ "path": path, "reason": reason }]))
    }

    pub(super) fn with_status(mut self, status: StatusCode) -> Self {
        self.0.status = status;
        self
    }

    /// What to answer when reading a streamed [`Body`](crate::Body) has failed with `error`: the 408
    /// or 413 that caused it, or else a 400.
    pub fn from_body(error: BoxError) -> Self {
        let first: &(dyn std::error::Error + 'static) = &*error;
        let mut causes = std::iter::successors(Some(first), |error| error.source());
        causes.find_map(|cause| cause.downcast_ref().cloned()).unwrap_or_else(|| {
            if error.is::<http_body_util::LengthLimitError>() {
                return Self::new(StatusCode::PAYLOAD_TOO_LARGE);
            }
            tracing::debug!(target: "trellis_http", error = error.to_string(), "a body broke off");
            Self::bad_request("the body ended early")
        })
    }
}

impl Serialize for HttpError {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("error", self.error())?;
        if let Some(message) = self.message() {
            map.serialize_entry("message", message)?;
        }
        if let Some(details) = self.details() {
            map.serialize_entry("details", details)?;
        }
        map.end()
    }
}

impl IntoResponse for HttpError {
    fn into_response(self) -> Response {
        let mut response = (self.status(), Json(&self)).into_response();
        // The rest of the body will never be read, so the connection cannot carry another request.
        if matches!(self.status(), StatusCode::REQUEST_TIMEOUT | StatusCode::PAYLOAD_TOO_LARGE) {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        response.extensions_mut().insert(self);
        response
    }
}

impl From<StatusCode> for HttpError {
    fn from(status: StatusCode) -> Self {
        Self::new(status)
    }
}

/// For `?` on a [`Receipt`](crate::Receipt). The client is told only the class of the error, since
/// its text may name another tenant's routes. The root has logged the rest.
///
/// | Kind | Status |
/// |---|---|
/// | `Conflict`, `DuplicateKey`, `Bind`, `Unmounted`, `Superseded` | 409 |
/// | `Pattern`, `Invalid`, `Render`, `TooDeep` | 422 |
/// | `Overloaded`, `Stopped`, `Resource` | 503 |
/// | Any other, which is a fault of the program | 500 |
///
/// ```
/// use trellis_http::prelude::*;
///
/// type Pages = Collection<u32, String>;
///
/// async fn save(Context(pages): Context<Pages>, Path(id): Path<u32>, path: String) -> Result<(), HttpError> {
///     pages.insert(id, path).await?;
///     Ok(())
/// }
/// ```
impl From<Error> for HttpError {
    fn from(error: Error) -> Self {
        use ErrorKind::*;
        let (status, message) = match error.kind() {
            Conflict | DuplicateKey | Bind => {
                (StatusCode::CONFLICT, "the change asks for something that is already in use")
            }
            Unmounted | Superseded => {
                (StatusCode::CONFLICT, "what the change was for is no longer there")
            }
            Pattern | Invalid | Render | TooDeep => {
                (StatusCode::UNPROCESSABLE_ENTITY, "the change is not valid")
            }
            Overloaded | Stopped | Resource => {
                (StatusCode::SERVICE_UNAVAILABLE, "no change can be made at the moment")
            }
            MissingContext | Panic | HookOrder | Cascade | ForeignRoot => {
                return Self::internal(error);
            }
        };
        Self::new(status).with_message(message)
    }
}

impl fmt::Display for HttpError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.status().as_u16(), self.error())?;
        self.message().map_or(Ok(()), |message| write!(f, ": {message}"))
    }
}

impl std::error::Error for HttpError {}
