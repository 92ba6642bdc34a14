//! Putting a page together: its head, and each style and script once.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::mem;
use std::sync::Arc;

use super::Flat;
use super::indent::Indenter;
use super::place::Page;
use crate::view::Css;
use crate::view::indented::Indented;
use crate::view::markup::{Anchor, HeadFields, Note, Tags, escape, write_code};
use crate::view::style::{Instance, LAYER, Linked, is_in_layer};

const FILL: &str = include_str!("fill.js");
const METAS: &str = "<meta charset=\"utf-8\">\
    <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">";

/// Remembers what the client has been sent.
pub(super) struct Document {
    page: Arc<Page>,
    css: HashSet<Css>,
    scripts: HashSet<&'static str>,
    /// Of the texts in those, so that a component that is used a thousand times is hashed once.
    addresses: HashSet<(usize, usize)>,
    linked: HashSet<Arc<str>>,
    assets: HashSet<String>,
    /// What goes after the streamed parts.
    tail: String,
    indenter: Option<Box<Indenter>>,
}

/// A shell, taken apart.
#[derive(Default)]
struct Shell {
    body: String,
    anchors: Vec<(usize, Anchor)>,
    heads: Vec<(Arc<HeadFields>, usize)>,
    tags: Vec<(usize, String)>,
}

impl Document {
    pub(super) fn new(page: &Arc<Page>) -> Self {
        let (css, scripts, addresses, linked, assets, tail) = Default::default();
        let indenter = page.extension::<Indented>().map(|_| Box::default());
        Self { page: Arc::clone(page), css, scripts, addresses, linked, assets, tail, indenter }
    }

    /// Gives what goes before the streamed parts.
    pub(super) fn open(&mut self, flat: Flat, is_bare: bool) -> String {
        let first;
        (first, self.tail) = self.assemble(flat, is_bare);
        self.indented(first)
    }

    /// Gives what goes after them.
    pub(super) fn close(&mut self, instances: &[Instance]) -> String {
        let mut last = mem::take(&mut self.tail);
        last.insert_str(0, &Instance::scripts(instances, self.nonce()));
        self.indented(last)
    }

    fn indented(&mut self, html: String) -> String {
        match &mut self.indenter {
            Some(indenter) => indenter.page(&html),
            None => html,
        }
    }

    fn assemble(&mut self, flat: Flat, is_bare: bool) -> (String, String) {
        let (styles, scripts) = self.new_assets(&flat.notes);
        let layer = self.layer();
        let shell = Shell::of(flat);
        let attribute = |name, value: Option<&str>| wrapped(&format!(" {name}=\""), value, "\"");
        let lang = attribute("lang", shell.field(|head| head.lang.as_deref()));
        let theme = attribute("data-theme", shell.field(|head| head.theme.as_deref()));
        let head = shell.head() + &styles;

        if shell.anchors.iter().any(|(_, anchor)| *anchor == Anchor::Html) {
            return shell.complete([&lang, &theme, &layer, &head, &scripts]);
        } else if is_bare {
            return (
                if head.is_empty() { shell.body } else { layer + &head + &shell.body } + &scripts,
                String::new(),
            );
        }
        let doctype = shell.field(|head| head.doctype).unwrap_or("<!DOCTYPE html>");
        let parts =
            [doctype, "<html", &lang, &theme, "><head>", METAS, &layer, &head, "</head><body>"];
        ([&parts[..], &[&shell.body, &scripts]].concat().concat(), "</body></html>".into())
    }

    /// The chunk that replaces a region. Head tags that come this late stay where they are.
    pub(super) fn fill(&mut self, region: usize, flat: Flat) -> String {
        let (mut html, scripts) = self.new_assets(&flat.notes);
        let content = match &mut self.indenter {
            Some(indenter) => indenter.region(region, &flat.html),
            None => flat.html,
        };
        html.extend(["<template>", &content, "</template>"]);
        let definition = if self.scripts.insert(FILL) { FILL } else { "" };
        write_code(
            "script",
            self.nonce(),
            &format!("{definition}trellisFill({region})"),
            &mut html,
        );
        html + &scripts
    }

    /// The tags for the styles, and for the scripts, that have not been sent.
    fn new_assets(&mut self, notes: &[(usize, Note)]) -> (String, String) {
        let (mut styles, mut inline, mut scripts) = (String::new(), String::new(), String::new());
        for (_, note) in notes {
            match note {
                Note::Css(css) if self.is_new(css.as_str()) && self.css.insert(css.clone()) => {
                    if let Some(indenter) = &mut self.indenter {
                        indenter.read(css);
                    }
                    match self.page.extension::<Linked>().and_then(|linked| linked.href(css)) {
                        Some(href) if self.linked.insert(Arc::clone(href)) => {
                            styles +=
                                &wrapped("<link rel=\"stylesheet\" href=\"", Some(href), "\"");
                            styles += &(wrapped(" nonce=\"", self.nonce(), "\"") + ">");
                        }
                        Some(_) => {}
                        None => inline.push_str(css.as_str()),
                    }
                }
                Note::Script(code) if self.is_new(code) && self.scripts.insert(code) => {
                    write_code("script", self.nonce(), code, &mut scripts);
                }
                Note::Asset(asset) => asset.write(&mut Tags {
                    request: self.page.request.as_deref(),
                    nonce: self.page.nonce().map(|nonce| &*nonce.0),
                    sent: &mut self.assets,
                    head: &mut styles,
                    tail: &mut scripts,
                }),
                _ => {}
            }
        }
        if !inline.is_empty() {
            write_code("style", self.nonce(), &inline, &mut styles);
        }
        // A text that was made at run time may be freed, and its address used again.
        self.addresses.clear();
        (styles, scripts)
    }

