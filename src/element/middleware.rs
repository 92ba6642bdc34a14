//! Code that runs around handlers.

use super::{Draft, Element, builder};
use crate::handler::{Annotations, IntoResponse, MiddlewareFn, MiddlewareHandler, Next, Request};
use crate::host::{Declare, MiddlewareProps, Props};
use crate::reconciler::{Kind, Value};

/// A function around handlers, made by [`middleware`].
///
/// ```
/// use trellis_http::prelude::*;
///
/// let version = 2;
/// let stamp = middleware(move |request, next: Next| async move {
///     ([("x-version", version.to_string())], next.run(request).await)
/// });
/// let api = stamp.name("version").deps(version).path("/api");
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Middleware {
    draft: Draft,
    props: MiddlewareProps,
}

builder!(parent Middleware);

impl Middleware {
    /// As [`middleware`], for a function that takes up to six [extractors](crate::FromRequest)
    /// before the request. A [`Context`](crate::Context) among them is the nearest above the
    /// middleware itself, and with none the commit fails.
    ///
    /// ```
    /// use trellis_http::{prelude::*, routing::Middleware};
    ///
    /// #[derive(Clone, PartialEq)]
    /// struct Maintenance(bool);
    ///
    /// async fn gate(Context(Maintenance(on)): Context<Maintenance>, request: Request, next: Next) -> Response {
    ///     if on { StatusCode::SERVICE_UNAVAILABLE.into_response() } else { next.run(request).await }
    /// }
    ///
    /// let app = provide(Maintenance(false)).child(server().child(Middleware::from_fn(gate)));
    /// ```
    #[track_caller]
    pub fn from_fn<F: MiddlewareHandler<Args>, Args: 'static>(function: F) -> Self {
        Self::new::<F>(MiddlewareFn::extracting(function), Declare(Some(F::declare)))
    }

    #[track_caller]
    fn new<F>(function: MiddlewareFn, declare: Declare) -> Self {
        let (name, annotations) = (std::any::type_name::<F>(), Annotations::default());
        let props = MiddlewareProps { function, declare, name, prefix: None, annotations };
        Self { draft: Draft::new(Kind::Fragment), props }
    }

    /// Narrows it to requests whose path is `prefix` or lies below it. The prefix is a pattern,
    /// relative to the enclosing route, and is matched against the path as the router decoded it.
    pub fn path(mut self, prefix: impl AsRef<str>) -> Self {
        self.props.prefix = Some(prefix.as_ref().into());
        self
    }

    /// What the route table and errors call it. The default is the name of its function.
    pub fn name(mut self, name: &'static str) -> Self {
        self.props.name = name;
        self
    }

    /// Declares all that the function captures. While `deps` stay equal, a render leaves it as it
    /// is; without this, a closure that captures updates every endpoint that it covers.
    pub fn deps(mut self, deps: impl PartialEq + Send + Sync + 'static) -> Self {
        self.props.function.declare_captures(Value::new(deps));
        self
    }

    /// As [`annotate`](crate::annotate), for the endpoints whose requests it may see.
    pub fn annotate(mut self, value: impl PartialEq + Send + Sync + 'static) -> Self {
        self.props.annotations.push(Value::new(value));
        self
    }
}

impl From<Middleware> for Element {
    fn from(Middleware { mut draft, props }: Middleware) -> Self {
        // An empty child and an empty list each take a position, so they count.
        let host = if draft.children.is_empty() { Props::Middleware } else { Props::Wrapper };
        draft.kind = Kind::Host(host(Box::new(props)));
        Self::new(draft)
    }
}

/// Runs `function` around handlers. If it does not run [`Next`], the handler does not run.
///
/// With no children it covers its whole enclosing server, domain or route, wherever it stands in
/// it. Once `child` or `children` has been called, even with nothing, it covers only those. Outer
/// scopes run first, and within a scope the order is that of declaration.
///
/// To take a [`Context`](crate::Context) or another extractor too, use [`Middleware::from_fn`].
///
/// ```
/// use trellis_http::prelude::*;
///
/// async fn local_only(request: Request, next: Next) -> Result<Response, StatusCode> {
///     match request.peer_addr() {
///         Some(peer) if peer.ip().is_loopback() => Ok(next.run(request).await),
///         _ => Err(StatusCode::FORBIDDEN),
///     }
/// }
///
/// let admin = route("/admin").child(middleware(local_only)).child(get("", || async { "hi" }));
/// ```
#[doc(alias("from_fn"))]
#[track_caller]
pub fn middleware<F, Fut>(function: F) -> Middleware
where
    F: FnOnce(Request, Next) -> Fut + Clone + Send + Sync + 'static,
    Fut: Future<Output: IntoResponse> + Send + 'static,
{
    Middleware::new::<F>(MiddlewareFn::new(function), Declare(None))
}
