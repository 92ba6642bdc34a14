//! Redirects.

use http::StatusCode;
use http::header::LOCATION;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::{IntoResponse, Response};

/// What no URL holds as it is. Browsers read a backslash as a slash, so it is among them.
const NOT_IN_URLS: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'\\');

/// A response that sends the client elsewhere.
///
/// Characters that a URL cannot hold, line breaks among them, are percent-encoded. The location
/// may be on any origin, so check one that came from the client.
///
/// ```
/// use trellis_http::prelude::*;
///
/// let moved = get("/old", || async { Redirect::permanent("/new") });
/// ```
#[derive(Clone, Debug)]
#[must_use = "it does nothing unless a handler returns it"]
pub struct Redirect {
    status: StatusCode,
    location: String,
}

impl Redirect {
    /// 303: the client follows with a GET, as after a form.
    pub fn to(location: impl AsRef<str>) -> Self {
        Self::new(StatusCode::SEE_OTHER, location.as_ref())
    }

    /// 307: the client repeats its method and body.
    pub fn temporary(location: impl AsRef<str>) -> Self {
        Self::new(StatusCode::TEMPORARY_REDIRECT, location.as_ref())
    }

    /// 308: the client repeats its method and body, and may remember the move.
    pub fn permanent(location: impl AsRef<str>) -> Self {
        Self::new(StatusCode::PERMANENT_REDIRECT, location.as_ref())
    }

    fn new(status: StatusCode, location: &str) -> Self {
        let location = utf8_percent_encode(location, NOT_IN_URLS).to_string();
        Self { status, location }
    }
}

impl IntoResponse for Redirect {
    fn into_response(self) -> Response {
        (self.status, [(LOCATION, self.location)], ()).into_response()
    }
}
