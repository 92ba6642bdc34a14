//! Parents that add nothing to the route table themselves.

use std::sync::Arc;

use smallvec::smallvec;

use super::{Draft, Element, builder};
use crate::error::Error;
use crate::host::Props;
use crate::reconciler::{Child, Fallback, Kind, Value};

/// Children under a [`fragment`], [`provide`], [`annotate`], [`error_boundary`], [`suspense`] or
/// [part](crate::tree::Published::part).
///
/// ```
/// use trellis_http::prelude::*;
///
/// let pages = fragment()
///     .child(get("/", || async {}))
///     .children(["/about", "/help"].map(|path| get(path, || async {}).key(path)))
///     .key("pages");
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Group {
    draft: Draft,
    /// A suspense's.
    fallback: Option<Element>,
}

builder!(parent Group);

impl Group {
    #[track_caller]
    pub(crate) fn new(kind: Kind<crate::host::Http>) -> Self {
        Self { draft: Draft::new(kind), fallback: None }
    }
}

impl From<Group> for Element {
    fn from(Group { mut draft, fallback }: Group) -> Self {
        if let Some(fallback) = fallback {
            let content = Draft {
                kind: Kind::Fragment,
                key: None,
                children: std::mem::take(&mut draft.children),
                source: draft.source,
            };
            draft.children = smallvec![Some(Arc::new(content)), fallback.0];
        }
        Self::new(draft)
    }
}

/// Several elements where one is expected. It adds no prefix and is no scope for middleware.
///
/// ```
/// use trellis_http::prelude::*;
///
/// let both = fragment().child(server().port(8080)).child(server().port(9090));
/// ```
#[track_caller]
pub fn fragment() -> Group {
    Group::new(Kind::Fragment)
}

/// Offers `value`, by its type, to the components and handlers below: to
/// [`use_context`](crate::Scope::use_context) and to [`Context`](crate::Context).
///
/// When a render provides another value, only those that read it are touched. To provide something
/// that has no `PartialEq`, such as a pool, wrap it in [`Shared`](crate::Shared).
///
/// ```
/// use trellis_http::prelude::*;
///
/// #[derive(Clone, PartialEq)]
/// struct Region(&'static str);
///
/// let app = provide(Region("eu"))
///     .child(get("/region", |Context(Region(name))| async move { name }));
/// ```
#[doc(alias("with_state", "createContext", "Provider"))]
#[track_caller]
pub fn provide<T: Clone + PartialEq + Send + Sync + 'static>(value: T) -> Group {
    Group::new(Kind::Provider(Value::new(value), true))
}

/// As [`provide`], for a value that requests have no use for. Components can read it, and so can a
/// handler that takes it as an argument. Other requests below it are spared the lookup.
///
/// ```
/// use trellis_http::{prelude::*, tree::provide_to_components};
///
/// fn versioned(cx: &mut Scope, _: &()) -> Element {
///     get(cx.use_context::<&str>(), || async {}).into()
/// }
///
/// let app = provide_to_components("/v2").child(component(versioned, ()));
/// ```
#[track_caller]
pub fn provide_to_components<T: Clone + PartialEq + Send + Sync + 'static>(value: T) -> Group {
    Group::new(Kind::Provider(Value::new(value), false))
}

/// Describes the endpoints among its children with `value`, for tools that read
/// [`RouteInfo::annotations`](crate::RouteInfo::annotations). Requests pay nothing for it.
///
/// ```
/// use trellis_http::{prelude::*, tree::annotate};
///
/// #[derive(Clone, Debug, PartialEq)]
/// struct Team(&'static str);
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
/// let root = mount(annotate(Team("billing")).child(get("/invoices", || async {}))).await?;
/// for route in root.routes().iter() {
///     assert_eq!(route.annotations::<Team>(), [Team("billing")]);
/// }
/// # Ok(()) }
/// ```
#[track_caller]
pub fn annotate(value: impl PartialEq + Send + Sync + 'static) -> Group {
    Group::new(Kind::Host(Props::Annotation(Value::new(value))))
}

/// Contains a failure among its children: a [`fail`](crate::fail), a panic, a conflict or any other
/// reason to reject them. They are unmounted, what `fallback` returns stands in their place, and
/// the rest of the commit lands.
///
/// The children are tried again when they are rendered differently, when a context, collection or
/// watched channel that they were reading changes, or when the route, domain or port that they
/// conflicted with is given up. The fallback can ask for a try through the context
/// [`Retry`](crate::state::Retry).
///
/// ```
/// use trellis_http::prelude::*;
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
/// let plugin = error_boundary(|_| any("/*", || async { StatusCode::SERVICE_UNAVAILABLE }))
///     .child(fail("no such plugin"));
/// let root = mount(route("/plugin").child(plugin)).await?;
/// assert!(root.routes().find(&Method::GET, "/plugin/x").is_some());
/// # Ok(()) }
/// ```
#[doc(alias("ErrorBoundary"))]
#[track_caller]
pub fn error_boundary<F, E>(fallback: F) -> Group
where
    F: Fn(&Error) -> E + Send + Sync + 'static,
    E: Into<Element>,
{
    let fallback = move |error: &Error| -> Child<_> { fallback(error).into().0 };
    Group::new(Kind::Boundary(Fallback::new(fallback)))
}

/// Serves `fallback` in place of its children for as long as a
/// [`use_resource`](crate::Scope::use_resource) among them is loading. They keep their state
/// meanwhile, and appear together in one commit.
///
/// ```
/// use trellis_http::prelude::*;
///
/// fn banner(cx: &mut Scope, _: &()) -> Element {
///     let text = cx.use_resource((), || async { "fetched".to_owned() });
///     text.map(|text| get("/banner", move || async move { text.to_string() })).into()
/// }
///
/// let app = suspense(get("/banner", || async { StatusCode::SERVICE_UNAVAILABLE }))
///     .child(component(banner, ()));
/// ```
#[track_caller]
pub fn suspense(fallback: impl Into<Element>) -> Group {
    Group { draft: Draft::new(Kind::Suspense), fallback: Some(fallback.into()) }
}
