//! Components, lists of them, and failing in one.

use super::{Draft, Element};
use crate::error::BoxError;
use crate::reconciler::{Collection, Kind, Scope};

/// An instance of the component `function`. It renders when it is mounted, and again when its
/// props, its state or a context that it reads have changed.
///
/// ```
/// use trellis_http::prelude::*;
///
/// fn greeting(_: &mut Scope, name: &String) -> Element {
///     let text = format!("Hello, {name}");
///     get("/hello", || async { text }).into()
/// }
///
/// let app = server().child(component(greeting, "world".to_owned()));
/// ```
///
/// A component is known by the type of its function. Function pointers all have one type, and what
/// a closure captures escapes the comparison of props, so neither builds. (`cargo check` stops
/// before that is noticed.)
#[track_caller]
pub fn component<F, P>(function: F, props: P) -> Element
where
    F: Fn(&mut Scope, &P) -> Element + Send + Sync + 'static,
    P: PartialEq + Send + Sync + 'static,
{
    const { refuse_captures::<F>() };
    Element::new(Draft::new(Kind::component(function, props)))
}

/// One instance of the component `function` for each entry of a [`Collection`], with the entry's
/// key as its key and the value as its props.
///
/// ```
/// use trellis_http::prelude::*;
///
/// fn plugin(_: &mut Scope, name: &String) -> Element {
///     get(literal(name), || async { "running" }).into()
/// }
///
/// let plugins = Collection::from_iter([(1, "search".to_owned())]);
/// let app = route("/plugins").child(each(&plugins, plugin));
/// ```
#[doc(alias("map", "list"))]
#[track_caller]
pub fn each<F, K, V>(collection: &Collection<K, V>, function: F) -> Element
where
    F: Fn(&mut Scope, &V) -> Element + Send + Sync + 'static,
    K: 'static,
    V: 'static,
{
    const { refuse_captures::<F>() };
    Element::new(Draft::new(Kind::list(collection, function)))
}

/// As [`component`], for a function that returns a `Result`. An `Err` is as [`fail`].
///
/// ```
/// use trellis_http::{prelude::*, tree::try_component};
///
/// fn listener(_: &mut Scope, port: &String) -> Result<Element, std::num::ParseIntError> {
///     Ok(server().port(port.parse()?).into())
/// }
///
/// let app = try_component(listener, "8080".to_owned());
/// ```
#[track_caller]
pub fn try_component<F, P, E>(function: F, props: P) -> Element
where
    F: Fn(&mut Scope, &P) -> Result<Element, E> + Send + Sync + 'static,
    P: PartialEq + Send + Sync + 'static,
    E: Into<BoxError>,
{
    const { refuse_captures::<F>() };
    Element::new(Draft::new(Kind::component(function, props)))
}

/// As [`each`], for a function that returns a `Result`. An `Err` is as [`fail`].
///
/// ```
/// use trellis_http::{BoxError, prelude::*, tree::try_each};
///
/// fn status_page(_: &mut Scope, code: &u16) -> Result<Element, BoxError> {
///     let status = StatusCode::from_u16(*code)?;
///     Ok(get(code.to_string(), move || async move { status }).into())
/// }
///
/// let app = try_each(&Collection::from_iter([("teapot", 418)]), status_page);
/// ```
#[track_caller]
pub fn try_each<F, K, V, E>(collection: &Collection<K, V>, function: F) -> Element
where
    F: Fn(&mut Scope, &V) -> Result<Element, E> + Send + Sync + 'static,
    K: 'static,
    V: 'static,
    E: Into<BoxError>,
{
    const { refuse_captures::<F>() };
    Element::new(Draft::new(Kind::list(collection, function)))
}

const fn refuse_captures<F>() {
    assert!(
        size_of::<F>() == 0,
        "a component cannot be a function pointer or a closure that captures: \
         pass the function by its name, and pass what it needs as props"
    );
}

/// Fails the commit with `cause`, unless an [`error_boundary`](crate::error_boundary) contains it.
/// A [`try_component`] can use `?` instead.
///
/// ```
/// use trellis_http::prelude::*;
///
/// fn listener(_: &mut Scope, port: &String) -> Element {
///     match port.parse() {
///         Ok(port) => server().port(port).into(),
///         Err(error) => fail(error),
///     }
/// }
/// ```
#[track_caller]
pub fn fail(cause: impl Into<BoxError>) -> Element {
    Element::new(Draft::new(Kind::Fail(cause.into().into())))
}
