//! One node of the retained tree.

use std::rc::Rc;
use std::sync::Arc;

use super::boundary::Caught;
use super::channel::ChannelId;
use super::hook::Instance;
use super::{Element, Host, Kind, NodeId, Value};

pub(crate) struct Node<H: Host> {
    pub(super) parent: Option<NodeId>,
    pub(super) element: Arc<Element<H>>,
    pub(super) children: Option<Rc<[Option<NodeId>]>>,
    pub(super) inputs: Option<Rc<[Input]>>,
    pub(super) state: State<H>,
    /// The position among the parent's children. It follows from them, so it is not journalled.
    pub(super) index: u32,
    pub(super) depth: u16,
    /// Set on the content of a suspense that shows its fallback.
    pub(super) hidden: bool,
    pub(super) removed: bool,
    /// Set for good once an offer has waited on the node. A commit looks up no other in the waitlist.
    pub(super) has_blocked: bool,
    pub(super) mark: Mark,
}

pub(super) enum State<H: Host> {
    None,
    Host(H::State),
    Component(Rc<Instance>),
    Caught(Rc<Caught>),
    Suspense { loading: usize },
}

/// Something outside a node whose change makes it dirty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Input {
    Provider(NodeId),
    Collection(u64),
    Channel(ChannelId),
    /// Never changes. Its readers are an index of the components whose resources fail to load.
    FailingResource,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Untouched,
    Saved,
    Created,
}

impl<H: Host> Node<H> {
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
            children: None,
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

    pub(super) fn slots(&self) -> &[Option<NodeId>] {
        self.children.as_deref().unwrap_or_default()
    }

    pub(super) fn inputs(&self) -> &[Input] {
        self.inputs.as_deref().unwrap_or_default()
    }

    pub(super) fn instance(&self) -> Option<&Instance> {
        match &self.state {
            State::Component(instance) => Some(instance),
            _ => None,
        }
    }

    pub(super) fn caught(&self) -> Option<&Caught> {
        match &self.state {
            State::Caught(caught) => Some(caught),
            _ => None,
        }
    }

    pub(super) fn is_loading(&self) -> bool {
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
            Kind::Provider(value) => Some(value),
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
