//! How nodes are named to people: in errors, in the route table and in the tree's outline.

use super::Tree;
use super::failure::Failure;
use super::node::{Node, State};
use crate::reconciler::common::{NodeId, Owner, keyed, short_name};
use crate::reconciler::element::{HostTypes, Kind};
use crate::reconciler::hooks::{DebugValue, Hook};
use crate::reconciler::update::Retry;
use std::fmt::Write;
use std::sync::Arc;

use crate::error::{Error, Place, SourceLine, is_library};

impl<H: HostTypes> Tree<H> {
    /// The nearest component above a node.
    pub(crate) fn owner(&self, id: NodeId) -> Option<&Arc<Owner>> {
        let instance = self.ancestors(id).find_map(|id| self[id].instance())?;
        Some(&instance.owner)
    }

    pub(crate) fn place(&self, id: NodeId) -> Place {
        let owner = self.owner(id).map(|owner| &**owner);
        Owner::place(owner, &self.label(id), self.source(id))
    }

    /// Where the user wrote a node or, for one that a ready-made part has rendered, that part.
    pub(crate) fn source(&self, id: NodeId) -> SourceLine {
        let mut sources = self.path(id).map(|id| self[id].element.source);
        sources.find(|source| !is_library(source)).unwrap_or(self[id].element.source)
    }

    /// Lays `error` at a node, for the nearest boundary above it to contain.
    pub(crate) fn blame(&self, id: NodeId, error: Error) -> Failure {
        let error = error.at(self.place(id));
        Failure { error, node: id, rivals: Box::default(), below: Some(id), by_host: false }
    }

    fn label(&self, id: NodeId) -> String {
        let element = &self[id].element;
        let name = match &element.kind {
            Kind::Fragment => "fragment".to_owned(),
            Kind::Host(props) => H::describe(props),
            Kind::Component(component) => short_name(component.function.name()),
            Kind::List(list) => format!("each {}", short_name(list.function.name())),
            Kind::Provider(value, _) => format!("provide {}", short_name(value.type_name())),
            Kind::Boundary(_) => "error_boundary".to_owned(),
            Kind::Suspense => "suspense".to_owned(),
            Kind::Fail(_) => "fail".to_owned(),
        };
        keyed(name, element.key.as_ref())
    }

    /// The label, with the state of a node that is not simply showing.
    pub(crate) fn caption(&self, id: NodeId) -> String {
        match &self[id].state {
            _ if self[id].hidden => "(hidden)".to_owned(),
            State::Caught(caught) => {
                format!("{} (failed: {:?})", self.label(id), caught.error.message())
            }
            State::Component(instance) if instance.loading => self.label(id) + " (loading)",
            _ => self.label(id),
        }
    }

    /// The children as people see them: those of a plain fragment stand in its place.
    pub(crate) fn shown_children(&self, id: NodeId) -> Vec<NodeId> {
        let mut found = Vec::new();
        self.walk(id, &mut |inner| {
            let Node { element, hidden, .. } = &self[inner];
            let is_plain = match &element.kind {
                Kind::Fragment => element.key.is_none() && !hidden,
                Kind::Provider(value, _) => value.get::<Retry>().is_some(),
                _ => false,
            };
            let enters = inner == id || is_plain;
            found.extend((!enters).then_some(inner));
            enters
        });
        found
    }

    /// What the component at `id` has offered with `use_debug_value`.
    pub(crate) fn debug_values(&self, id: NodeId) -> impl Iterator<Item = &DebugValue> {
        let hooks = self[id].hooks().iter();
        hooks.filter_map(Hook::debug_value)
    }

    /// One node a line, indented by depth, without the root.
    pub(crate) fn outline(&self) -> String {
        let mut text = String::new();
        self.write_outline(self.root(), 0, &mut text);
        text
    }

    fn write_outline(&self, id: NodeId, indent: usize, text: &mut String) {
        for child in self.shown_children(id) {
            // Writing to a `String` cannot fail.
            let _ = writeln!(text, "{:indent$}{}", "", self.caption(child));
            self.write_outline(child, indent + 2, text);
        }
    }
}
