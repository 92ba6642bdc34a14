//! Middleware that asks for more than a valid token.

use http::StatusCode;
use serde_json::Value;

use super::claims::Verified;
use super::refusal::challenge;
use super::token::is_or_lists;
#[cfg(feature = "openapi")]
use crate::openapi::OperationAnnotation;
use crate::support::builder::{MiddlewareScope, Policy, covers};
use crate::{HttpError, IntoResponse, Next, Request, Shared};

/// Answers 403 unless the token grants `scope`, in its `scope` or `scp` claim. Either may be a list,
/// or a string with spaces between the scopes.
///
/// It has to run after a [`jwt`](super::jwt) guard. Otherwise every request is a 500.
///
/// ```
/// use trellis_http::{auth::require_scope, prelude::*};
///
/// let writing = require_scope("orders:write").child(post("/orders", || async {}));
/// ```
#[track_caller]
pub fn require_scope(scope: impl Into<String>) -> JwtRequirement {
    let name = scope.into();
    let mut scope = MiddlewareScope::new();
    // RFC 6749, section 3.3. It also makes the name safe between a header's quotes.
    let is_allowed = |byte: u8| byte.is_ascii_graphic() && !matches!(byte, b'"' | b'\\');
    if name.is_empty() || !name.bytes().all(is_allowed) {
        scope.refuse(format!(
            "{name:?} is not one scope: it has to be printable ASCII, with no space, quote or backslash"
        ));
    }
    JwtRequirement { policy: Required::Scope(name), scope }
}

/// Answers 403 unless the token's claim `name` is `value`, or is a list that has it. A name that
/// starts with `/` is a JSON Pointer (RFC 6901), which reaches a nested claim.
///
/// It has to run after a [`jwt`](super::jwt) guard. Otherwise every request is a 500.
///
/// ```
/// use trellis_http::{auth::require_claim, prelude::*};
///
/// let admin = route("/admin")
///     .child(require_claim("email_verified", true))
///     .child(require_claim("/realm_access/roles", "admin"));
/// ```
#[doc(alias("require_role"))]
#[track_caller]
pub fn require_claim(name: impl Into<String>, value: impl Into<Value>) -> JwtRequirement {
    let (name, value) = (name.into(), value.into());
    let mut scope = MiddlewareScope::new();
    if name.is_empty() {
        scope.refuse("the claim's name is empty");
    } else if matches!(value, Value::Null | Value::Array(_) | Value::Object(_)) {
        scope.refuse("the value has to be one string, number or boolean");
    }
    JwtRequirement { policy: Required::Claim(name, value), scope }
}

/// What [`require_scope`] and [`require_claim`] make. A request has to meet all that cover it.
///
/// ```
/// use trellis_http::{auth::require_claim, prelude::*};
///
/// let api = route("/api").child(require_claim("roles", "admin").path("/admin"));
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct JwtRequirement {
    policy: Required,
    scope: MiddlewareScope,
}

covers!(policy JwtRequirement);

#[derive(PartialEq)]
enum Required {
    Scope(String),
    Claim(String, Value),
}

impl Required {
    fn is_met_by(&self, claims: &Value) -> bool {
        match self {
            Self::Scope(wanted) => ["scope", "scp"].iter().any(|name| match &claims[name] {
                Value::String(scopes) => scopes.split(' ').any(|scope| scope == wanted),
                list => is_or_lists(list, wanted),
            }),
            Self::Claim(name, wanted) => {
                let claim =
                    if name.starts_with('/') { claims.pointer(name) } else { claims.get(name) };
                claim.is_some_and(|claim| is_or_lists(claim, wanted))
            }
        }
    }
}

impl Policy for Required {
    type State = ();

    fn name(&self) -> &'static str {
        match self {
            Self::Scope(_) => "require_scope",
            Self::Claim(..) => "require_claim",
        }
    }

    #[cfg(feature = "openapi")]
    fn annotation(&self) -> Option<OperationAnnotation> {
        Some(match self {
            Self::Scope(scope) => OperationAnnotation::JwtScope(scope.clone()),
            Self::Claim(name, _) => OperationAnnotation::Error(
                StatusCode::FORBIDDEN,
                format!("The token's claim `{name}` lacks a required value").into(),
            ),
        })
    }

    async fn apply(&self, _: &Shared<()>, request: Request, next: Next) -> impl IntoResponse {
        let Verified { claims, realm } = match Verified::required(&request, self.name()) {
            Ok(verified) => verified,
            Err(error) => return error.into_response(),
        };
        if self.is_met_by(claims) {
            return next.run(request).await;
        }
        // A claim's value is not told, since it may be somebody's name.
        let (attribute, message) = match self {
            Self::Scope(scope) => {
                (format!(", scope=\"{scope}\""), format!("the token lacks the scope `{scope}`"))
            }
            Self::Claim(name, _) => {
                (String::new(), format!("the token's claim `{name}` lacks a required value"))
            }
        };
        let error = HttpError::new(StatusCode::FORBIDDEN).with_message(message);
        challenge(realm, &format!(", error=\"insufficient_scope\"{attribute}"), error)
    }
}
