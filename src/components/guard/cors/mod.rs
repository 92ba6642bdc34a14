//! Cross-origin resource sharing: the builder, and the checks on what it is told.

mod policy;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use http::{HeaderName, HeaderValue, Method, Uri};

use self::policy::{Origins, Policy};
use crate::{Element, Key, Shared, fail, fragment, middleware};

/// Lets pages on other origins call the routes that it covers. It covers them as a
/// [`middleware`] does, and answers their preflights, so put it before any guard.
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
pub fn cors() -> Cors {
    Cors::default()
}

/// The settings of [`cors`]. One that cannot work fails the commit.
#[derive(Default)]
#[must_use = "an element does nothing until it is mounted"]
pub struct Cors {
    policy: Policy,
    mistake: Option<String>,
    prefix: Option<String>,
    children: Vec<Element>,
    key: Option<Key>,
}

impl Cors {
    /// Allows only these origins, each a scheme and a host with no path. `"*"` allows any.
    pub fn origins(mut self, origins: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let parsed = origins.into_iter().filter_map(|text| self.check(origin(text.as_ref())));
        let list: Vec<String> = parsed.collect();
        let is_any = list.iter().any(|origin| origin == "*");
        self.policy.origins = if is_any { Origins::Any } else { Origins::List(list) };
        self
    }

    /// Allows the origins for which `predicate` returns true.
    pub fn origin_fn<F>(mut self, predicate: F) -> Self
    where
        F: Fn(&str) -> bool + Send + Sync + 'static,
    {
        self.policy.origins = Origins::Predicate {
            stateless: (size_of::<F>() == 0).then(std::any::TypeId::of::<F>),
            predicate: Shared::from(Arc::new(predicate) as Arc<_>),
        };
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

    /// Lets pages read these response headers, beside those that they always can.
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

    /// As [`Middleware::path`](crate::Middleware::path).
    pub fn path(mut self, prefix: impl AsRef<str>) -> Self {
        self.prefix = Some(prefix.as_ref().to_owned());
        self
    }

    /// As [`Middleware::child`](crate::Middleware::child).
    pub fn child(mut self, child: impl Into<Element>) -> Self {
        self.children.push(child.into());
        self
    }

    /// As [`Middleware::children`](crate::Middleware::children).
    #[track_caller]
    pub fn children(self, children: impl IntoIterator<Item: Into<Element>>) -> Self {
        self.child(fragment().children(children))
    }

    /// As [`Middleware::key`](crate::Middleware::key).
    pub fn key(mut self, key: impl Into<Key>) -> Self {
        self.key = Some(key.into());
        self
    }

    fn check<T>(&mut self, checked: Result<T, String>) -> Option<T> {
        checked.map_err(|mistake| self.mistake = self.mistake.take().or(Some(mistake))).ok()
    }

    /// Methods and header names are both tokens, so one check serves for the two.
    fn list(&mut self, tokens: impl IntoIterator<Item: AsRef<str>>) -> Option<HeaderValue> {
        let checked = tokens.into_iter().filter_map(|token| {
            let token = token.as_ref();
            let name = HeaderName::try_from(token).map(|_| token.to_owned());
            self.check(name.map_err(|_| format!("{token:?} is not a header name")))
        });
        checked.collect::<Vec<_>>().join(", ").try_into().ok()
    }
}

/// The origin as a browser would send it.
fn origin(text: &str) -> Result<String, String> {
    if text == "*" || text == "null" {
        return Ok(text.to_owned());
    }
    let lower = text.to_ascii_lowercase();
    let uri = lower.parse::<Uri>().ok();
    let sent =
        uri.as_ref().filter(|uri| uri.path() == "/" && uri.query().is_none()).and_then(|uri| {
            let (scheme, authority) = (uri.scheme_str()?, uri.authority()?.as_str());
            let default_port = match scheme {
                "http" => ":80",
                "https" => ":443",
                _ => "",
            };
            let authority = authority.strip_suffix(default_port).unwrap_or(authority);
            (!authority.contains(['*', '@'])).then(|| format!("{scheme}://{authority}"))
        });
    sent.ok_or_else(|| {
        format!(
            "{text:?} is not an origin; write a scheme and a host, as in `https://app.example.com`, \
             or match several with `origin_fn`"
        )
    })
}

impl From<Cors> for Element {
    #[track_caller]
    fn from(Cors { policy, mistake, prefix, children, key }: Cors) -> Self {
        if let Some(mistake) = mistake {
            return fail(format!("cors: {mistake}"));
        }
        if policy.credentials && policy.origins == Origins::Any {
            return fail("cors: credentials cannot be allowed for any origin; list the `origins`");
        }
        let policy = Arc::new(policy);
        let deps = Arc::clone(&policy);
        let mut layer = middleware(move |request, next| policy.apply(request, next));
        layer = layer.name("cors").deps(deps);
        if let Some(prefix) = prefix {
            layer = layer.path(prefix);
        }
        if let Some(key) = key {
            layer = layer.key(key);
        }
        children.into_iter().fold(layer, |layer, child| layer.child(child)).into()
    }
}

impl fmt::Debug for Cors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cors").finish_non_exhaustive()
    }
}
