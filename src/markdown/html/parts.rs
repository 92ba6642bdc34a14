//! Cutting finished HTML at its links and components, and collecting its ids and headings.

use std::collections::{HashMap, HashSet};
use std::mem;
use std::ops::Range;

use super::anchors::Anchors;
use super::tags::{Attribute, Kind, Token, tokens, unescape};
use crate::markdown::Heading;
use crate::markdown::links::Link;
use crate::markdown::mdx::{Instance, Mdx};

#[derive(Default)]
pub(in crate::markdown) struct Body {
    pub(in crate::markdown) parts: Vec<Part>,
    pub(in crate::markdown) links: Vec<Link>,
    pub(in crate::markdown) ids: HashSet<String>,
    pub(in crate::markdown) outline: Vec<Heading>,
    pub(in crate::markdown) has_highlights: bool,
}

pub(in crate::markdown) enum Part {
    Html(String),
    /// The value of an attribute, by its index in `links`.
    Link(usize),
    Component(Instance, Vec<Part>),
}

struct Cutter<'a> {
    body: Body,
    /// The components that are open, each with the parts that came before it.
    around: Vec<(Option<Instance>, Vec<Part>)>,
    /// The heading in raw HTML that is open.
    heading: Option<RawHeading>,
    link: &'a dyn Fn(&str) -> Option<Link>,
}

struct RawHeading {
    level: u8,
    text: String,
    id: Option<String>,
    /// How many components are around it, and the part that ends with the name of its tag.
    place: (usize, usize),
}

/// `written` are the headings that were in Markdown, which have their ids.
pub(super) fn cut(
    html: &str,
    mdx: Option<&Mdx<'_>>,
    mut anchors: Anchors,
    written: &[Heading],
    link: &dyn Fn(&str) -> Option<Link>,
) -> Body {
    let written: HashMap<_, _> =
        written.iter().rev().map(|heading| (&*heading.id, heading)).collect();
    let mut cutter = Cutter { body: Body::default(), around: Vec::new(), heading: None, link };
    let is_marker = |name: &str| mdx.is_some_and(|mdx| mdx.marker() == name);
    for Token { source, kind } in tokens(html) {
        match kind {
            Kind::Open(name, attributes) => {
                let id = value_of("id", source, &attributes);
                if is_marker(&name) {
                    let instance = mdx.zip(id).and_then(|(mdx, id)| mdx.instance(&id));
                    cutter.around.push((instance, mem::take(&mut cutter.body.parts)));
                    continue;
                }
                cutter.body.ids.extend(id.clone());
                cutter
                    .body
                    .ids
                    .extend(value_of("name", source, &attributes).filter(|_| name == "a"));
                let known = id.as_deref().and_then(|id| written.get(id));
                match (level(&name), known) {
                    (Some(_), Some(&heading)) => cutter.body.outline.push(heading.clone()),
                    (Some(level), None) => {
                        cutter.open_heading(level, id, source);
                        continue;
                    }
                    (None, _) => {}
                }
                cutter.open(source, &attributes);
            }
            Kind::Close(name) if is_marker(&name) => cutter.close_component(),
            Kind::Close(name) if level(&name).is_some() => {
                cutter.close_heading(&mut anchors);
                cutter.push(source);
            }
            _ => {
                if let (Kind::Text, Some(heading)) = (kind, &mut cutter.heading) {
                    heading.text += &unescape(source);
                }
                cutter.push(source);
            }
        }
    }
    while !cutter.around.is_empty() {
        cutter.close_component();
    }
    cutter.body
}

impl Cutter<'_> {
    fn push(&mut self, html: &str) {
        match self.body.parts.last_mut() {
            Some(Part::Html(last)) => last.push_str(html),
            _ => self.body.parts.push(Part::Html(html.into())),
        }
    }

    fn open(&mut self, tag: &str, attributes: &[Attribute<'_>]) {
        let mut done = 0;
        for url in attributes.iter().flat_map(|attribute| urls(tag, attribute)) {
            if let Some(link) = (self.link)(unescape(&tag[url.clone()]).trim()) {
                self.push(&tag[done..url.start]);
                self.body.parts.push(Part::Link(self.body.links.len()));
                self.body.links.push(link);
                done = url.end;
            }
        }
        self.push(&tag[done..]);
    }

    fn open_heading(&mut self, level: u8, id: Option<String>, tag: &str) {
        let (name, rest) = tag.split_at("<h1".len());
        self.push(name);
        let place = (self.around.len(), self.body.parts.len() - 1);
        self.body.parts.push(Part::Html(rest.into()));
        self.heading = Some(RawHeading { level, text: String::new(), id, place });
    }

    fn close_heading(&mut self, anchors: &mut Anchors) {
        let heading = self.heading.take().filter(|heading| heading.place.0 == self.around.len());
        let Some(RawHeading { level, text, id, place: (_, part) }) = heading else { return };
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        let id = id.unwrap_or_else(|| {
            let id = anchors.claim(&text);
            if let Some(Part::Html(start)) = self.body.parts.get_mut(part) {
                start.extend([" id=\"", &id, "\""]);
            }
            id
        });
        self.body.ids.insert(id.clone());
        self.body.outline.push(Heading { level, id, text });
    }

    fn close_component(&mut self) {
        self.heading.take_if(|heading| heading.place.0 == self.around.len());
        let Some((instance, before)) = self.around.pop() else { return };
        let children = mem::replace(&mut self.body.parts, before);
        self.body.parts.extend(instance.map(|instance| Part::Component(instance, children)));
    }
}

fn level(name: &str) -> Option<u8> {
    match name.as_bytes() {
        [b'h', digit @ b'1'..=b'6'] => Some(digit - b'0'),
        _ => None,
    }
}

fn value_of(name: &str, tag: &str, attributes: &[Attribute<'_>]) -> Option<String> {
    let found = attributes.iter().find(|attribute| attribute.name.eq_ignore_ascii_case(name))?;
    Some(unescape(&tag[found.value.clone()]))
}

/// Where in `tag` the attribute has URLs.
fn urls(tag: &str, Attribute { name, value }: &Attribute<'_>) -> Vec<Range<usize>> {
    let text = &tag[value.clone()];
    match &*name.to_ascii_lowercase() {
        "href" | "poster" | "src" => vec![value.clone()],
        // As in `a.png 1x, b.png 2x`. A comma in a full URL does not end it.
        "srcset" if !text.contains(':') => {
            let mut next = value.start;
            let url = |candidate: &str| {
                let start = next + candidate.len() - candidate.trim_start().len();
                next += candidate.len() + 1;
                start..start + candidate.split_whitespace().next().map_or(0, str::len)
            };
            text.split(',').map(url).collect()
        }
        _ => Vec::new(),
    }
}
