//! A request that has been matched to an endpoint.

use std::fmt;
use std::mem;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::HOST;
use http::request::Parts;
use http::{Extensions, HeaderMap, Method, Uri, Version};
use smallvec::SmallVec;

use super::{Body, Closing, Endpoint, HttpError, Layer, Provider, spare};
use crate::reconciler::{Shared, Value};
use crate::router::{Captures, DecodedPath};

/// A request, as middleware, extractors and handlers see it.
///
/// It has been routed already, so its method and target cannot be changed. To hand a value to
/// later middleware or the handler, put it in the [extensions](Self::extensions_mut).
///
/// ```
/// use trellis_http::prelude::*;
///
/// async fn describe(request: Request) -> String {
///     format!("{:?} matched with id {:?}", request.pattern(), request.param("id"))
/// }
/// ```
// One pointer wide, since it is moved through every step of the chain.
pub struct Request(Box<Inner>);

struct Inner {
    head: Parts,
    body: Body,
    peer: Peer,
    matched: Matched,
    /// Set by middleware, for the body however it is read.
    body_limit: Option<usize>,
    /// The values of the endpoint's `providers`.
    provided: SmallVec<[Value; 2]>,
    /// The position of the middleware whose arguments are being extracted.
    layer: Option<usize>,
    /// Adds middleware's reasons to a `Closing`.
    close_when: Option<Arc<dyn Fn(Closing) -> Closing + Send + Sync>>,
}

impl Drop for Inner {
    #[inline]
    fn drop(&mut self) {
        spare::keep_headers(&mut self.head.headers);
    }
}

/// The connection that a request came on.
#[derive(Clone, Copy)]
pub(crate) struct Peer {
    pub(crate) address: Option<SocketAddr>,
    pub(crate) is_tls: bool,
}

/// What a request takes from the table before it lets go of it.
#[derive(Clone)]
pub(crate) struct Matched {
    pub(crate) endpoint: Arc<Endpoint>,
    pub(crate) captures: Captures,
    /// Absent when the raw path needed no decoding, or is malformed.
    pub(crate) decoded: Option<Box<DecodedPath>>,
}

impl Request {
    #[inline(always)]
    pub(crate) fn new(head: Parts, body: Body, peer: Peer, matched: Matched) -> Self {
        let (body_limit, provided, layer, close_when) = Default::default();
        // Allocated first, so that it is built in place.
        let place = Box::new_uninit();
        Self(Box::write(
            place,
            Inner { head, body, peer, matched, body_limit, provided, layer, close_when },
        ))
    }

    /// The method. A HEAD request that a GET handler answers still says HEAD.
    pub fn method(&self) -> &Method {
        &self.0.head.method
    }

    /// The target as it was sent.
    pub fn uri(&self) -> &Uri {
        &self.0.head.uri
    }

    /// The path as it was sent, not decoded.
    ///
    /// `//admin` and `/%61dmin` both reach `/admin`, so decide nothing by comparing this text. Use
    /// [`segments`](Self::segments), or narrow a middleware with [`path`](crate::Middleware::path).
    #[inline]
    pub fn path(&self) -> &str {
        self.0.head.uri.path()
    }

    /// The path's decoded segments, as the router saw them. A malformed path, which only
    /// server-level middleware ever sees, has none.
    pub fn segments(&self) -> impl Iterator<Item = &str> {
        let (key, text) = self.routed_path();
        DecodedPath::segments(key).filter_map(|span| text.get(span))
    }

    /// The text after `?`, not decoded.
    pub fn query(&self) -> Option<&str> {
        self.0.head.uri.query()
    }

    /// The host and port that the client asked for: the target's authority, or else `Host`.
    pub fn authority(&self) -> Option<&str> {
        Self::authority_of(&self.0.head)
    }

    /// The HTTP version.
    pub fn version(&self) -> Version {
        self.0.head.version
    }

    /// The headers.
    pub fn headers(&self) -> &HeaderMap {
        &self.0.head.headers
    }

    /// The headers, for middleware to change.
    pub fn headers_mut(&mut self) -> &mut HeaderMap {
        &mut self.0.head.headers
    }

    /// Values by type, which earlier middleware has attached.
    pub fn extensions(&self) -> &Extensions {
        &self.0.head.extensions
    }

