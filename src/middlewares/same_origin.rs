//! Protection from cross-site request forgery, with no tokens.

use http::StatusCode;
use http::header::{ORIGIN, UPGRADE};

use super::origin::origins;
#[cfg(feature = "openapi")]
use crate::openapi::OperationAnnotation;
use crate::support::builder::{MiddlewareScope, Policy, covers};
use crate::{HttpError, IntoResponse, Next, Request, Shared};

/// Answers 403 when a browser says that a page on another origin sent a form post, any other
/// request that is not GET, HEAD, OPTIONS or TRACE, or a WebSocket handshake.
///
/// It goes by `Sec-Fetch-Site` or, without that, compares `Origin` with the request's host. A
/// request with neither does not come from a page, carries no ambient cookies, and goes on.
///
/// ```
/// use trellis_http::{middlewares::same_origin, prelude::*};
///
/// let app = server().child(same_origin().allow_origins(["https://admin.example.com"]));
/// ```
#[track_caller]
pub fn same_origin() -> SameOrigin {
    SameOrigin { policy: Allowed(Vec::new()), scope: MiddlewareScope::new() }
}

/// The settings of [`same_origin`].
///
/// ```
/// let forms = trellis_http::middlewares::same_origin().allow_origins(["https://pay.example.com"]).path("/forms");
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct SameOrigin {
    policy: Allowed,
    scope: MiddlewareScope,
}

covers!(policy SameOrigin);

impl SameOrigin {
    /// Other origins whose pages may send such requests.
    pub fn allow_origins(mut self, allowed: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.policy.0 = self.scope.check(origins(allowed)).unwrap_or_default();
        if self.policy.0.iter().any(|origin| origin == "*" || origin == "null") {
            self.scope.refuse("`*` and `null` would let every site in; list the origins");
        }
        self
    }
}

#[derive(PartialEq)]
struct Allowed(Vec<String>);

impl Allowed {
    fn admits(&self, request: &Request) -> bool {
        let headers = request.headers();
        if request.method().is_safe() && !headers.contains_key(UPGRADE) {
            return true;
        }
        match (headers.get("sec-fetch-site"), headers.get(ORIGIN)) {
            (_, Some(origin)) if self.0.iter().any(|allowed| origin == allowed) => true,
            (Some(site), _) => site == "same-origin" || site == "none",
            (None, Some(origin)) => {
                let host = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
                let pair = host.zip(request.authority());
                pair.is_some_and(|((_, host), own)| host.eq_ignore_ascii_case(own))
            }
            (None, None) => true,
        }
    }
}

impl Policy for Allowed {
    type State = ();

    fn name(&self) -> &'static str {
        "same_origin"
    }

    #[cfg(feature = "openapi")]
    fn annotation(&self) -> Option<OperationAnnotation> {
        Some(OperationAnnotation::error(
            StatusCode::FORBIDDEN,
            "The request comes from a page on another origin",
        ))
    }

    async fn apply(&self, _: &Shared<()>, request: Request, next: Next) -> impl IntoResponse {
        if !self.admits(&request) {
            let error = HttpError::new(StatusCode::FORBIDDEN);
            return Err(error.with_message("the request comes from a page on another origin"));
        }
        Ok(next.run(request).await)
    }
}
