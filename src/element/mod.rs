//! The builders that users call, and the [`Element`] that each of them becomes.
//!
//! A builder only records what it is told, with the caller's source line. Nothing is checked
//! until a commit, where a mistake can be an error value.
//!
//! Imports `host`, `handler` and `reconciler`.

mod address;
mod component;
mod endpoint;
mod group;
#[cfg(feature = "links")]
pub(crate) mod link;
mod middleware;
mod route;
mod server;

use std::fmt;
use std::iter::Map;
use std::panic::Location;
use std::sync::Arc;

pub use address::Address;
pub use component::{component, each, fail, try_component, try_each};
pub use endpoint::{
    Endpoint, any, delete, fallback, get, head, on, on_error, options, patch, post, put,
};
pub use group::{
    Group, annotate, error_boundary, fragment, provide, provide_to_components, suspense,
};
pub use middleware::{Middleware, middleware};
pub use route::{Route, domain, route};
pub use server::{Server, server};

use crate::error::BoxError;
use crate::host::Http;
use crate::reconciler::{self, Child, Key, Kind, Rendered};

type Draft = reconciler::Element<Http>;

/// A description of part of a server: what components return, and what every builder converts to.
///
/// It is immutable and cheap to clone. It equals only its own clones, so it can be a prop, and a
/// subtree that is given the same element again is skipped. `None` and the default render nothing.
///
/// ```
/// use trellis_http::prelude::*;
///
/// fn versioned(_: &mut Scope, children: &Element) -> Element {
///     route("/v1").child(children.clone()).into()
/// }
///
/// let app = component(versioned, get("/ping", || async { "pong" }).into());
/// ```
#[derive(Clone, Default)]
#[must_use = "an element does nothing until it is mounted"]
pub struct Element(Child<Http>);

impl Element {
    /// Names the element among its siblings, so that it keeps its state when they move.
    pub fn key(mut self, key: impl Into<Key>) -> Self {
        if let Some(element) = &mut self.0 {
            Arc::make_mut(element).key = Some(key.into());
        }
        self
    }

    /// Has errors and tools give `location` as the place where the element was written. It is for a
    /// builder of your own, whose `#[track_caller]` constructor runs before it becomes an element.
    ///
    /// ```
    /// let element = trellis_http::fail("no port").written_at(std::panic::Location::caller());
    /// ```
    pub fn written_at(mut self, location: &'static Location<'static>) -> Self {
        if let Some(element) = &mut self.0 {
            Arc::make_mut(element).source = location;
        }
        self
    }

    fn new(draft: Draft) -> Self {
        Self(Some(Arc::new(draft)))
    }
}

impl<T: Into<Element>> From<Option<T>> for Element {
    #[track_caller]
    fn from(element: Option<T>) -> Self {
        match element {
            Some(element) => element.into(),
            None => Self::default(),
        }
    }
}

/// A list, as [`Route::children`] takes one.
impl<T: Into<Element>> From<Vec<T>> for Element {
    #[track_caller]
    fn from(children: Vec<T>) -> Self {
        Self(list(children))
    }
}

/// A list, as [`Route::children`] takes one.
impl<I, F> From<Map<I, F>> for Element
where
    Map<I, F>: Iterator<Item: Into<Element>>,
{
    #[track_caller]
    fn from(children: Map<I, F>) -> Self {
        Self(list(children))
    }
}

impl From<Element> for Child<Http> {
    fn from(element: Element) -> Self {
        element.0
    }
}

impl Rendered<Http> for Element {
    fn into_child(self) -> Result<Child<Http>, BoxError> {
        Ok(self.0)
    }
}

impl PartialEq for Element {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }
}

impl fmt::Debug for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Some(element) => write!(f, "Element({})", element.source),
            None => f.write_str("Element(empty)"),
        }
    }
}

/// A list takes one position among its siblings, so its length moves none of them.
#[track_caller]
fn list(children: impl IntoIterator<Item: Into<Element>>) -> Child<Http> {
    let mut list = Draft::new(Kind::Fragment);
    let children = children.into_iter();
    list.children.reserve_exact(children.size_hint().0);
    // A loop, because a closure would lose the caller's line.
    for child in children {
        list.children.push(child.into().0);
    }
    Some(Arc::new(list))
}

/// Gives a builder with a `draft` field its `key` and `Debug`, and with `parent`, its children.
macro_rules! builder {
    ($name:ident) => {
        impl $name {
            /// Names the element among its siblings, so that it keeps its state when they move.
            pub fn key(mut self, key: impl Into<$crate::reconciler::Key>) -> Self {
                self.draft.key = Some(key.into());
                self
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, "{}({})", stringify!($name), self.draft.source)
            }
        }
    };
    (parent $name:ident) => {
        builder!($name);

        impl $name {
            /// Adds a child. `None` holds its position, so a condition moves no sibling.
            #[track_caller]
            pub fn child(mut self, child: impl Into<$crate::element::Element>) -> Self {
                self.draft.children.push(child.into().0);
                self
            }

            /// Adds a list of children, which takes one position. If it can change, key its items.
            #[track_caller]
            pub fn children(
                mut self,
                children: impl IntoIterator<Item: Into<$crate::element::Element>>,
            ) -> Self {
                self.draft.children.push($crate::element::list(children));
                self
            }
        }
    };
}

use builder;
