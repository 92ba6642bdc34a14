//! Headers that turn on a browser's protections.

use http::{HeaderMap, HeaderName, HeaderValue};

use crate::support::builder::{MiddlewareScope, Policy, covers};
use crate::{IntoResponse, Next, Request, Shared};

const DEFAULTS: [(&str, &str); 6] = [
    ("content-security-policy", "base-uri 'self'; frame-ancestors 'self'; object-src 'none'"),
    ("cross-origin-opener-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("strict-transport-security", "max-age=15552000"),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "SAMEORIGIN"),
];

/// Adds these to each response that does not set them itself:
///
/// | Header | Value |
/// |---|---|
/// | `Content-Security-Policy` | `base-uri 'self'; frame-ancestors 'self'; object-src 'none'` |
/// | `Cross-Origin-Opener-Policy` | `same-origin` |
/// | `Referrer-Policy` | `same-origin` |
/// | `Strict-Transport-Security` | `max-age=15552000`, which browsers heed only over HTTPS |
/// | `X-Content-Type-Options` | `nosniff` |
/// | `X-Frame-Options` | `SAMEORIGIN` |
///
/// ```
/// use trellis_http::{middlewares::secure_headers, prelude::*};
///
/// let app = server().child(
///     secure_headers().set("content-security-policy", "default-src 'self'").remove("x-frame-options"),
/// );
/// ```
#[track_caller]
pub fn secure_headers() -> SecureHeaders {
    let header = |(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value));
    SecureHeaders {
        policy: Defaults(DEFAULTS.into_iter().map(header).collect()),
        scope: MiddlewareScope::new(),
    }
}

/// The settings of [`secure_headers`].
///
/// ```
/// let headers = trellis_http::middlewares::secure_headers()
///     .set("referrer-policy", "same-origin")
///     .remove("strict-transport-security");
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct SecureHeaders {
    policy: Defaults,
    scope: MiddlewareScope,
}

covers!(policy SecureHeaders);

impl SecureHeaders {
    /// Adds a header, or gives one of the defaults another value.
    pub fn set(mut self, name: &str, value: impl AsRef<str>) -> Self {
        match (name.parse::<HeaderName>(), value.as_ref().parse()) {
            (Ok(name), Ok(value)) => drop(self.policy.0.insert(name, value)),
            _ => self.scope.refuse(format!("{name:?} or its value is not valid in a header")),
        }
        self
    }

    /// Leaves out one of the defaults.
    pub fn remove(mut self, name: &str) -> Self {
        if self.policy.0.remove(name).is_none() {
            self.scope.refuse(format!("{name:?} is not one of the headers that it sets"));
        }
        self
    }
}

#[derive(PartialEq)]
struct Defaults(HeaderMap);

impl Policy for Defaults {
    type State = ();

    fn name(&self) -> &'static str {
        "secure_headers"
    }

    async fn apply(&self, _: &Shared<()>, request: Request, next: Next) -> impl IntoResponse {
        let mut response = next.run(request).await;
        for (name, value) in &self.0 {
            response.headers_mut().entry(name).or_insert_with(|| value.clone());
        }
        response
    }
}
