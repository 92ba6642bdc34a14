//! From Markdown to HTML that is safe to send.
//!
//! comrak parses the text, `tree` edits the result and `write` makes HTML of it. If the author has
//! written HTML too, `sanitize` then cleans the whole, as on GitHub, since a tag may be opened in one
//! block and closed in another. Last, `parts` cuts it wherever a request has something to fill in.

mod anchors;
mod highlight;
mod parts;
mod sanitize;
mod tags;
mod tree;
mod write;

use std::path::Path;

use comrak::{Arena, parse_document};

use self::anchors::Anchors;
pub(super) use self::highlight::CSS as HIGHLIGHT_CSS;
pub(super) use self::parts::{Body, Part};
pub(super) use self::tags::{escape, is_void, unescape};
use super::links::Link;
use super::mdx::Mdx;
use super::{Document, Heading};
use crate::BoxError;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Options {
    pub(super) raw_html: RawHtml,
    pub(super) highlights: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum RawHtml {
    #[default]
    Escape,
    Sanitize,
    Allow,
}

pub(super) fn render(
    document: &Document,
    mdx: Option<&Mdx<'_>>,
    options: Options,
    folder: Option<&Path>,
) -> Result<Body, BoxError> {
    let (arena, syntax) = (Arena::new(), syntax());
    let root = parse_document(&arena, mdx.map_or(&document.content, Mdx::markdown), &syntax);
    if let Some(mdx) = mdx {
        mdx.restore_tags(&arena, root)?;
    }
    let has_html = tree::edit(root, options.raw_html);
    let mut anchors = Anchors::default();
    let headings = anchors.name_headings(root);
    let (mut html, has_highlights) = write::html(root, &syntax, &headings, options.highlights)?;
    if has_html && options.raw_html == RawHtml::Sanitize {
        html = sanitize::clean(&html, mdx.map(Mdx::marker));
    }
    let link = |url: &str| Link::new(document.name(), url, folder);
    Ok(Body { has_highlights, ..parts::cut(&html, mdx, anchors, &headings, &link) })
}

pub(super) fn outline(markdown: &str) -> Vec<Heading> {
    let arena = Arena::new();
    let root = parse_document(&arena, markdown, &syntax());
    tree::edit(root, RawHtml::Escape);
    Anchors::default().name_headings(root)
}

fn syntax() -> comrak::Options<'static> {
    let mut options = comrak::Options::default();
    options.extension.alerts = true;
    options.extension.autolink = true;
    options.extension.footnotes = true;
    options.extension.shortcodes = true;
    options.extension.strikethrough = true;
    options.extension.table = true;
    options.extension.tasklist = true;
    options.render.tasklist_classes = true;
    // Raw HTML and links are for `tree` and `sanitize` to judge.
    options.render.r#unsafe = true;
    options
}
