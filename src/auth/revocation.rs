//! Ending the streams of a secret that an update has taken away.
//!
//! Each guard publishes its rules with the table. A stream keeps its secret, and checks it again
//! whenever they change. If the guard is unmounted, the stream passes to whichever guards of the same
//! kind have taken its place over the endpoint.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http_body::{Body as HttpBody, Frame};

use super::secrets::Rules;
use crate::routing::LiveRoute;
use crate::support::builder::{MiddlewareScope, Policy, ScopeProp, layer};
use crate::support::callback::BoxFuture;
use crate::tree::{Aggregate, Published};
use crate::{Body, BoxError, Element, Group, IntoResponse, Next, Request, Response, Scope, Shared};

/// A guard's rules, as far as an open stream depends on them.
pub(super) trait Revoker: PartialEq + Send + Sync + 'static {
    /// Whether they can come to refuse a secret with no update, as they do a token that expires.
    const EXPIRES: bool;

    /// Completes once they do not admit `secret`, which may be never.
    fn refuses(&self, secret: &str) -> impl Future<Output = ()> + Send;

    /// Whether both take their secret from the same place in a request.
    fn reads_alike(&self, other: &Self) -> bool;
}

impl Revoker for Rules {
    const EXPIRES: bool = false;

    async fn refuses(&self, secret: &str) {
        if self.identify(secret).await.is_some() {
            std::future::pending().await
        }
    }

    fn reads_alike(&self, other: &Self) -> bool {
        (self.scheme, &self.header) == (other.scheme, &other.header)
    }
}

/// A guard's rules, as the table has them.
pub(super) struct Live<R>(Option<Arc<R>>);

impl<R: Revoker> Aggregate for Live<R> {
    type Part = Arc<R>;

    fn add(&mut self, rules: &Arc<R>) {
        self.0 = Some(Arc::clone(rules));
    }

    fn remove(&mut self, _: &Arc<R>) {}
}

impl<R> Clone for Live<R> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<R> Default for Live<R> {
    fn default() -> Self {
        Self(None)
    }
}

/// One commit's version of a guard. It is also its middleware's annotation.
#[derive(PartialEq)]
pub(super) struct Guard<R> {
    pub(super) rules: Arc<R>,
    live: Published<Live<R>>,
    prefix: Option<Arc<str>>,
}

impl<R> Clone for Guard<R> {
    fn clone(&self) -> Self {
        Self {
            rules: Arc::clone(&self.rules),
            live: self.live.clone(),
            prefix: self.prefix.clone(),
        }
    }
}

impl<R: Revoker> Guard<R> {
    /// `live` has to last for as long as the guard is mounted.
    pub(super) fn mount(scope: &MiddlewareScope, live: &Published<Live<R>>, rules: Arc<R>) -> Group
    where
        Self: Policy<State = ()>,
    {
        let part = live.part(Arc::clone(&rules));
        let prefix = scope.prefix.as_deref().map(Arc::from);
        let guard = Arc::new(Self { rules, live: live.clone(), prefix });
        part.child(scope.around(layer(&guard, Shared::new(())).annotate(guard)))
    }

    /// Runs a request that it has admitted, and ends what that opens when `secret` is revoked.
    pub(super) async fn run(&self, secret: String, mut request: Request, next: Next) -> Response {
        let route = request.live_route();
        let credential = Arc::new(Credential { secret, admitted_by: self.clone(), route });
        let held = Arc::clone(&credential);
        request.close_when(move || Arc::clone(&held).revoked());
        let response = next.run(request).await;
        if response.body().is_end_stream() || response.body().size_hint().exact().is_some() {
            return response;
        }
        let ends_cleanly = is_event_stream(&response);
        let revoked = Some(Box::pin(credential.revoked()) as _);
        response.map(|body| Body::new(Revocable { body, revoked, ends_cleanly }))
    }
}

