//! From Markdown to HTML that is safe to send.

use std::collections::HashMap;

use pulldown_cmark::{Event, HeadingLevel, LinkType, Options, Parser, Tag, TagEnd};

use super::{Document, links};
use crate::view::{BLOCKED, is_safe_url};

const OPTIONS: Options = Options::ENABLE_TABLES
    .union(Options::ENABLE_FOOTNOTES)
    .union(Options::ENABLE_STRIKETHROUGH)
    .union(Options::ENABLE_TASKLISTS);

/// Each link into the folder starts with `base`.
pub(super) fn render(document: &Document, base: &str, allows_html: bool) -> String {
    let mut events: Vec<_> = Parser::new_ext(&document.content, OPTIONS).collect();
    let mut anchors = Anchors::default();
    for index in 0..events.len() {
        let (event, rest) = events[index..].split_at_mut(1);
        match &mut event[0] {
            Event::Start(Tag::Heading { id, .. }) => {
                *id = Some(anchors.claim(&heading_text(rest.iter().cloned())).into());
            }
            Event::Start(Tag::Link { link_type: LinkType::Email, .. }) => {}
            Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                if !allows_html && !is_safe_url(dest_url) {
                    *dest_url = BLOCKED.into();
                } else if let Some(target) = links::in_folder(document.name(), dest_url) {
                    *dest_url = format!("{base}{target}").into();
                }
            }
            // No heading's id has a colon.
            Event::FootnoteReference(name) | Event::Start(Tag::FootnoteDefinition(name)) => {
                *name = format!("note:{name}").into();
            }
            _ if allows_html => {}
            Event::Html(text) | Event::InlineHtml(text) => event[0] = Event::Text(text.clone()),
            Event::Start(tag @ Tag::HtmlBlock) => *tag = Tag::Paragraph,
            Event::End(tag @ TagEnd::HtmlBlock) => *tag = TagEnd::Paragraph,
            _ => {}
        }
    }
    let mut html = String::new();
    pulldown_cmark::html::push_html(&mut html, events.into_iter());
    html
}

pub(super) fn first_heading(markdown: &str) -> Option<String> {
    let mut events = Parser::new_ext(markdown, OPTIONS);
    events.find(|event| {
        matches!(event, Event::Start(Tag::Heading { level: HeadingLevel::H1, .. }))
    })?;
    Some(heading_text(events)).filter(|text| !text.is_empty())
}

fn heading_text<'a>(events: impl Iterator<Item = Event<'a>>) -> String {
    let mut text = String::new();
    for event in events {
        match event {
            Event::End(TagEnd::Heading(_)) => break,
            Event::Text(piece) | Event::Code(piece) => text += &piece,
            Event::SoftBreak | Event::HardBreak => text.push(' '),
            _ => {}
        }
    }
    text.trim().to_owned()
}

/// The ids of a page's headings, made as GitHub makes them so that links written there work here.
#[derive(Default)]
struct Anchors(HashMap<String, usize>);

impl Anchors {
    fn claim(&mut self, heading: &str) -> String {
        let kept = heading.chars().filter(|&c| c.is_alphanumeric() || " -_".contains(c));
        let plain = kept.collect::<String>().to_lowercase().replace(' ', "-");
        let plain = if plain.is_empty() { "section".into() } else { plain };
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
