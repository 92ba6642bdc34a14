//! One node of the retained tree.

use std::rc::Rc;
use std::slice;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::error::Error;
use crate::reconciler::common::{Input, NodeId, Value};
use crate::reconciler::element::{Element, HostTypes, Kind};
use crate::reconciler::hooks::{Channel, Hook, Instance};

pub(crate) struct Node<H: HostTypes> {
    pub(crate) parent: Option<NodeId>,
    pub(crate) element: Arc<Element<H>>,
    pub(crate) children: Children,
    pub(super) inputs: Option<Rc<SmallVec<[Input; 1]>>>,
    pub(crate) state: State<H>,
    /// The position among the parent's children. It follows from them, so it is not journalled.
    pub(crate) index: u32,
    pub(crate) depth: u16,
    /// Set on the content of a suspense that shows its fallback.
    pub(crate) hidden: bool,
    pub(crate) removed: bool,
    /// Set for good once an offer has waited on the node. A commit looks up no other in the waitlist.
    pub(crate) has_blocked: bool,
    pub(super) mark: Mark,
}

/// Most nodes have one child or none, which takes no allocation.
#[derive(Clone)]
pub(crate) enum Children {
    AtMostOne(Option<NodeId>),
    Slots(Rc<[Option<NodeId>]>),
}

impl Children {
    pub(super) fn new(slots: &[Option<NodeId>]) -> Self {
        match *slots {
            [] => Self::AtMostOne(None),
            [only @ Some(_)] => Self::AtMostOne(only),
            _ => Self::Slots(slots.into()),
        }
    }

    pub(crate) fn slots(&self) -> &[Option<NodeId>] {
        match self {
            Self::AtMostOne(None) => &[],
            Self::AtMostOne(only) => slice::from_ref(only),
            Self::Slots(slots) => slots,
        }
    }
}

pub(crate) enum State<H: HostTypes> {
    None,
    Host(H::State),
    Component(Rc<Instance>),
    Caught(Rc<Caught>),
    Suspense { loading: usize },
}

/// What a boundary keeps while it shows its fallback.
pub(crate) struct Caught {
    pub(crate) error: Error,
    /// Keeps the channels that the failed content was watching followed.
    pub(crate) _channels: Vec<Rc<Channel>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Untouched,
    Saved,
    Created,
}

impl<H: HostTypes> Node<H> {
    pub(super) fn new(
        element: Arc<Element<H>>,
        parent: Option<NodeId>,
        depth: u16,
        mark: Mark,
    ) -> Self {
        let state = match element.kind {
            Kind::Host(_) => State::Host(H::State::default()),
            Kind::Suspense => State::Suspense { loading: 0 },
            _ => State::None,
        };
        Self {
            parent,
            element,
            children: Children::AtMostOne(None),
            inputs: None,
            state,
            index: 0,
            depth,
            hidden: false,
            removed: false,
            has_blocked: false,
            mark,
        }
    }

    pub(super) fn copy(&self) -> Self {
        let state = match &self.state {
            State::None => State::None,
            State::Host(state) => State::Host(state.clone()),
            State::Component(instance) => State::Component(Rc::clone(instance)),
            State::Caught(caught) => State::Caught(Rc::clone(caught)),
            &State::Suspense { loading } => State::Suspense { loading },
        };
        Self {
            element: Arc::clone(&self.element),
            children: self.children.clone(),
            inputs: self.inputs.clone(),
            state,
            ..*self
        }
    }

    pub(crate) fn slots(&self) -> &[Option<NodeId>] {
        self.children.slots()
    }

    pub(crate) fn inputs(&self) -> &[Input] {
        self.inputs.as_deref().map_or(&[], SmallVec::as_slice)
    }

    pub(crate) fn instance(&self) -> Option<&Instance> {
        match &self.state {
            State::Component(instance) => Some(instance),
            _ => None,
        }
    }

    pub(crate) fn hooks(&self) -> &[Hook] {
        self.instance().map_or(&[], |instance| &instance.hooks)
    }

    pub(crate) fn caught(&self) -> Option<&Caught> {
        match &self.state {
            State::Caught(caught) => Some(caught),
            _ => None,
        }
    }

    pub(crate) fn is_loading(&self) -> bool {
        self.instance().is_some_and(|instance| instance.loading)
    }

    /// Whether its children are a stopgap: it is a failed boundary, or a component that is loading.
    pub(crate) fn is_standing_in(&self) -> bool {
        self.is_loading() || self.caught().is_some()
    }

    pub(crate) fn is_list(&self) -> bool {
        matches!(self.element.kind, Kind::List(_))
    }

    /// What it provides, if it is a provider.
    pub(crate) fn provided(&self) -> Option<&Value> {
        match &self.element.kind {
            Kind::Provider(value, true) => Some(value),
            _ => None,
        }
    }

    pub(crate) fn element(&self) -> &Arc<Element<H>> {
        &self.element
    }

    pub(crate) fn props(&self) -> Option<&H::Props> {
        match &self.element.kind {
            Kind::Host(props) => Some(props),
            _ => None,
        }
    }

    pub(crate) fn host(&self) -> Option<&H::State> {
        match &self.state {
            State::Host(state) => Some(state),
            _ => None,
        }
    }

    pub(crate) fn host_mut(&mut self) -> Option<&mut H::State> {
        match &mut self.state {
            State::Host(state) => Some(state),
            _ => None,
        }
    }

    pub(crate) fn depth(&self) -> u16 {
        self.depth
    }

    /// Whether the open transaction created the node.
    pub(crate) fn is_new(&self) -> bool {
        self.mark == Mark::Created
    }

    /// Whether the open transaction created or edited the node.
    pub(crate) fn is_touched(&self) -> bool {
        self.mark != Mark::Untouched
    }

    /// Whether the open transaction removed the node.
    pub(crate) fn is_removed(&self) -> bool {
        self.removed
    }
}
