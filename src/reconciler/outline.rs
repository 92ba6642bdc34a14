//! How nodes are named to people: in errors, in the route table and in the tree's outline.

use std::fmt::{self, Write};
use std::sync::Arc;

use super::tree::State;
use super::{Failure, Host, Key, Kind, NodeId, Tree};
use crate::error::{Error, Place, Source};

/// A component and those above it. Prints as `app > tenant["acme"]`.
pub(crate) struct Owner {
    pub(super) parent: Option<Arc<Owner>>,
    pub(super) name: &'static str,
    pub(super) key: Option<Key>,
}

impl Owner {
    pub(crate) fn place(owner: Option<&Self>, node: &str, source: Source) -> Place {
        let path = owner.map_or_else(|| node.to_owned(), |owner| format!("{owner} > {node}"));
        Place { path, source }
    }
}

impl fmt::Display for Owner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(parent) = &self.parent {
            write!(f, "{parent} > ")?;
        }
        f.write_str(&keyed(short_name(self.name), self.key.as_ref()))
    }
}

fn keyed(name: String, key: Option<&Key>) -> String {
    match key {
        Some(key) => format!("{name}[{key:?}]"),
        None => name,
    }
}

/// A type's name without its modules. A closure keeps the name of the function around it.
pub(crate) fn short_name(full: &str) -> String {
    let is_path = |c: char| c.is_alphanumeric() || "_:{}".contains(c);
    let mut short = String::new();
    for piece in full.split_inclusive(|c| !is_path(c)) {
        let path = piece.trim_end_matches(|c| !is_path(c));
        let named = path.trim_end_matches("::{{closure}}");
        short.push_str(named.rsplit("::").next().unwrap_or(named));
        if named.len() < path.len() {
            short.push_str("::{closure}");
        }
        short.push_str(&piece[path.len()..]);
    }
    short
}

impl<H: Host> Tree<H> {
    /// The nearest component above a node.
    pub(crate) fn owner(&self, id: NodeId) -> Option<&Arc<Owner>> {
        let instance = self.ancestors(id).find_map(|id| self[id].instance())?;
        Some(&instance.owner)
    }

    pub(crate) fn place(&self, id: NodeId) -> Place {
        let owner = self.owner(id).map(|owner| &**owner);
        Owner::place(owner, &self.label(id), self[id].element.source)
    }

    /// Lays `error` at a node, for the nearest boundary above it to contain.
    pub(crate) fn blame(&self, id: NodeId, error: Error) -> Failure {
        Failure { error: error.at(self.place(id)), below: Some(id) }
    }

    fn label(&self, id: NodeId) -> String {
        let element = &self[id].element;
        let name = match &element.kind {
            Kind::Fragment => "fragment".to_owned(),
            Kind::Host(props) => H::describe(props),
            Kind::Component(component) => short_name(component.function.name()),
            Kind::List(list) => format!("each {}", short_name(list.function.name())),
            Kind::Provider(value) => format!("provide {}", short_name(value.type_name())),
            Kind::Boundary(_) => "error_boundary".to_owned(),
            Kind::Suspense => "suspense".to_owned(),
            Kind::Fail(_) => "fail".to_owned(),
        };
        keyed(name, element.key.as_ref())
    }

    /// One node a line, indented by depth. The root and plain fragments are left out.
    pub(crate) fn outline(&self) -> String {
        let mut text = String::new();
        for child in self.children(self.root()) {
            self.write_outline(child, 0, &mut text);
        }
        text
    }

    fn write_outline(&self, id: NodeId, mut indent: usize, text: &mut String) {
        let node = &self[id];
        let is_plain = matches!(node.element.kind, Kind::Fragment) && node.element.key.is_none();
        if node.hidden || !is_plain {
            let label = if node.hidden { "(hidden)".to_owned() } else { self.label(id) };
            let note = match &node.state {
                State::Caught(caught) => format!(" (failed: {:?})", caught.error.message()),
                State::Component(instance) if instance.loading => " (loading)".to_owned(),
                _ => String::new(),
            };
            // Writing to a `String` cannot fail.
            let _ = writeln!(text, "{:indent$}{label}{note}", "");
            indent += 2;
        }
        for child in self.children(id) {
            self.write_outline(child, indent, text);
        }
    }
}
