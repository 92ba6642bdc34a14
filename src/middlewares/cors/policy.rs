//! What a CORS policy does to a request.

use http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS,
    ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE,
    ACCESS_CONTROL_REQUEST_HEADERS, ACCESS_CONTROL_REQUEST_METHOD, ORIGIN,
};
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};

use crate::support::builder::Policy;
use crate::support::callback::Callback;
use crate::support::headers::{add_member, lists, vary};
use crate::{IntoResponse, Next, Request, Response, Shared};

#[derive(Default, PartialEq)]
pub(super) struct Rules {
    pub(super) origins: Origins,
    /// With `None`, whatever a preflight asks for; likewise `headers`.
    pub(super) methods: Option<HeaderValue>,
    pub(super) headers: Option<HeaderValue>,
    pub(super) exposed: Option<HeaderValue>,
    pub(super) credentials: bool,
    pub(super) max_age: Option<HeaderValue>,
}

#[derive(Default, PartialEq)]
pub(super) enum Origins {
    #[default]
    Any,
    List(Vec<String>),
    Predicate(Callback<dyn Fn(&str) -> bool + Send + Sync>),
}

impl Policy for Rules {
    type State = ();

    fn name(&self) -> &'static str {
        "cors"
    }

    async fn apply(&self, _: &Shared<()>, request: Request, next: Next) -> impl IntoResponse {
        let asked = request.headers();
        let origin = self.allow_origin(asked.get(ORIGIN));
        let is_preflight = request.method() == Method::OPTIONS
            && asked.contains_key(ORIGIN)
            && asked.contains_key(ACCESS_CONTROL_REQUEST_METHOD);
        let mut response = if is_preflight {
            self.preflight(asked, origin.is_some())
        } else {
            next.run(request).await
        };
        let is_refusal = response.status().as_u16() >= 400;
        let headers = response.headers_mut();
        // Also when the origin is absent or refused, or a cache would serve that to one allowed.
        if self.origins != Origins::Any {
            vary(headers, "Origin");
        }
        if origin.is_some() {
            let credentials = self.credentials.then(|| HeaderValue::from_static("true"));
            set(headers, ACCESS_CONTROL_ALLOW_ORIGIN, origin.as_ref());
            set(headers, ACCESS_CONTROL_ALLOW_CREDENTIALS, credentials.as_ref());
            set(headers, ACCESS_CONTROL_EXPOSE_HEADERS, self.exposed.as_ref());
            if is_refusal {
                expose_advice(headers);
            }
        } else {
            // What stands behind it, such as a proxy's upstream, may allow more.
            headers.remove(ACCESS_CONTROL_ALLOW_ORIGIN);
        }
        response
    }
}

impl Rules {
    fn allow_origin(&self, origin: Option<&HeaderValue>) -> Option<HeaderValue> {
        let text = || origin?.to_str().ok();
        let is_allowed = match &self.origins {
            Origins::Any => return Some(HeaderValue::from_static("*")),
            Origins::List(list) => {
                text().is_some_and(|text| list.iter().any(|known| known == text))
            }
            Origins::Predicate(predicate) => text().is_some_and(&**predicate),
        };
        origin.filter(|_| is_allowed).cloned()
    }

    fn preflight(&self, asked: &HeaderMap, is_allowed: bool) -> Response {
        let mut response = StatusCode::NO_CONTENT.into_response();
        let headers = response.headers_mut();
        vary(headers, "Access-Control-Request-Method");
        vary(headers, "Access-Control-Request-Headers");
        if is_allowed {
            let methods = self.methods.as_ref().or(asked.get(ACCESS_CONTROL_REQUEST_METHOD));
            let names = self.headers.as_ref().or(asked.get(ACCESS_CONTROL_REQUEST_HEADERS));
            set(headers, ACCESS_CONTROL_ALLOW_METHODS, methods);
            set(headers, ACCESS_CONTROL_ALLOW_HEADERS, names);
            set(headers, ACCESS_CONTROL_MAX_AGE, self.max_age.as_ref());
        }
        response
    }
}

/// Lets a page read what a refusal tells it to do next.
fn expose_advice(headers: &mut HeaderMap) {
    const ADVICE: [&str; 5] = [
        "retry-after",
        "www-authenticate",
        "x-ratelimit-limit",
        "x-ratelimit-remaining",
        "x-ratelimit-reset",
    ];
    for name in ADVICE {
        if headers.contains_key(name) && !lists(headers, ACCESS_CONTROL_EXPOSE_HEADERS, name) {
            add_member(headers, ACCESS_CONTROL_EXPOSE_HEADERS, name);
        }
    }
}

fn set(headers: &mut HeaderMap, name: HeaderName, value: Option<&HeaderValue>) {
    if let Some(value) = value.filter(|value| !value.is_empty()) {
        headers.insert(name, value.clone());
    }
}
