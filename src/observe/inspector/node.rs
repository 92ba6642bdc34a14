//! What the page says of the selected node.

use std::fmt::{self, Write};

use crate::TreeNode;

const MAX_VALUE_BYTES: usize = 8 << 10;

/// Pairs of a name and a text.
pub(super) fn facts(node: TreeNode<'_>) -> Vec<(&'static str, String)> {
    let mut facts = vec![("node", node.label()), ("source", node.location().to_string())];
    if let Some(route) = node.route() {
        let chain = route.middleware().reduce(|chain, name| chain + " > " + &name);
        let headers = route.header_conditions().map(|(name, value)| format!("{name}: {value:?}"));
        let query = route.query_conditions().map(|(name, value)| format!("?{name}={value:?}"));
        let conditions = headers.chain(query).reduce(|all, next| all + "\n" + &next);
        let priority = conditions.as_ref().map(|_| route.priority().to_string());
        let known = [
            ("pattern", Some(route.pattern().to_owned())),
            ("conditions", conditions),
            ("priority", priority),
            ("domain", route.domain().map(str::to_owned)),
            ("server", route.server().map(|address| address.to_string())),
            ("middleware", chain.or_else(|| Some("none".into()))),
            ("component", route.component_path()),
        ];
        facts.extend(known.into_iter().filter_map(|(name, text)| Some((name, text?))));
    }
    facts.extend(node.debug_values().map(|(name, value)| (name, shown(value))));
    facts
}

/// A component's debug value of that name stands beside it in the tree.
pub(super) fn status(node: TreeNode<'_>) -> Option<String> {
    node.debug_values().find(|(name, _)| *name == "status").map(|(_, value)| shown(value))
}

fn shown(value: &dyn fmt::Debug) -> String {
    let mut text = Bounded(String::new());
    let end = if write!(text, "{value:#?}").is_ok() { "" } else { "…" };
    text.0 + end
}

/// Stops the formatting of a large value, which commits are waiting for.
struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let fits = text.floor_char_boundary(MAX_VALUE_BYTES - self.0.len());
        self.0 += &text[..fits];
        if fits == text.len() { Ok(()) } else { Err(fmt::Error) }
    }
}