    /// Values by type, for a handler to take with [`Extension`](crate::Extension).
    pub fn extensions_mut(&mut self) -> &mut Extensions {
        &mut self.0.head.extensions
    }

    /// The other end of the connection. A request that did not come through one of the tree's own
    /// servers has one if it was given a [`SocketAddr`] extension.
    #[doc(alias("ConnectInfo", "remote_addr"))]
    pub fn peer_addr(&self) -> Option<SocketAddr> {
        self.0.peer.address
    }

    /// Whether it came to one of the tree's own servers over TLS.
    pub fn is_tls(&self) -> bool {
        self.0.peer.is_tls
    }

    /// The full pattern that matched, such as `/t/acme/users/:id`; `None` for a 404 or a 405.
    #[doc(alias("MatchedPath"))]
    pub fn pattern(&self) -> Option<&str> {
        let endpoint = self.endpoint();
        endpoint.is_route().then(|| endpoint.pattern.text())
    }

    /// The decoded `(name, value)` pairs, from left to right. Of a repeated name, only the
    /// innermost appears. A bare wildcard is named `*`.
    pub fn params(&self) -> impl Iterator<Item = (&str, &str)> {
        named_params(self.positional_params())
    }

    /// The decoded value of one parameter.
    pub fn param(&self, name: &str) -> Option<&str> {
        self.params().find_map(|(other, value)| (other == name).then_some(value))
    }

    /// Reads the whole body, within the route's limit. It stays in the request for whoever reads
    /// it next.
    ///
    /// # Errors
    ///
    /// As [`Body::to_bytes`].
    pub async fn bytes(&mut self) -> Result<Bytes, HttpError> {
        let limit = self.body_limit();
        let bytes = self.take_body().to_bytes(limit).await;
        self.0.body = bytes.clone().map_or_else(Body::failed, Body::from);
        bytes
    }

    /// Takes the body out, to stream it. It fails if the client stalls, but has no limit on its
    /// size unless one was [set](Self::set_body_limit).
    pub fn take_body(&mut self) -> Body {
        let stall_timeout = self.endpoint().pipeline.limits.stall;
        mem::take(&mut self.0.body).limited(stall_timeout, self.0.body_limit)
    }

    /// As [`take_body`](Self::take_body), for a stream in which the client may pause for any time,
    /// such as that of a gRPC call.
    pub fn take_body_without_timeout(&mut self) -> Body {
        mem::take(&mut self.0.body).limited(Duration::MAX, self.0.body_limit)
    }

    /// The most bytes of the body that may be buffered.
    pub fn body_limit(&self) -> usize {
        self.0.body_limit.unwrap_or(self.endpoint().pipeline.limits.bytes)
    }

    /// Limits the body, buffered or streamed, in place of the route's limit.
    pub fn set_body_limit(&mut self, bytes: usize) {
        self.0.body_limit = Some(bytes);
    }

    /// Replaces the body.
    pub fn set_body(&mut self, body: impl Into<Body>) {
        self.0.body = body.into();
    }

    /// A copy with no body, to keep after the request itself has been handed on.
    pub fn clone_head(&self) -> Self {
        let Inner { head, peer, matched, provided, close_when, .. } = &*self.0;
        let mut copy = Self::new(head.clone(), Body::empty(), *peer, matched.clone());
        (copy.0.provided, copy.0.close_when) = (provided.clone(), close_when.clone());
        copy
    }

    /// A future that completes when this request's endpoint is unmounted.
    pub fn closing(&self) -> Closing {
        let unmounted = self.endpoint().unmount.closing();
        self.0.close_when.iter().fold(unmounted, |closing, add_reasons| add_reasons(closing))
    }

    /// Has every [`closing`](Self::closing) from now on complete also when a future from `signal`
    /// does. That closes the request's WebSocket. To end the response's body too, wrap it.
    ///
    /// ```
    /// use std::time::Duration;
    /// use trellis_http::prelude::*;
    ///
    /// async fn an_hour_at_most(mut request: Request, next: Next) -> Response {
    ///     request.close_when(|| tokio::time::sleep(Duration::from_secs(3600)));
    ///     next.run(request).await
    /// }
    /// ```
    pub fn close_when<F>(&mut self, signal: impl Fn() -> F + Send + Sync + 'static)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let earlier = self.0.close_when.take();
        self.0.close_when = Some(Arc::new(move |closing| {
            earlier.iter().fold(closing, |closing, add_reasons| add_reasons(closing)).or(signal())
        }));
    }

