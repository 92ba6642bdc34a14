//! How components and types are named to people.

use std::fmt;
use std::sync::Arc;

use super::key::Key;
use crate::error::{Place, SourceLine};

/// A component and those above it. Prints as `app > tenant["acme"]`.
pub(crate) struct Owner {
    pub(crate) parent: Option<Arc<Owner>>,
    pub(crate) name: &'static str,
    pub(crate) key: Option<Key>,
}

impl Owner {
    pub(crate) fn place(owner: Option<&Self>, node: &str, source: SourceLine) -> Place {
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

pub(crate) fn keyed(name: String, key: Option<&Key>) -> String {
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
