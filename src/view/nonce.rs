//! A Content-Security-Policy that admits a page's own scripts and styles, and no others.

use std::fmt;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use http::HeaderValue;
use http::header::CONTENT_SECURITY_POLICY;

use crate::support::builder::failed_middleware;
use crate::{Element, HttpError, Next, Request, fail, middleware};

/// A random value for one response. When the request has one as an extension, each `<script>` and
/// `<style>` that the library writes carries it.
///
/// [`content_security_policy`] sees to that. A middleware of your own can do so too:
///
/// ```
/// use trellis_http::{prelude::*, view::Nonce};
///
/// async fn report_only(mut request: Request, next: Next) -> Result<impl IntoResponse, HttpError> {
///     let nonce = Nonce::new()?;
///     let policy = format!("script-src 'nonce-{nonce}'");
///     request.extensions_mut().insert(nonce);
///     Ok(([("content-security-policy-report-only", policy)], next.run(request).await))
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Nonce(pub(super) String);

impl Nonce {
    /// 128 bits from the system's source of randomness.
    ///
    /// # Errors
    ///
    /// A logged 500, if the system has none.
    pub fn new() -> Result<Self, HttpError> {
        let mut bytes = [0; 16];
        getrandom::fill(&mut bytes).map_err(HttpError::internal)?;
        Ok(Self(BASE64_URL_SAFE_NO_PAD.encode(bytes)))
    }
}

impl fmt::Display for Nonce {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A middleware for its whole scope that sends `policy`, with each `{nonce}` in it replaced by a
/// source for a new [`Nonce`].
///
/// ```
/// use trellis_http::{prelude::*, view::content_security_policy};
///
/// let app = server()
///     .child(content_security_policy("default-src 'self'; script-src {nonce}; style-src {nonce}"));
/// ```
#[track_caller]
pub fn content_security_policy(policy: impl Into<String>) -> Element {
    let policy: String = policy.into();
    if HeaderValue::try_from(&policy).is_err() {
        let mistake = "content_security_policy: the policy is not valid in a header";
        return failed_middleware(fail(mistake));
    }
    let deps = policy.clone();
    let apply = move |mut request: Request, next: Next| async move {
        // A browser enforces every policy that it is sent, so nested ones have to agree.
        let nonce = request.extensions().get().cloned().map_or_else(Nonce::new, Ok)?;
        let has_nonce = policy.contains("{nonce}");
        let policy = policy.replace("{nonce}", &format!("'nonce-{nonce}'"));
        request.extensions_mut().insert(nonce);
        let mut response = next.run(request).await;
        // A cached page keeps the nonces that it came with, and so has to keep its policy.
        if !has_nonce || response.status() != http::StatusCode::NOT_MODIFIED {
            let policy = policy.try_into().map_err(HttpError::internal)?;
            response.headers_mut().append(CONTENT_SECURITY_POLICY, policy);
        }
        Ok::<_, HttpError>(response)
    };
    middleware(apply).name("content_security_policy").deps(deps).into()
}