    /// The one `T` that this request's endpoint has, made when it is first asked for. It lasts
    /// through every update of the endpoint, until that is unmounted or changes its route.
    /// [`RouteInfo::endpoint_state`](crate::RouteInfo::endpoint_state) reads it from the table.
    ///
    /// It is `None` for a request that reached no endpoint, such as a 404.
    ///
    /// ```
    /// use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
    /// use trellis_http::prelude::*;
    ///
    /// #[derive(Default)]
    /// struct Hits(AtomicU64);
    ///
    /// async fn count(request: Request, next: Next) -> Response {
    ///     if let Some(hits) = request.endpoint_state::<Hits>() {
    ///         hits.0.fetch_add(1, Relaxed);
    ///     }
    ///     next.run(request).await
    /// }
    /// ```
    #[inline]
    pub fn endpoint_state<T: Default + Send + Sync + 'static>(&self) -> Option<Shared<T>> {
        let endpoint = self.endpoint();
        endpoint.server.map(|_| endpoint.unmount.state().get_or_default())
    }

    /// Takes the values of the endpoint's providers, while the table is still at hand.
    #[inline(always)]
    pub(crate) fn take_provided<'t>(&mut self, value: impl Fn(Provider) -> Option<&'t Value>) {
        let Inner { matched, provided, .. } = &mut *self.0;
        for &provider in matched.endpoint.providers.as_deref().unwrap_or_default() {
            if let Some(value) = value(provider) {
                provided.push(value.clone());
            }
        }
    }

    #[inline]
    pub(crate) fn provided(&self) -> &[Value] {
        &self.0.provided
    }

    /// Every context that the request can read. Of two with one type, the first counts.
    pub(super) fn contexts(&self) -> impl Iterator<Item = &Value> {
        let Endpoint { pipeline, contexts, .. } = &**self.endpoint();
        let layer = self.0.layer.and_then(|layer| pipeline.layers.get(layer)?.contexts.as_ref());
        let declared = layer.into_iter().flat_map(|contexts| &*contexts.0).chain(contexts);
        declared.chain(&self.0.provided).chain(&pipeline.ambient)
    }

    pub(super) fn extract_for(&mut self, layer: Option<usize>) {
        self.0.layer = layer;
    }

    pub(crate) fn endpoint(&self) -> &Arc<Endpoint> {
        &self.0.matched.endpoint
    }

    pub(crate) fn authority_of(head: &Parts) -> Option<&str> {
        match head.uri.authority() {
            Some(authority) => authority.as_str().rsplit('@').next(),
            None => head.headers.get(HOST)?.to_str().ok(),
        }
    }

    #[inline]
    pub(super) fn positional_params(&self) -> impl Iterator<Item = (&str, &str)> + Clone {
        let Matched { endpoint, captures, decoded } = &self.0.matched;
        let text = decoded.as_ref().map_or_else(|| self.path(), |path| path.text());
        endpoint.pattern.names().zip(captures.values(text))
    }

    #[inline]
    pub(crate) fn enters(&self, layer: &Layer) -> bool {
        layer.prefix.as_ref().is_none_or(|prefix| prefix.is_prefix_of(self.routed_path().0))
    }

    fn routed_path(&self) -> (&[u8], &str) {
        match &self.0.matched.decoded {
            Some(path) => (path.key(), path.text()),
            None if self.endpoint().is_route() => (self.path().as_bytes(), self.path()),
            None => (b"", ""),
        }
    }
}

/// Leaves out each parameter whose name comes again further in.
pub(crate) fn named_params<'a>(
    mut params: impl Iterator<Item = (&'a str, &'a str)> + Clone,
) -> impl Iterator<Item = (&'a str, &'a str)> {
    std::iter::from_fn(move || {
        loop {
            let (name, value) = params.next()?;
            if params.clone().all(|(inner, _)| inner != name) {
                return Some((name, value));
            }
        }
    })
}

// Headers and the query are left out, because they hold secrets and this ends up in logs.
impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request")
            .field("method", self.method())
            .field("path", &self.path())
            .field("pattern", &self.pattern())
            .finish_non_exhaustive()
    }
}
