//! Writing the tree as HTML. Headings, code and footnotes are written here, and the rest by comrak.

use std::fmt::{self, Write};
use std::slice;

use comrak::html::{ChildRendering, Context, format_document_with_formatter, format_node_default};
use comrak::nodes::{Node, NodeCodeBlock, NodeFootnoteDefinition, NodeValue};
use comrak::options::Plugins;

use super::highlight::Highlighter;
use super::tags::escape;
use crate::markdown::{Heading, names};

struct State<'a> {
    headings: slice::Iter<'a, Heading>,
    highlighter: Option<Highlighter>,
    has_highlights: bool,
}

type Writer<'o, 'c, 'a> = Context<'o, 'c, State<'a>>;

/// The HTML, and whether any code in it is highlighted.
pub(super) fn html(
    root: Node<'_>,
    syntax: &comrak::Options<'_>,
    headings: &[Heading],
    highlights: bool,
) -> Result<(String, bool), fmt::Error> {
    let highlighter = highlights.then(Highlighter::new);
    let state = State { headings: headings.iter(), highlighter, has_highlights: false };
    let (mut html, plugins) = (String::new(), Plugins::default());
    let state = format_document_with_formatter(root, syntax, &mut html, &plugins, node, state)?;
    Ok((html, state.has_highlights))
}

fn node(
    out: &mut Writer<'_, '_, '_>,
    node: Node<'_>,
    is_entering: bool,
) -> Result<ChildRendering, fmt::Error> {
    match &node.data().value {
        NodeValue::Heading(heading) if is_entering => {
            let id = out.user.headings.next().map_or("", |heading| &heading.id);
            out.cr()?;
            write!(out, "<h{} id=\"{}\">", heading.level, escape(id))?;
        }
        NodeValue::CodeBlock(block) if is_entering => code(out, block)?,
        // No id that is made from a heading has a colon, and no note's name has a space.
        NodeValue::FootnoteReference(note) if is_entering => {
            let (name, number, place) = (escape(&note.name), note.ix, note.ref_num);
            write!(out, r#"<sup class="footnote-reference" id="note-ref:{place}:{name}">"#)?;
            link_to(out, "note:", &note.name)?;
            write!(out, ">{number}</a></sup>")?;
        }
        NodeValue::FootnoteDefinition(note) => footnote(out, node, note, is_entering)?,
        NodeValue::Paragraph if let Some(note) = node.parent().filter(|parent| is_note(parent)) => {
            if !is_entering && node.next_sibling().is_none() {
                back_links(out, note)?;
            }
            out.write_str(if is_entering { "<p>" } else { "</p>\n" })?;
        }
        _ => return format_node_default(out, node, is_entering),
    }
    Ok(ChildRendering::HTML)
}

fn code(out: &mut Writer<'_, '_, '_>, block: &NodeCodeBlock) -> fmt::Result {
    // As in `rust,no_run`, `js{1,3}` and `sh title="Install"`.
    let language = block.info.split([' ', '\t', ',', '{']).next().unwrap_or_default();
    out.cr()?;
    match language {
        "" => out.write_str("<pre><code>")?,
        _ => write!(out, "<pre><code class=\"language-{}\">", escape(language))?,
    }
    let highlighter = out.user.highlighter.as_mut();
    match highlighter.and_then(|highlighter| highlighter.html(language, &block.literal)) {
        Some(html) => {
            out.user.has_highlights = true;
            out.write_str(&html)?;
        }
        None => out.escape(&block.literal)?,
    }
    out.write_str("</code></pre>\n")
}

/// The parser has moved the notes to the end, in the order of their numbers.
fn footnote(
    out: &mut Writer<'_, '_, '_>,
    node: Node<'_>,
    note: &NodeFootnoteDefinition,
    is_entering: bool,
) -> fmt::Result {
    if is_entering {
        if !node.previous_sibling().is_some_and(is_note) {
            out.write_str("<section class=\"footnotes\">\n<ol>\n")?;
        }
        return writeln!(
            out,
            r#"<li class="footnote-definition" id="note:{}">"#,
            escape(&note.name)
        );
    }
    if !node.last_child().is_some_and(|last| last.data().value == NodeValue::Paragraph) {
        back_links(out, node)?;
    }
    out.write_str("</li>\n")?;
    if !node.next_sibling().is_some_and(is_note) {
        out.write_str("</ol>\n</section>\n")?;
    }
    Ok(())
}

fn back_links(out: &mut Writer<'_, '_, '_>, note: Node<'_>) -> fmt::Result {
    let NodeValue::FootnoteDefinition(note) = &note.data().value else { return Ok(()) };
    for place in 1..=note.total_references {
        out.write_str(" ")?;
        link_to(out, &format!("note-ref:{place}:"), &note.name)?;
        out.write_str(" class=\"footnote-backref\" aria-label=\"Back to the text\">↩\u{fe0e}</a>")?;
    }
    Ok(())
}

/// Leaves the tag open.
fn link_to(out: &mut Writer<'_, '_, '_>, prefix: &str, name: &str) -> fmt::Result {
    write!(out, "<a href=\"#{prefix}{}\"", names::encode(name))
}

fn is_note(node: Node<'_>) -> bool {
    matches!(node.data().value, NodeValue::FootnoteDefinition(_))
}
