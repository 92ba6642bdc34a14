//! The leaves of the tree: what answers a request, a miss or an error.

use http::Method;

use super::{Draft, Element, builder};
use crate::handler::{
    Annotations, Handler, HandlerFn, HttpError, IntoResponse, Role, ShaperFn, When,
};
use crate::host::{EndpointProps, Props, RouteProps};
use crate::reconciler::{Kind, Value};

/// A handler with its method and path, made by [`get`] and its kin, or by [`fallback`].
///
/// ```
/// use trellis_http::prelude::*;
///
/// fn greeting(_: &mut Scope, &text: &&'static str) -> Element {
///     // A render with the same text leaves the endpoint as it is.
///     post("/greet", move || async move { text }).deps(text).body_limit(1024).into()
/// }
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Endpoint {
    draft: Draft,
}

builder!(Endpoint);

impl Endpoint {
    /// The most that the handler may buffer of a request's body, in bytes.
    pub fn body_limit(self, bytes: usize) -> Self {
        self.with(|props| props.route.body_limit = Some(bytes))
    }

    /// Takes only requests in which the header `name` is exactly `value`. Others go on to the next
    /// endpoint that matches, and responses get `Vary`.
    ///
    /// The path decides first, then the method, then the number of header conditions, then that of query
    /// conditions, then the [`priority`](Self::priority).
    ///
    /// ```
    /// use trellis_http::prelude::*;
    ///
    /// let search = fragment()
    ///     .child(get("/search", || async { "stable" }))
    ///     .child(get("/search", || async { "beta" }).when_header("x-ring", "beta"));
    /// ```
    pub fn when_header(self, name: impl AsRef<str>, value: impl Into<String>) -> Self {
        self.when(|when| when.headers.push((name.as_ref().to_owned(), value.into())))
    }

    /// As [`when_header`](Self::when_header), for the first query parameter of that name, decoded.
    ///
    /// ```
    /// let csv = trellis_http::routing::get("/report", || async { "a,b" }).when_query("format", "csv");
    /// ```
    pub fn when_query(self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.when(|when| when.query.push((name.into(), value.into())))
    }

    /// Decides between endpoints that have equally many conditions, all of which hold: the higher wins.
    /// The default is 0. Equal conditions conflict whatever their priorities.
    ///
    /// ```
    /// let staff = trellis_http::routing::get("/", || async {}).when_header("x-staff", "1").priority(1);
    /// ```
    pub fn priority(self, priority: i32) -> Self {
        self.when(|when| when.priority = Some(priority))
    }

    /// Declares all that the handler captures. While `deps` stay equal, a render leaves the
    /// endpoint as it is; without this, a closure that captures is new in every render.
    pub fn deps(self, deps: impl PartialEq + Send + Sync + 'static) -> Self {
        self.with(|props| props.handler.declare_captures(Value::new(deps)))
    }

    /// Lets another endpoint have the same route, which is then no conflict. This one answers
    /// whenever there is no such other. A [`fallback`] is left as it is.
    ///
    /// ```
    /// use trellis_http::prelude::*;
    ///
    /// let stock = get("/robots.txt", || async { "User-agent: *" }).overridable();
    /// ```
    pub fn overridable(self) -> Self {
        self.with(|props| match &props.role {
            Role::Method(method) => props.role = Role::Overridable(Some(method.clone())),
            Role::Any => props.role = Role::Overridable(None),
            _ => {}
        })
    }

    /// As [`annotate`](crate::annotate), for this endpoint alone.
    pub fn annotate(self, value: impl PartialEq + Send + Sync + 'static) -> Self {
        self.with(|props| props.annotations.push(Value::new(value)))
    }

    #[track_caller]
    fn new(role: Role, path: &str, handler: HandlerFn) -> Self {
        let (route, annotations) = (RouteProps::new(path), Annotations::default());
        let props = Box::new(EndpointProps { role, route, handler, annotations });
        Self { draft: Draft::new(Kind::Host(Props::Endpoint(props))) }
    }

