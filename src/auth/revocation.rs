//! Ending the streams of a secret that an update has taken away.
//!
//! Each stream keeps its secret, and checks it again whenever its guard commits other rules.

use std::mem;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http_body::{Body as HttpBody, Frame};
use parking_lot::Mutex;
use tokio::sync::Notify;

use super::secrets::Rules;
use crate::support::builder::{Policy, ScopeProp};
use crate::support::callback::BoxFuture;
use crate::{Body, BoxError, Element, IntoResponse, Next, Request, Response, Scope, Shared};

/// A guard's rules, as far as an open stream depends on them.
pub(super) trait Revoker: PartialEq + Send + Sync + 'static {
    /// Completes once they do not admit `secret`, which may be never.
    fn refuses(&self, secret: &str) -> impl Future<Output = ()> + Send;
}

impl Revoker for Rules {
    async fn refuses(&self, secret: &str) {
        if self.identify(secret).await.is_some() {
            std::future::pending().await
        }
    }
}

/// Tells a guard's open streams of its rules.
pub(super) struct Publisher<R> {
    live: Mutex<LiveRules<R>>,
    changed: Notify,
}

/// The generation and the rules of the last commit. There are none after the unmount.
type LiveRules<R> = (u64, Option<Arc<R>>);

impl<R> Default for Publisher<R> {
    fn default() -> Self {
        Self { live: Mutex::new((0, None)), changed: Notify::new() }
    }
}

impl<R> Publisher<R> {
    fn live(&self) -> LiveRules<R> {
        self.live.lock().clone()
    }

    fn publish(&self, rules: LiveRules<R>) {
        // They may hold a user's function, whose destructor must not run under the lock.
        let _replaced = mem::replace(&mut *self.live.lock(), rules);
        self.changed.notify_waiters();
    }

    async fn newer_than(&self, seen: u64) -> LiveRules<R> {
        loop {
            let changed = self.changed.notified();
            match self.live() {
                live @ (generation, _) if generation > seen => return live,
                _ => changed.await,
            }
        }
    }
}

/// Only the guard's component holds it, so it is dropped by the commit that unmounts that.
struct Mounted<R>(Shared<Publisher<R>>);

impl<R> Drop for Mounted<R> {
    fn drop(&mut self) {
        self.0.publish((u64::MAX, None));
    }
}

/// Publishes `rules` once they are committed. Gives the publisher, and their generation.
pub(super) fn use_live_rules<R: Revoker>(
    cx: &mut Scope,
    rules: Option<&Arc<R>>,
) -> (Shared<Publisher<R>>, u64) {
    let publisher = cx.use_ref(|| Mounted(Shared::new(Publisher::default()))).0.clone();
    // Every earlier commit's effect has run, and a render that was rolled back admitted nobody.
    let (last, live) = publisher.live();
    let generation = last + u64::from(live.as_ref() != rules);
    let (own, rules) = (publisher.clone(), rules.cloned());
    cx.use_effect(generation, move || own.publish((generation, rules)));
    (publisher, generation)
}

pub(super) fn revoking(cx: &mut Scope, (scope, rules): &(ScopeProp, Arc<Rules>)) -> Element {
    let (publisher, generation) = use_live_rules(cx, Some(rules));
    scope.cover(&Arc::new(Revoking { rules: Arc::clone(rules), generation }), publisher)
}

#[derive(PartialEq)]
struct Revoking {
    rules: Arc<Rules>,
    /// New rules admit requests just before their effect publishes them. Without this, such a
    /// request would be checked against the old ones.
    generation: u64,
}

impl Policy for Revoking {
    type State = Publisher<Rules>;

    fn name(&self) -> &'static str {
        self.rules.name()
    }

    #[cfg(feature = "openapi")]
    fn annotation(&self) -> Option<crate::openapi::OperationAnnotation> {
        self.rules.annotation()
    }

    async fn apply(
        &self,
        published: &Shared<Self::State>,
        mut request: Request,
        next: Next,
    ) -> impl IntoResponse {
        let Some(secret) = self.rules.admit(&mut request).await else {
            return Err(self.rules.challenge());
        };
        let (generation, published) = (self.generation, published.clone());
        Ok(Credential { secret, generation, published, watched_by: None }.run(request, next).await)
    }
}

/// What a request was admitted with.
pub(super) struct Credential<R> {
    pub(super) secret: String,
    /// That of the rules that admitted it.
    pub(super) generation: u64,
    pub(super) published: Shared<Publisher<R>>,
    /// Those rules, if they can come to refuse it with no update, as they do a token that expires.
    pub(super) watched_by: Option<Arc<R>>,
}

impl<R: Revoker> Credential<R> {
    /// Runs the request, and ends what it opens when this is revoked.
    pub(super) async fn run(self, mut request: Request, next: Next) -> Response {
        let credential = Arc::new(self);
        let held = Arc::clone(&credential);
        request.close_when(move || Arc::clone(&held).revoked());
        let response = next.run(request).await;
        if response.body().size_hint().exact().is_some() {
            return response;
        }
        let ends_cleanly = is_event_stream(&response);
        let revoked = Some(Box::pin(credential.revoked()) as _);
        response.map(|body| Body::new(Revocable { body, revoked, ends_cleanly }))
    }

    async fn revoked(self: Arc<Self>) {
        let mut seen = self.generation;
        let mut unchecked = self.watched_by.clone();
        loop {
            let refused = async {
                match &unchecked {
                    Some(rules) => rules.refuses(&self.secret).await,
                    None => std::future::pending().await,
                }
            };
            // Newer rules cancel a check, so that a slow verifier cannot hold up its successor.
            let newer = tokio::select! {
                biased;
                newer = self.published.newer_than(seen) => newer,
                () = refused => return,
            };
            let (generation, rules @ Some(_)) = newer else { return };
            (seen, unchecked) = (generation, rules);
        }
    }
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
}
