//! The ids of a page's headings, made as GitHub makes them so that links written there work here.

use std::collections::HashMap;

use comrak::arena_tree::NodeEdge;
use comrak::nodes::{Node, NodeValue};
use unicode_normalization::char::is_combining_mark;

use crate::markdown::Heading;

/// Each id that is taken, with how often it has been asked for again.
#[derive(Default)]
pub(super) struct Anchors(HashMap<String, usize>);

impl Anchors {
    /// One for each heading in the tree, in order. A `{#id}` is taken out of the heading's text.
    pub(super) fn name_headings(&mut self, root: Node<'_>) -> Vec<Heading> {
        let headings = root.descendants().filter_map(|node| match &node.data().value {
            NodeValue::Heading(heading) => Some((node, heading.level, take_id(node))),
            _ => None,
        });
        let headings: Vec<_> = headings.collect();
        self.0.extend(headings.iter().filter_map(|(.., id)| Some((id.clone()?, 0))));
        let name = |(node, level, id): (Node<'_>, u8, Option<String>)| {
            let (text, typed) = texts(node);
            let id = id.unwrap_or_else(|| self.claim(&typed));
            Heading { level, id, text: text.trim().to_owned() }
        };
        headings.into_iter().map(name).collect()
    }

    pub(super) fn claim(&mut self, heading: &str) -> String {
        let is_kept =
            |&c: &char| c.is_alphanumeric() || is_combining_mark(c) || " -_‿⁀＿".contains(c);
        let plain: String = heading.to_lowercase().chars().filter(is_kept).collect();
        let plain = if plain.is_empty() { "section".into() } else { plain.replace(' ', "-") };
        let mut anchor = plain.clone();
        while self.0.contains_key(&anchor) {
            let repeats = self.0.entry(plain.clone()).or_default();
            *repeats += 1;
            anchor = format!("{plain}-{repeats}");
        }
        self.0.insert(anchor.clone(), 0);
        anchor
    }
}

/// The id in `{#id}` or `{: #id .class}` at the end of a heading. All else in the braces is dropped.
fn take_id(heading: Node<'_>) -> Option<String> {
    let mut last = heading.last_child()?.data_mut();
    let text = last.value.text_mut()?;
    let (before, inside) = text.strip_suffix('}')?.rsplit_once('{')?;
    let id = inside.trim_start_matches(':').split_whitespace().next()?.strip_prefix('#')?;
    let is_allowed = |c: char| c.is_alphanumeric() || is_combining_mark(c) || "-_.:".contains(c);
    if id.is_empty() || !id.chars().all(is_allowed) {
        return None;
    }
    let id = id.to_owned();
    *text = before.trim_end().to_owned().into();
    Some(id)
}

/// The text that a heading shows, and the one that its id is made from, which has `:tada:` for 🎉.
fn texts(heading: Node<'_>) -> (String, String) {
    let (mut shown, mut typed, mut images) = (String::new(), String::new(), 0_usize);
    for edge in heading.traverse() {
        let (NodeEdge::Start(node) | NodeEdge::End(node)) = edge;
        let data = node.data();
        let (piece, as_typed) = match (edge, &data.value) {
            (NodeEdge::Start(_), NodeValue::Image(_)) => {
                images += 1;
                continue;
            }
            (NodeEdge::End(_), value) => {
                images -= usize::from(matches!(value, NodeValue::Image(_)));
                continue;
            }
            _ if images > 0 => continue,
            (_, NodeValue::Text(text)) => (&**text, None),
            (_, NodeValue::Code(code)) => (&*code.literal, None),
            (_, NodeValue::ShortCode(short)) => (&*short.emoji, Some(&*short.code)),
            (_, NodeValue::SoftBreak | NodeValue::LineBreak) => (" ", None),
            _ => continue,
        };
        shown += piece;
        typed += as_typed.unwrap_or(piece);
    }
    (shown, typed)
}