pub(super) fn revoking(cx: &mut Scope, (scope, rules): &(ScopeProp, Arc<Rules>)) -> Element {
    Guard::mount(scope, &cx.use_memo((), Published::new), Arc::clone(rules)).into()
}

impl Policy for Guard<Rules> {
    type State = ();

    fn name(&self) -> &'static str {
        self.rules.name()
    }

    #[cfg(feature = "openapi")]
    fn annotation(&self) -> Option<crate::openapi::OperationAnnotation> {
        self.rules.annotation()
    }

    async fn apply(&self, _: &Shared<()>, mut request: Request, next: Next) -> impl IntoResponse {
        match self.rules.admit(&mut request).await {
            Some(secret) => Ok(self.run(secret, request, next).await),
            None => Err(self.rules.challenge()),
        }
    }
}

/// What a request was admitted with.
struct Credential<R> {
    secret: String,
    admitted_by: Guard<R>,
    route: LiveRoute,
}

impl<R: Revoker> Credential<R> {
    async fn revoked(self: Arc<Self>) {
        let mut guards = vec![self.admitted_by.live.clone()];
        while !guards.is_empty() {
            let changed = any(guards.iter().map(Published::changed));
            let Some(rules) = self.rules_of(&guards) else {
                drop(changed);
                guards = self.successors();
                continue;
            };
            let unchecked = rules.iter().filter(|&it| R::EXPIRES || *it != self.admitted_by.rules);
            let refused = any(unchecked.map(|rules| rules.refuses(&self.secret)));
            // Newer rules cancel a check, so that a slow verifier cannot hold up its successor.
            tokio::select! {
                biased;
                () = changed => {}
                () = refused => return,
            }
        }
    }

    /// `None` if any of them has been unmounted.
    fn rules_of(&self, guards: &[Published<Live<R>>]) -> Option<Vec<Arc<R>>> {
        let routes = self.route.routes();
        guards.iter().map(|guard| guard.get_in(&routes)?.0.clone()).collect()
    }

    /// The guards that a new request would show this secret to.
    fn successors(&self) -> Vec<Published<Live<R>>> {
        let Guard { rules, prefix, .. } = &self.admitted_by;
        let mut guards = self.route.annotations::<Arc<Guard<R>>>();
        guards.retain(|other| other.prefix == *prefix && other.rules.reads_alike(rules));
        guards.iter().map(|guard| guard.live.clone()).collect()
    }
}

/// Completes with the first of them. They are all made before this returns.
fn any<F: Future<Output = ()>, I: Iterator<Item = F>>(
    futures: I,
) -> impl Future<Output = ()> + use<F, I> {
    let mut futures: Vec<_> = futures.map(Box::pin).collect();
    poll_fn(move |cx| match futures.iter_mut().any(|it| it.as_mut().poll(cx).is_ready()) {
        true => Poll::Ready(()),
        false => Poll::Pending,
    })
}

fn is_event_stream(response: &Response) -> bool {
    let kind = response.headers().get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
    let kind = kind.and_then(|kind| kind.parse::<mime::Mime>().ok());
    kind.is_some_and(|kind| kind.essence_str() == mime::TEXT_EVENT_STREAM)
}

struct Revocable {
    body: Body,
    /// `None` once it has completed.
    revoked: Option<BoxFuture<'static, ()>>,
    /// Anything but an event stream is aborted, so that what was cut short never looks whole.
    ends_cleanly: bool,
}

impl HttpBody for Revocable {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let Self { body, revoked, ends_cleanly } = self.get_mut();
        revoked.take_if(|revoked| revoked.as_mut().poll(cx).is_ready());
        if revoked.is_none() && *ends_cleanly {
            return Poll::Ready(None);
        }
        // A body that waits on `Closing` gets this one chance to end by itself.
        match Pin::new(body).poll_frame(cx) {
            polled @ Poll::Ready(None) => polled,
            polled if revoked.is_some() => polled,
            _ => Poll::Ready(Some(Err("the request's secret was revoked".into()))),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}
