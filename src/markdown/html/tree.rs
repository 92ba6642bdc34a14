//! Edits of the parsed Markdown: its raw HTML, its links and its emoji.

use comrak::nodes::{Node, NodeValue};

use super::RawHtml;
use super::tags::{Kind, escape, tokens};
use crate::view::{BLOCKED, is_safe_url};

/// True if raw HTML is left in the tree.
pub(super) fn edit(root: Node<'_>, raw_html: RawHtml) -> bool {
    let mut has_html = false;
    for node in root.descendants() {
        let value = &mut node.data_mut().value;
        match value {
            NodeValue::Link(link) | NodeValue::Image(link)
                if raw_html != RawHtml::Allow && !is_safe_url(&link.url) =>
            {
                link.url = BLOCKED.into();
            }
            NodeValue::ShortCode(short) if is_inside_word(node) => {
                *value = NodeValue::Text(format!(":{}:", short.code).into());
            }
            // An image's description is escaped when it is written.
            NodeValue::HtmlInline(html) if node.parent().is_some_and(is_image) => {
                let shown = if html.starts_with("<!--") { "" } else { html };
                *value = NodeValue::Text(shown.to_owned().into());
            }
            NodeValue::HtmlBlock(_) | NodeValue::HtmlInline(_) if raw_html != RawHtml::Escape => {
                has_html = true;
            }
            NodeValue::HtmlInline(html) => *html = as_text(html),
            NodeValue::HtmlBlock(block) => {
                let text = as_text(&block.literal);
                block.literal = match text.trim() {
                    "" => String::new(),
                    text => format!("<p>{text}</p>\n"),
                };
            }
            _ => {}
        }
    }
    has_html
}

fn is_image(node: Node<'_>) -> bool {
    matches!(node.data().value, NodeValue::Image(_))
}

/// Escaped, and without its comments.
fn as_text(html: &str) -> String {
    let shown = tokens(html).filter(|token| !matches!(token.kind, Kind::Comment));
    shown.map(|token| escape(token.source)).collect()
}

/// As in `std::thread::spawn` or `10:100:1`, which hold no emoji.
fn is_inside_word(node: Node<'_>) -> bool {
    let joins = |c: char| c.is_ascii_alphanumeric() || c == ':';
    let touches = |sibling: Option<Node<'_>>, test: &dyn Fn(&str) -> bool| {
        sibling.is_some_and(|sibling| sibling.data().value.text().is_some_and(test))
    };
    touches(node.previous_sibling(), &|text| text.ends_with(joins))
        || touches(node.next_sibling(), &|text| text.starts_with(|c| c != ':' && joins(c)))
}