    fn when(self, change: impl FnOnce(&mut When)) -> Self {
        self.with(|props| change(props.route.when.get_or_insert_default()))
    }

    fn with(mut self, change: impl FnOnce(&mut EndpointProps)) -> Self {
        if let Kind::Host(Props::Endpoint(props)) = &mut self.draft.kind {
            change(props);
        }
        self
    }
}

impl From<Endpoint> for Element {
    fn from(endpoint: Endpoint) -> Self {
        Self::new(endpoint.draft)
    }
}

/// Answers `method` at `path`, which is written as for [`route`](crate::route). `""` and `"/"`
/// both mean the enclosing route.
///
/// ```
/// use trellis_http::prelude::*;
///
/// let purge = on(Method::from_bytes(b"PURGE").unwrap(), "/cache/*key", || async { "purged" });
/// ```
#[track_caller]
pub fn on<Args: 'static>(
    method: Method,
    path: impl AsRef<str>,
    handler: impl Handler<Args>,
) -> Endpoint {
    Endpoint::new(Role::Method(method), path.as_ref(), HandlerFn::new(handler))
}

macro_rules! methods {
    ($($(#[$doc:meta])* $name:ident $method:ident,)+) => {$(
        #[doc = concat!("Answers ", stringify!($method), " at `path`, as [`on`] does.")]
        $(#[$doc])*
        ///
        /// ```
        #[doc = concat!("let endpoint = trellis_http::", stringify!($name), "(\"/users/:id\", || async {});")]
        /// ```
        #[track_caller]
        pub fn $name<Args: 'static>(path: impl AsRef<str>, handler: impl Handler<Args>) -> Endpoint {
            on(Method::$method, path, handler)
        }
    )+};
}

methods! {
    /// It answers HEAD too, without the body, unless a [`head`] does.
    get GET,
    post POST,
    put PUT,
    delete DELETE,
    patch PATCH,
    /// Without one, OPTIONS is a 204 with `Allow`.
    options OPTIONS,
    head HEAD,
}

/// Answers every method at `path` that has no endpoint of its own there.
///
/// ```
/// use trellis_http::prelude::*;
///
/// let retired = any("/v1/*", || async { StatusCode::GONE });
/// ```
#[track_caller]
pub fn any<Args: 'static>(path: impl AsRef<str>, handler: impl Handler<Args>) -> Endpoint {
    Endpoint::new(Role::Any, path.as_ref(), HandlerFn::new(handler))
}

/// Answers the requests under its enclosing server, domain or route that no pattern matches. The
/// nearest one wins, and runs behind its own middleware. The handler chooses the status.
///
/// ```
/// use trellis_http::prelude::*;
///
/// let docs = route("/docs").child(fallback(|| async { (StatusCode::NOT_FOUND, "No such page") }));
/// ```
#[track_caller]
pub fn fallback<Args: 'static>(handler: impl Handler<Args>) -> Endpoint {
    Endpoint::new(Role::Fallback { depth: 0 }, "", HandlerFn::new(handler))
}

/// Shapes the errors of its enclosing server, domain or route. The nearest one wins.
///
/// It is given every [`HttpError`] and every bare error status: from handlers, middleware,
/// extractors and panics, and the 404s and 405s under its prefix. Headers such as `Allow` are kept.
///
/// ```
/// use trellis_http::prelude::*;
///
/// let app = server().child(on_error(|error| (error.status(), format!("Sorry: {error}"))));
/// ```
#[track_caller]
pub fn on_error<F, R>(shape: F) -> Element
where
    F: Fn(HttpError) -> R + Send + Sync + 'static,
    R: IntoResponse,
{
    Element::new(Draft::new(Kind::Host(Props::OnError(ShaperFn::new(shape).into()))))
}
