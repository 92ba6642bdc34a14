//! Reading the claims that a guard has verified.

use std::sync::Arc;

use http::StatusCode;
use serde_core::de::DeserializeOwned;
use serde_json::Value;

use super::refusal::challenge;
use crate::{FromRequest, HttpError, IntoResponse, Request, Response};

/// The extension that a guard adds. It is private, so nothing else can vouch for claims.
pub(super) struct Verified {
    pub(super) claims: Value,
    pub(super) realm: Arc<str>,
}

impl Verified {
    fn of(request: &Request) -> Option<&Self> {
        request.extensions().get::<Arc<Self>>().map(Arc::as_ref)
    }

    /// With no guard before `reader`, the mistake is the server's.
    pub(super) fn required<'a>(request: &'a Request, reader: &str) -> Result<&'a Self, HttpError> {
        Self::of(request).ok_or_else(|| {
            HttpError::internal(format_args!("`{reader}` needs a `jwt` guard that runs before it"))
        })
    }
}

/// The claims of the token that the nearest [`jwt`](super::jwt) guard has verified, as a `T`.
///
/// Claims that do not fit `T` are a 401. With no guard, the request is a 500.
///
/// ```
/// use trellis_http::{auth::Claims, prelude::*};
///
/// #[derive(serde::Deserialize)]
/// struct User {
///     sub: String,
///     email: Option<String>,
/// }
///
/// async fn me(Claims(user): Claims<User>) -> String {
///     user.email.unwrap_or(user.sub)
/// }
/// # get("/me", me);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Claims<T = Value>(pub T);

impl Claims {
    /// The verified claims, for code that has only the request. `None` if no guard has run.
    ///
    /// ```
    /// use std::time::Duration;
    /// use trellis_http::{auth::Claims, middlewares::rate_limit};
    ///
    /// let for_each_user = rate_limit(100, Duration::from_secs(60))
    ///     .by(|request| Some(Claims::of(request)?["sub"].as_str()?.to_owned()));
    /// ```
    pub fn of(request: &Request) -> Option<&Value> {
        Verified::of(request).map(|verified| &verified.claims)
    }
}

impl<T: DeserializeOwned> FromRequest for Claims<T> {
    type Rejection = Response;

    async fn from_request(request: &mut Request) -> Result<Self, Response> {
        let Verified { claims, realm } =
            Verified::required(request, "Claims").map_err(IntoResponse::into_response)?;
        serde_path_to_error::deserialize(claims).map(Self).map_err(|error| {
            let message = format!("the token's claims do not fit: {error}");
            let error = HttpError::new(StatusCode::UNAUTHORIZED).with_message(message);
            challenge(realm, ", error=\"invalid_token\"", error)
        })
    }
}

// The guard describes the token.
#[cfg(feature = "openapi")]
impl<T> crate::openapi::Describe for Claims<T> {}
