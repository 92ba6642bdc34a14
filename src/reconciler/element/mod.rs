//! The immutable description of a tree, as a render returns it.

mod component;
mod host_types;

use std::any::TypeId;
use std::mem;
use std::sync::Arc;

use smallvec::SmallVec;

pub(crate) use self::component::{Component, List, Rendered};
pub(crate) use self::host_types::HostTypes;
use crate::error::{Error, SourceLine};
use crate::reconciler::common::{Key, Value, drop_deferred};

pub(crate) const MAX_DEPTH: u16 = 256;

/// A place among siblings. An empty one keeps its position, so a condition shifts nothing.
pub(crate) type Child<H> = Option<Arc<Element<H>>>;

/// What an error boundary renders in place of its content.
pub(crate) struct Fallback<H: HostTypes> {
    pub(super) render: Arc<RenderFallback<H>>,
    /// The function's type, if it captures nothing and so is the same in every render.
    stateless: Option<fn() -> TypeId>,
}

type RenderFallback<H> = dyn Fn(&Error) -> Child<H> + Send + Sync;

impl<H: HostTypes> Fallback<H> {
    pub(crate) fn new<F: Fn(&Error) -> Child<H> + Send + Sync + 'static>(render: F) -> Self {
        Self {
            render: Arc::new(render),
            stateless: (size_of::<F>() == 0).then_some(TypeId::of::<F>),
        }
    }

    fn is_same(&self, other: &Self) -> bool {
        self.stateless.zip(other.stateless).is_some_and(|(own, other)| own() == other())
    }
}

/// Each node keeps its element, and all kinds take the same room, so a kind boxes what is large.
pub(crate) struct Element<H: HostTypes> {
    pub(crate) kind: Kind<H>,
    pub(crate) key: Option<Key>,
    pub(crate) children: SmallVec<[Child<H>; 2]>,
    pub(crate) source: SourceLine,
}

pub(crate) enum Kind<H: HostTypes> {
    Fragment,
    Host(H::Props),
    Component(Component<H>),
    List(List<H>),
    /// With whether the host hands the value on, to readers that have not declared it.
    Provider(Value, bool),
    Boundary(Fallback<H>),
    /// Has two children: a fragment of its content, and its fallback.
    Suspense,
    Fail(Arc<dyn std::error::Error + Send + Sync>),
}

impl<H: HostTypes> Element<H> {
    #[track_caller]
    pub(crate) fn new(kind: Kind<H>) -> Self {
        Self { kind, key: None, children: SmallVec::new(), source: std::panic::Location::caller() }
    }

    /// Whether a node made from `self` can be kept for `other`.
    pub(super) fn same_identity(&self, other: &Self) -> bool {
        self.key == other.key
            && match (&self.kind, &other.kind) {
                (Kind::Host(old), Kind::Host(new)) => H::same_type(old, new),
                (Kind::Component(old), Kind::Component(new)) => old.function == new.function,
                (Kind::List(old), Kind::List(new)) => old.function == new.function,
                (Kind::Provider(old, was_open), Kind::Provider(new, is_open)) => {
                    old.held_type() == new.held_type() && was_open == is_open
                }
                (old, new) => mem::discriminant(old) == mem::discriminant(new),
            }
    }

    /// Whether mounting the children of either would come to the same.
    pub(super) fn same_children(&self, other: &Self, depth: u16) -> bool {
        let same = |pair: (&Child<H>, &Child<H>)| match pair {
            (Some(old), Some(new)) => {
                Arc::ptr_eq(old, new)
                    || old.same_identity(new)
                        && old.kind.unchanged(&new.kind)
                        && old.same_children(new, depth + 1)
            }
            (old, new) => old.is_none() && new.is_none(),
        };
        depth <= MAX_DEPTH
            && self.children.len() == other.children.len()
            && self.children.iter().zip(&other.children).all(same)
    }
}

impl<H: HostTypes> Kind<H> {
    /// For two kinds of the same identity: whether they say the same, children aside.
    pub(super) fn unchanged(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Host(old), Self::Host(new)) => H::unchanged(old, new),
            (Self::Component(old), Self::Component(new)) => old.props == new.props,
            (Self::List(old), Self::List(new)) => Arc::ptr_eq(&old.store, &new.store),
            (Self::Provider(old, _), Self::Provider(new, _)) => old == new,
            (Self::Boundary(old), Self::Boundary(new)) => old.is_same(new),
            (Self::Fail(old), Self::Fail(new)) => old.to_string() == new.to_string(),
            _ => true,
        }
    }
}

impl<H: HostTypes> Clone for Element<H> {
    fn clone(&self) -> Self {
        let kind = match &self.kind {
            Kind::Fragment => Kind::Fragment,
            Kind::Host(props) => Kind::Host(props.clone()),
            Kind::Component(component) => Kind::Component(Component {
                function: component.function,
                props: component.props.clone(),
            }),
            Kind::List(list) => {
                Kind::List(List { function: list.function, store: Arc::clone(&list.store) })
            }
            Kind::Provider(value, is_open) => Kind::Provider(value.clone(), *is_open),
            Kind::Boundary(fallback) => {
                Kind::Boundary(Fallback { render: Arc::clone(&fallback.render), ..*fallback })
            }
            Kind::Suspense => Kind::Suspense,
            Kind::Fail(cause) => Kind::Fail(Arc::clone(cause)),
        };
        Self { kind, key: self.key.clone(), children: self.children.clone(), source: self.source }
    }
}

impl<H: HostTypes> Drop for Element<H> {
    fn drop(&mut self) {
        drop_deferred((
            mem::replace(&mut self.kind, Kind::Fragment),
            mem::take(&mut self.children),
        ));
    }
}
