//! MDX: Markdown with JSX tags, in which nothing is evaluated.
//!
//! `scan` replaces each tag with a numbered marker, which the Markdown parser takes for HTML. So the
//! page is parsed as one text, and its references, notes and ids work across components. In the tree,
//! a component's markers then become an element, which stays through the sanitiser until the HTML is
//! cut into parts.

mod code;
mod components;
mod jsx;
mod margin;
mod scan;

use std::collections::{HashMap, HashSet};
use std::ptr;

use comrak::Arena;
use comrak::nodes::{Node, NodeHtmlBlock, NodeValue};
use sha2::{Digest, Sha256};

pub(super) use self::components::{Components, Instance};
use self::scan::Scanner;
use super::Document;

/// Starts a line that has only tags. It makes the line a block, which ends where the line does.
const BLOCK: &str = "<!---->";

pub(super) struct Mdx<'a> {
    document: &'a Document,
    /// The name of the markers' element. As a hash of the text, it cannot be part of that text.
    marker: String,
    markdown: String,
    tags: Vec<Found>,
}

/// A tag that was taken out.
struct Found {
    kind: Kind,
    /// The index of its start tag, which may be its own.
    opener: usize,
    closes: bool,
    /// In the document's content.
    offset: usize,
}

enum Kind {
    /// With its HTML.
    Element(String),
    Component(Instance),
    ComponentEnd,
}

impl<'a> Mdx<'a> {
    pub(super) fn read(
        document: &'a Document,
        components: &Components,
        keeps_styles: bool,
    ) -> Result<Self, String> {
        let text = &document.content;
        let hash = Sha256::digest(text)
            .iter()
            .take(16)
            .fold(0, |hash, &byte| hash << 8 | u128::from(byte));
        let marker = format!("mdx-{hash:x}");
        let scanned = Scanner::new(text, &marker, components, keeps_styles).run();
        let (markdown, tags) = scanned
            .map_err(|(rest, problem)| fault(document, text.len() - rest.len(), &problem))?;
        Ok(Self { document, marker, markdown, tags })
    }

    pub(super) fn markdown(&self) -> &str {
        &self.markdown
    }

    pub(super) fn marker(&self) -> &str {
        &self.marker
    }

    /// The component of the marker whose `id` this is.
    pub(super) fn instance(&self, id: &str) -> Option<Instance> {
        match &self.tags.get(id.parse::<usize>().ok()?)?.kind {
            Kind::Component(instance) => Some(instance.clone()),
            _ => None,
        }
    }

    /// Replaces the numbered markers: an element's with raw HTML, and a component's with its element.
    pub(super) fn restore_tags<'t>(
        &self,
        arena: &'t Arena<'t>,
        root: Node<'t>,
    ) -> Result<(), String> {
        let (mut parents, mut paragraphs) = (HashMap::new(), Vec::new());
        // An image's description is written as text, with all that is inside it.
        let mut described = HashSet::new();
        for node in root.descendants().collect::<Vec<_>>() {
            let parent = node.parent().map(ptr::from_ref);
            let is_description = described.contains(&parent);
            if is_description || matches!(node.data().value, NodeValue::Image(_)) {
                described.insert(Some(ptr::from_ref(node)));
            }
            if self.has_only_tags(node) {
                paragraphs.push(node);
            }
            let (html, is_block) = match &node.data().value {
                NodeValue::HtmlBlock(block) if block.literal.trim_start().starts_with(BLOCK) => {
                    (block.literal.clone(), true)
                }
                NodeValue::HtmlInline(html) if !is_description && html.contains(&self.marker) => {
                    (html.clone(), false)
                }
                other => {
                    self.refuse_markers_in(other)?;
                    continue;
                }
            };
            for (index, tag) in self.tags_in(&html) {
                let is_apart = *parents.entry(tag.opener).or_insert(parent) != parent;
                let marker = &self.marker;
                let value = match &tag.kind {
                    Kind::Element(html) if is_block => {
                        NodeValue::HtmlBlock(NodeHtmlBlock::new(html))
                    }
                    Kind::Element(html) => NodeValue::HtmlInline(html.clone()),
                    Kind::Component(_) if tag.closes => {
                        NodeValue::Raw(format!("<{marker} id=\"{index}\"></{marker}>"))
                    }
                    Kind::Component(_) => NodeValue::Raw(format!("<{marker} id=\"{index}\">")),
                    Kind::ComponentEnd if is_apart => {
                        let problem = "this tag ends in another paragraph, list item or quote; put its \
                                       start and its end on lines of their own, indented alike";
                        return Err(fault(self.document, self.tags[tag.opener].offset, problem));
                    }
                    Kind::ComponentEnd => NodeValue::Raw(format!("</{marker}>")),
                };
                node.insert_before(arena.alloc(value.into()));
            }
            node.detach();
        }
        for paragraph in paragraphs {
            while let Some(child) = paragraph.first_child() {
                paragraph.insert_before(child);
            }
            paragraph.detach();
        }
        Ok(())
    }

    /// Whether it is a paragraph with nothing outside its tags, as `<Note>Text</Note>` is. MDX gives
    /// that no `<p>`.
    fn has_only_tags(&self, node: Node<'_>) -> bool {
        let (mut depth, mut has_tag) = (0_usize, false);
        let mut is_within = |child: Node<'_>| match &child.data().value {
            NodeValue::HtmlInline(html) if let Some((index, tag)) = self.tags_in(html).next() => {
                let opened = depth + usize::from(tag.opener == index);
                (depth, has_tag) = (opened.saturating_sub(usize::from(tag.closes)), true);
                true
            }
            NodeValue::SoftBreak => true,
            other => depth > 0 || other.text().is_some_and(|text| text.trim().is_empty()),
        };
        node.data().value == NodeValue::Paragraph && node.children().all(&mut is_within) && has_tag
    }

    /// A marker that the parser did not take for a tag would be shown.
    fn refuse_markers_in(&self, value: &NodeValue) -> Result<(), String> {
        let texts = match value {
            NodeValue::Code(code) => [&*code.literal, ""],
            NodeValue::CodeBlock(block) => [&*block.literal, &block.info],
            NodeValue::HtmlBlock(block) => [&*block.literal, ""],
            NodeValue::HtmlInline(html) => [html.as_str(), ""],
            NodeValue::Link(link) | NodeValue::Image(link) => [&*link.url, &link.title],
            NodeValue::Alert(alert) => [alert.title.as_deref().unwrap_or_default(), ""],
            other => [other.text().unwrap_or_default(), ""],
        };
        match texts.iter().find_map(|text| self.tags_in(text).next()) {
            Some((_, tag)) => {
                let problem =
                    "a tag cannot stand in code or in an image's text; for a bracket, write `\\<`";
                Err(fault(self.document, tag.offset, problem))
            }
            None => Ok(()),
        }
    }

    fn tags_in(&self, text: &str) -> impl Iterator<Item = (usize, &Found)> {
        text.split(&self.marker).skip(1).filter_map(|after| {
            let index = after.strip_prefix('-')?.split('>').next()?.parse().ok()?;
            Some((index, self.tags.get(index)?))
        })
    }
}

fn fault(document: &Document, offset: usize, problem: &str) -> String {
    let line = document.first_line + document.content[..offset].matches('\n').count();
    format!("line {line}: {problem}")
}
