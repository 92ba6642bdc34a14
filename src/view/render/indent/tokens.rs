//! HTML in pieces, as a browser would cut it. `raw` lets any text into a page, so this assumes
//! nothing about quotes or escaping.

use super::is_one_of;

/// Only their own end tags end them.
const RAW_TEXT: &str = "iframe noembed noframes noscript plaintext script style textarea title xmp";

pub(super) enum Token<'a> {
    Doctype,
    Start(Tag<'a>),
    /// With its name in lower case.
    End(String),
    RegionStart(usize),
    RegionEnd,
    /// Also whatever could not be understood.
    Text,
    /// A comment, or the content of an element such as `<script>`.
    Hidden,
}

pub(super) struct Tag<'a> {
    /// In lower case.
    pub(super) name: String,
    pub(super) ends_in_slash: bool,
    pub(super) attributes: Vec<(&'a str, &'a str)>,
}

impl Tag<'_> {
    pub(super) fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes
            .iter()
            .find(|(own, _)| own.eq_ignore_ascii_case(name))
            .map(|(_, value)| *value)
    }
}

/// Each with its text. Together those are all of `html`.
pub(super) fn tokens(mut html: &str) -> impl Iterator<Item = (Token<'_>, &str)> {
    let mut raw_text_of: Option<String> = None;
    std::iter::from_fn(move || {
        if html.is_empty() {
            return None;
        }
        let found = match raw_text_of.take() {
            Some(name) => raw_text(html, &name),
            None => token(html),
        };
        let (token, rest) = found.unwrap_or((Token::Text, ""));
        if let Token::Start(tag) = &token {
            raw_text_of = is_one_of(&tag.name, RAW_TEXT).then(|| tag.name.clone());
        }
        let text = &html[..html.len() - rest.len()];
        html = rest;
        Some((token, text))
    })
}

/// The first token and what follows it, unless it never ends.
fn token(html: &str) -> Option<(Token<'_>, &str)> {
    let starts_name = |text: &&str| text.starts_with(|c: char| c.is_ascii_alphabetic());
    if let Some(comment) = html.strip_prefix("<!--") {
        let (text, rest) = comment.split_once("-->")?;
        let start = text.strip_prefix('[').and_then(|number| number.parse().ok());
        let other = if text.ends_with(']') { Token::RegionEnd } else { Token::Hidden };
        // A browser would have ended such a comment sooner.
        let is_plain = !text.starts_with('>') && !text.starts_with("->") && !text.contains("--!>");
        is_plain.then(|| (start.map_or(other, Token::RegionStart), rest))
    } else if html.get(..9).is_some_and(|start| start.eq_ignore_ascii_case("<!doctype")) {
        Some((Token::Doctype, html.split_once('>')?.1))
    } else if let Some(text) = html.strip_prefix("</").filter(starts_name) {
        tag(text).map(|(tag, rest)| (Token::End(tag.name), rest))
    } else if let Some(text) = html.strip_prefix('<').filter(starts_name) {
        tag(text).map(|(tag, rest)| (Token::Start(tag), rest))
    } else {
        let next = html.match_indices('<').find(|(at, _)| *at > 0)?;
        Some((Token::Text, &html[next.0..]))
    }
}

/// From the start of its name.
fn tag(text: &str) -> Option<(Tag<'_>, &str)> {
    let is_gap = |c: char| c.is_ascii_whitespace() || c == '/';
    let (name, mut rest) = text.split_at(text.find(|c| is_gap(c) || c == '>')?);
    let mut attributes = Vec::new();
    loop {
        let next = rest.trim_start_matches(is_gap);
        if let Some(after) = next.strip_prefix('>') {
            let ends_in_slash = rest[..rest.len() - next.len()].ends_with('/');
            return Some((
                Tag { name: name.to_ascii_lowercase(), ends_in_slash, attributes },
                after,
            ));
        }
        let (key, after) = next.split_at(next.find(|c| is_gap(c) || c == '>' || c == '=')?);
        let value;
        (value, rest) = match after.trim_ascii_start().strip_prefix('=').map(str::trim_ascii_start)
        {
            Some(text) if text.starts_with(['"', '\'']) => text[1..].split_once(&text[..1])?,
            Some(text) => text.split_at(text.find(|c: char| c.is_ascii_whitespace() || c == '>')?),
            None => ("", after),
        };
        attributes.push((key, value));
    }
}

/// Up to the end tag of `name`. Nothing ends a `<plaintext>`, and after `<!--` a script may go on
/// past its end tag.
fn raw_text<'a>(html: &'a str, name: &str) -> Option<(Token<'a>, &'a str)> {
    let is_end = |at: &usize| {
        html[at + 2..].split_at_checked(name.len()).is_some_and(|(own, rest)| {
            own.eq_ignore_ascii_case(name)
                && rest.starts_with(|c: char| c.is_ascii_whitespace() || c == '/' || c == '>')
        })
    };
    let (text, rest) = html.split_at(html.match_indices("</").map(|(at, _)| at).find(is_end)?);
    let is_endless = name == "plaintext" || name == "script" && text.contains("<!--");
    (!is_endless).then_some((Token::Hidden, rest))
}
