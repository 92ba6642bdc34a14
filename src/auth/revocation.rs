//! Ending the streams of a secret that an update has taken away.
//!
//! Each stream keeps its secret, and checks it again whenever its guard commits other rules.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll};

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http_body::{Body as HttpBody, Frame};
use tokio::sync::watch;

use super::secrets::Rules;
use crate::support::builder::{MiddlewareScope, Policy};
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

/// The rules of the last commit, and none after the unmount.
pub(super) struct LiveRules<R> {
    generation: u64,
    rules: Option<Arc<R>>,
}

impl<R> Default for LiveRules<R> {
    fn default() -> Self {
        Self { generation: 0, rules: None }
    }
}

pub(super) type Publisher<R> = watch::Sender<LiveRules<R>>;

/// Publishes `rules` once they are committed. Gives the channel, and their generation.
pub(super) fn use_live_rules<R: Revoker>(
    cx: &mut Scope,
    rules: Option<&Arc<R>>,
) -> (Shared<Publisher<R>>, u64) {
    let (sender, count) = (cx.use_ref(watch::Sender::default), cx.use_ref(AtomicU64::default));
    let generation = cx.use_memo(rules.cloned(), || count.fetch_add(1, Ordering::Relaxed) + 1);
    let (publisher, committed) = (sender.clone(), rules.cloned());
    cx.use_effect(generation, move || {
        publisher.send_replace(LiveRules { generation, rules: committed });
    });
    let publisher = sender.clone();
    cx.use_effect((), || {
        move || drop(publisher.send_replace(LiveRules { generation: u64::MAX, rules: None }))
    });
    (sender, generation)
}

pub(super) fn revoking(cx: &mut Scope, (scope, rules): &(MiddlewareScope, Arc<Rules>)) -> Element {
    let (sender, generation) = use_live_rules(cx, Some(rules));
    scope.cover(&Arc::new(Revoking { rules: Arc::clone(rules), generation }), sender)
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
        let (mut changes, mut seen) = (self.published.subscribe(), self.generation);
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
                newer = changes.wait_for(|published| published.generation > seen) => {
                    newer.map(|published| (published.generation, published.rules.clone()))
                }
                () = refused => return,
            };
            let Ok((generation, rules @ Some(_))) = newer else { return };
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
