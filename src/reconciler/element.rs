//! The immutable description of a tree, as a render returns it.

use std::mem;
use std::sync::Arc;

use super::component::{Component, List};
use super::tree::MAX_DEPTH;
use super::{Host, Key, Value};
use crate::error::{Error, Source};

/// A place among siblings. An empty one keeps its position, so a condition shifts nothing.
pub(crate) type Child<H> = Option<Arc<Element<H>>>;

type Fallback<H> = Arc<dyn Fn(&Error) -> Child<H> + Send + Sync>;

pub(crate) struct Element<H: Host> {
    pub(crate) kind: Kind<H>,
    pub(crate) key: Option<Key>,
    pub(crate) children: Vec<Child<H>>,
    pub(crate) source: Source,
}

pub(crate) enum Kind<H: Host> {
    Fragment,
    Host(H::Props),
    Component(Component<H>),
    List(List<H>),
    Provider(Value),
    Boundary(Fallback<H>),
    /// Has two children: a fragment of its content, and its fallback.
    Suspense,
    Fail(Arc<dyn std::error::Error + Send + Sync>),
}

impl<H: Host> Element<H> {
    #[track_caller]
    pub(crate) fn new(kind: Kind<H>) -> Self {
        Self { kind, key: None, children: Vec::new(), source: std::panic::Location::caller() }
    }

    /// Whether a node made from `self` can be kept for `other`.
    pub(super) fn same_identity(&self, other: &Self) -> bool {
        self.key == other.key
            && match (&self.kind, &other.kind) {
                (Kind::Host(old), Kind::Host(new)) => H::same_type(old, new),
                (Kind::Component(old), Kind::Component(new)) => old.function == new.function,
                (Kind::List(old), Kind::List(new)) => old.function == new.function,
                (Kind::Provider(old), Kind::Provider(new)) => old.held_type() == new.held_type(),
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

impl<H: Host> Kind<H> {
    /// For two kinds of the same identity: whether they say the same, children aside.
    pub(super) fn unchanged(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Host(old), Self::Host(new)) => H::unchanged(old, new),
            (Self::Component(old), Self::Component(new)) => old.props == new.props,
            (Self::List(old), Self::List(new)) => Arc::ptr_eq(&old.store, &new.store),
            (Self::Provider(old), Self::Provider(new)) => old == new,
            (Self::Fail(old), Self::Fail(new)) => old.to_string() == new.to_string(),
            _ => true,
        }
    }
}

impl<H: Host> Clone for Element<H> {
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
            Kind::Provider(value) => Kind::Provider(value.clone()),
            Kind::Boundary(fallback) => Kind::Boundary(Arc::clone(fallback)),
            Kind::Suspense => Kind::Suspense,
            Kind::Fail(cause) => Kind::Fail(Arc::clone(cause)),
        };
        Self { kind, key: self.key.clone(), children: self.children.clone(), source: self.source }
    }
}

// A tree that was rejected for its depth must not overflow the stack on its way out.
impl<H: Host> Drop for Element<H> {
    fn drop(&mut self) {
        let mut rest = mem::take(&mut self.children);
        while let Some(child) = rest.pop() {
            if let Some(mut element) = child.and_then(Arc::into_inner) {
                rest.append(&mut element.children);
            }
        }
    }
}
