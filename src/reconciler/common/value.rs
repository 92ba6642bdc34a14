//! Users' values as the tree holds them: erased, shared and comparable.

use std::any::{Any, TypeId, type_name};
use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use super::names::short_name;
use crate::error::{Error, ErrorKind};

/// Props, state or a context. Two are equal if their types and contents are.
#[derive(Clone)]
pub(crate) struct Value(Arc<dyn Comparable>);

trait Comparable: Any + Send + Sync {
    fn equals(&self, other: &dyn Any) -> bool;
    fn type_name(&self) -> &'static str;
}

impl<T: PartialEq + Send + Sync + 'static> Comparable for T {
    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }

    fn type_name(&self) -> &'static str {
        type_name::<T>()
    }
}

impl Value {
    pub(crate) fn new<T: PartialEq + Send + Sync + 'static>(value: T) -> Self {
        Self(Arc::new(value))
    }

    pub(crate) fn get<T: 'static>(&self) -> Option<&T> {
        self.as_any().downcast_ref()
    }

    /// Whether one is a clone of the other. It runs no user's comparison.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(crate) fn held_type(&self) -> TypeId {
        self.as_any().type_id()
    }

    pub(crate) fn type_name(&self) -> &'static str {
        (*self.0).type_name()
    }

    fn as_any(&self) -> &dyn Any {
        &*self.0
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || (*self.0).equals(other.as_any())
    }
}

/// All the contexts above one place in the tree, for code that cannot say ahead which it will read.
///
/// [`Scope::use_contexts`](crate::Scope::use_contexts) gives it, and a handler can take it. Whoever
/// holds it is updated when any of them changes, so prefer asking for one by its type.
///
/// ```
/// use trellis_http::{prelude::*, state::Contexts};
///
/// async fn region(contexts: Contexts) -> &'static str {
///     contexts.get().copied().unwrap_or("unknown")
/// }
///
/// let app = provide("eu").child(get("/region", region));
/// ```
#[derive(Clone, Default, PartialEq)]
pub struct Contexts(pub(crate) Arc<[Value]>);

impl Contexts {
    /// The value of the nearest [`provide`](crate::provide) of this type.
    pub fn get<T: 'static>(&self) -> Option<&T> {
        self.0.iter().find_map(Value::get)
    }
}

impl fmt::Debug for Contexts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().map(Value::type_name)).finish()
    }
}

/// The type by which a context is asked for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ContextType {
    pub(crate) id: TypeId,
    name: &'static str,
}

impl ContextType {
    pub(crate) fn of<T: 'static>() -> Self {
        Self { id: TypeId::of::<T>(), name: type_name::<T>() }
    }

    pub(crate) fn missing(self) -> Error {
        let name = short_name(self.name);
        Error::new(
            ErrorKind::MissingContext,
            format!("nothing provides the context `{name}`"),
            format!("put this node inside `provide(value)`, with a value of type `{name}`"),
        )
    }
}

/// A shared value that is equal only to its own clones.
///
/// Props, state and contexts are compared to skip work. A pool, a client or a lock has no equality
/// of its own, so this gives it one.
///
/// ```
/// use std::sync::atomic::{AtomicU64, Ordering};
/// use trellis_http::prelude::*;
///
/// async fn hit(Context(hits): Context<Shared<AtomicU64>>) -> String {
///     hits.fetch_add(1, Ordering::Relaxed).to_string()
/// }
///
/// let app = provide(Shared::new(AtomicU64::new(0))).child(get("/", hit));
/// ```
#[doc(alias("Arc"))]
pub struct Shared<T: ?Sized>(Arc<T>);

impl<T> Shared<T> {
    /// Shares `value`.
    pub fn new(value: T) -> Self {
        Self(Arc::new(value))
    }
}

impl<T: ?Sized> From<Arc<T>> for Shared<T> {
    fn from(value: Arc<T>) -> Self {
        Self(value)
    }
}

impl<T: ?Sized> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: ?Sized> PartialEq for Shared<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T: ?Sized> Eq for Shared<T> {}

impl<T: ?Sized> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Shared<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
