//! Cross-origin resource sharing: the builder, and the checks on what it is told.

mod policy;

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderName, HeaderValue, Method};

use self::policy::{Origins, Rules};
use super::origin::origins;
use crate::Element;
use crate::support::builder::{MiddlewareScope, covers};
use crate::support::callback::Callback;

/// Lets pages on other origins call the routes that it covers. It covers them as a
/// [`middleware`](crate::middleware) does, and answers their preflights, so put it before any guard.
///
/// Until told otherwise it allows any origin, method and request header, without credentials. A
/// request from an origin that is not allowed is still served: it gets no CORS headers, and the
/// browser withholds the response.
///
/// ```
/// use trellis_http::prelude::*;
///
/// let api = route("/api")
///     .child(cors().origins(["https://app.example.com"]).credentials(true))
///     .child(get("/me", || async { "you" }));
/// ```
#[doc(alias("CorsLayer"))]
#[track_caller]
pub fn cors() -> Cors {
    Cors { policy: Rules::default(), scope: MiddlewareScope::new() }
}

/// The settings of [`cors`]. One that cannot work fails the commit.
///
/// ```
/// use std::time::Duration;
/// use trellis_http::prelude::*;
///
/// let policy = cors()
///     .origins(["https://app.example.com"])
///     .methods([Method::GET, Method::PUT])
///     .headers(["content-type"])
///     .expose_headers(["etag"])
///     .credentials(true)
///     .max_age(Duration::from_secs(600));
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Cors {
    policy: Rules,
    scope: MiddlewareScope,
}

covers!(Cors);

impl Cors {
    /// Allows only these origins, each a scheme and a host with no path. `"*"` allows any.
    pub fn origins(mut self, allowed: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let list = self.scope.check(origins(allowed)).unwrap_or_default();
        let is_any = list.iter().any(|origin| origin == "*");
        self.policy.origins = if is_any { Origins::Any } else { Origins::List(list) };
        self
    }

    /// Allows the origins for which `predicate` returns true.
    pub fn origins_with<F>(mut self, predicate: F) -> Self
    where
        F: Fn(&str) -> bool + Send + Sync + 'static,
    {
        self.policy.origins = Origins::Predicate(Callback::of::<F>(Arc::new(predicate)));
        self
    }

    /// Allows only these methods in a preflight. Browsers allow GET, HEAD and POST regardless.
    pub fn methods(mut self, methods: impl IntoIterator<Item = Method>) -> Self {
        self.policy.methods = self.list(methods.into_iter().map(|method| method.to_string()));
        self
    }

    /// Allows only these request headers, beside those that browsers always allow.
    pub fn headers(mut self, names: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.policy.headers = self.list(names);
        self
    }

    /// Lets pages read these response headers, beside those that they always can. With an error,
    /// they can also read `Retry-After`, `WWW-Authenticate` and the rate limit's headers.
    pub fn expose_headers(mut self, names: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.policy.exposed = self.list(names);
        self
    }

    /// Whether pages may send cookies and read what comes back. It needs a list of origins or a
    /// predicate: with any origin, every site could act as the user.
    pub fn credentials(mut self, allowed: bool) -> Self {
        self.policy.credentials = allowed;
        self
    }

    /// How long a browser may remember a preflight's answer.
    pub fn max_age(mut self, age: Duration) -> Self {
        self.policy.max_age = Some(age.as_secs().into());
        self
    }

    /// Methods and header names are both tokens, so one check serves for the two.
    fn list(&mut self, tokens: impl IntoIterator<Item: AsRef<str>>) -> Option<HeaderValue> {
        let checked = tokens.into_iter().filter_map(|token| {
            let token = token.as_ref();
            let name = HeaderName::try_from(token).map(|_| token.to_owned());
            self.scope.check(name.map_err(|_| format!("{token:?} is not a header name")))
        });
        checked.collect::<Vec<_>>().join(", ").try_into().ok()
    }
}

impl From<Cors> for Element {
    fn from(Cors { policy, mut scope }: Cors) -> Self {
        if policy.credentials && policy.origins == Origins::Any {
            scope.refuse("credentials cannot be allowed for any origin; list the `origins`");
        }
        scope.mount(policy)
    }
}
