//! A guard with a condition of the user's own.

use std::sync::Arc;

use http::StatusCode;

#[cfg(feature = "openapi")]
use crate::openapi::OperationAnnotation;
use crate::support::builder::{MiddlewareScope, Policy, covers};
use crate::support::callback::{BoxFuture, Callback};
use crate::{Handler, HttpError, IntoResponse, Next, Request, Response, Shared};

/// An async function from `&Request` to `bool`. A closure has to name its argument's type.
///
/// ```
/// use trellis_http::{auth::guard, prelude::*};
///
/// let beta = guard(|request: &Request| {
///     let has_opted_in = request.headers().contains_key("x-beta");
///     async move { has_opted_in }
/// });
/// ```
#[diagnostic::on_unimplemented(
    message = "this is not a guard's condition",
    note = "write `async fn check(request: &Request) -> bool`, or `|request: &Request| {{ ..; async move {{ .. }} }}`"
)]
pub trait Condition<'a>: Fn(&'a Request) -> <Self as Condition<'a>>::Future {
    /// What the function returns, which may borrow the request.
    type Future: Future<Output = bool> + Send + 'a;
}

impl<'a, F, Fut> Condition<'a> for F
where
    F: Fn(&'a Request) -> Fut,
    Fut: Future<Output = bool> + Send + 'a,
{
    type Future = Fut;
}

/// Lets a request go on if `condition` holds, and otherwise answers 403.
///
/// ```
/// use trellis_http::{auth::guard, prelude::*};
///
/// async fn is_local(request: &Request) -> bool {
///     request.peer_addr().is_some_and(|peer| peer.ip().is_loopback())
/// }
///
/// let admin = route("/admin").child(guard(is_local).otherwise(|| async { Redirect::to("/") }));
/// ```
#[track_caller]
pub fn guard<F>(condition: F) -> Guard
where
    F: for<'a> Condition<'a> + Send + Sync + 'static,
{
    let condition =
        Callback::<Check>::of::<F>(Arc::new(move |request| Box::pin(condition(request))));
    Guard { policy: Rules { condition, otherwise: None }, scope: MiddlewareScope::new() }
}

/// The settings of [`guard`].
///
/// ```
/// use trellis_http::{auth::guard, prelude::*};
///
/// async fn has_session(request: &Request) -> bool {
///     request.headers().contains_key("cookie")
/// }
///
/// let account = guard(has_session)
///     .otherwise(|| async { Redirect::to("/login") })
///     .child(get("/account", || async { "yours" }));
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Guard {
    policy: Rules,
    pub(crate) scope: MiddlewareScope,
}

covers!(policy Guard);

impl Guard {
    /// Answers in place of the 403. It runs as part of the guard, and so cannot take a `Context`.
    pub fn otherwise<H: Handler<Args>, Args: 'static>(mut self, handler: H) -> Self {
        let answer = move |request| -> BoxFuture<'_, _> { Box::pin(handler.clone().call(request)) };
        self.policy.otherwise = Some(Callback::of::<H>(Arc::new(answer)));
        self
    }
}

type Check = dyn Fn(&Request) -> BoxFuture<'_, bool> + Send + Sync;
type Answer = dyn Fn(Request) -> BoxFuture<'static, Response> + Send + Sync;

#[derive(PartialEq)]
struct Rules {
    condition: Callback<Check>,
    otherwise: Option<Callback<Answer>>,
}

impl Policy for Rules {
    type State = ();

    fn name(&self) -> &'static str {
        "guard"
    }

    #[cfg(feature = "openapi")]
    fn annotation(&self) -> Option<OperationAnnotation> {
        Some(match self.otherwise {
            Some(_) => OperationAnnotation::custom(|operation| operation.may_answer_anything()),
            None => {
                OperationAnnotation::error(StatusCode::FORBIDDEN, "A guard has refused the request")
            }
        })
    }

    async fn apply(&self, _: &Shared<()>, request: Request, next: Next) -> impl IntoResponse {
        match ((self.condition)(&request).await, &self.otherwise) {
            (true, _) => next.run(request).await,
            (false, Some(otherwise)) => otherwise(request).await,
            (false, None) => HttpError::new(StatusCode::FORBIDDEN).into_response(),
        }
    }
}