    /// The layer that is named first loses to all others, so this goes first in the head.
    fn layer(&self) -> String {
        let mut html = String::new();
        if self.css.iter().any(is_in_layer) {
            write_code("style", self.nonce(), LAYER, &mut html);
        }
        html
    }

    fn is_new(&mut self, text: &str) -> bool {
        self.addresses.insert((text.as_ptr().addr(), text.len()))
    }

    fn nonce(&self) -> Option<&str> {
        self.page.nonce().map(|nonce| &*nonce.0)
    }
}

impl Shell {
    fn of(Flat { html, notes }: Flat) -> Self {
        if notes.is_empty() {
            return Self { body: html, ..Self::default() };
        }
        let mut shell = Self { body: String::with_capacity(html.len()), ..Self::default() };
        let (mut copied, mut nesting) = (0, 0);
        for (at, note) in notes {
            let text = &html[mem::replace(&mut copied, at)..at];
            match shell.tags.last_mut().filter(|_| nesting > 0) {
                Some((_, tags)) => tags.push_str(text),
                None => shell.body.push_str(text),
            }
            match note {
                Note::Head(fields, level) => {
                    shell.heads.push((fields, level));
                    shell.tags.push((level, String::new()));
                    nesting += 1;
                }
                Note::HeadDone => nesting -= 1,
                Note::Anchor(anchor) => shell.anchors.push((shell.body.len(), anchor)),
                Note::Css(_) | Note::Script(_) | Note::Instance(_) | Note::Asset(_) => {}
            }
        }
        shell.body.push_str(&html[copied..]);
        // The one that wins comes first, and a page's tags come after its layout's.
        shell.heads.reverse();
        shell.heads.sort_by_key(|(_, level)| Reverse(*level));
        shell.tags.sort_by_key(|(level, _)| *level);
        shell
    }

    fn field<'a>(&'a self, field: impl Fn(&'a HeadFields) -> Option<&'a str>) -> Option<&'a str> {
        self.heads.iter().find_map(|(head, _)| field(head))
    }

    fn head(&self) -> String {
        let mut head = wrapped("<title>", self.field(|head| head.title.as_deref()), "</title>");
        let description = self.field(|head| head.description.as_deref());
        head += &wrapped("<meta name=\"description\" content=\"", description, "\">");
        let mut seen = HashSet::new();
        head.extend(self.tags.iter().map(|(_, tags)| &**tags).filter(|tags| seen.insert(*tags)));
        head
    }

    /// For a view with an `<html>` of its own, which may leave out its `<head>` or its `<body>`.
    fn complete(&self, [lang, theme, layer, head, scripts]: [&str; 5]) -> (String, String) {
        let has_head = self.anchors.iter().any(|(_, anchor)| *anchor == Anchor::HeadEnd);
        let (mut layer, mut head) = (Some(layer), Some(head));
        let doctype = self.field(|head| head.doctype).filter(|_| !self.body.starts_with("<!"));
        let (mut html, mut copied) = (doctype.unwrap_or_default().to_owned(), 0);
        let (mut end, mut is_replaced) = (self.body.len(), false);
        let has_title = self.field(|head| head.title.as_deref()).is_some();
        let has_description = self.field(|head| head.description.as_deref()).is_some();
        for &(at, anchor) in &self.anchors {
            let text = &self.body[mem::replace(&mut copied, at)..at];
            html.push_str(if is_replaced { "" } else { text });
            match anchor {
                Anchor::Lang | Anchor::Theme => {
                    let attribute = if anchor == Anchor::Lang { lang } else { theme };
                    html.push_str(attribute);
                    is_replaced = !attribute.is_empty();
                }
                // Past the head, a title is that of an SVG.
                Anchor::Title => is_replaced = has_title && head.is_some(),
                Anchor::Description => is_replaced = has_description,
                Anchor::FieldEnd => is_replaced = false,
                Anchor::Html if has_head => {}
                Anchor::HeadStart => html.extend(layer.take()),
                Anchor::Html | Anchor::HeadEnd => {
                    html.extend(layer.take().into_iter().chain(head.take()))
                }
                Anchor::BodyEnd => {
                    end = at;
                    break;
                }
            }
        }
        html.extend([&self.body[copied..end], scripts]);
        (html, self.body[end..].to_owned())
    }
}

fn wrapped(before: &str, text: Option<&str>, after: &str) -> String {
    let Some(text) = text else { return String::new() };
    let mut html = before.to_owned();
    escape(text, &mut html);
    html + after
}
