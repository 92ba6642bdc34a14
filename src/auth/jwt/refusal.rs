//! What a client is told when it is not admitted, in the terms of RFC 6750, section 3.

use http::StatusCode;
use http::header::{RETRY_AFTER, WWW_AUTHENTICATE};

use crate::{HttpError, IntoResponse, Response};

/// No reason repeats any part of a token, so each is safe in a log and between a header's quotes.
#[derive(Clone, Copy)]
pub(super) enum Refusal {
    NoToken,
    SeveralCredentials,
    Invalid(&'static str),
    /// Newer keys might verify it.
    UnknownKey,
    /// The server cannot tell whether it is valid.
    Unavailable,
}

impl Refusal {
    pub(super) fn respond(self, realm: &str) -> Response {
        let (status, code, reason) = match self {
            Self::NoToken => {
                let error = HttpError::new(StatusCode::UNAUTHORIZED);
                return challenge(realm, "", error.with_message("send a valid bearer token"));
            }
            Self::Unavailable => {
                let error = HttpError::new(StatusCode::SERVICE_UNAVAILABLE);
                let error = error.with_message("tokens cannot be verified yet");
                return ([(RETRY_AFTER, "5")], error).into_response();
            }
            Self::SeveralCredentials => {
                (StatusCode::BAD_REQUEST, "invalid_request", "send one Authorization header")
            }
            Self::Invalid(reason) => (StatusCode::UNAUTHORIZED, "invalid_token", reason),
            Self::UnknownKey => {
                (StatusCode::UNAUTHORIZED, "invalid_token", "no known key has signed the token")
            }
        };
        tracing::debug!(target: "trellis_http", reason, "a token was refused");
        let attributes = format!(", error=\"{code}\", error_description=\"{reason}\"");
        challenge(realm, &attributes, HttpError::new(status).with_message(reason))
    }
}

/// Each of `attributes` has a comma before it.
pub(super) fn challenge(realm: &str, attributes: &str, error: HttpError) -> Response {
    ([(WWW_AUTHENTICATE, format!("Bearer realm=\"{realm}\"{attributes}"))], error).into_response()
}
