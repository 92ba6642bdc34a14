//! Splitting HTML into tags and text, in linear time. It decides nothing about safety: whatever it
//! misreads is escaped, or goes through the sanitiser afterwards.

use std::borrow::Cow;
use std::ops::Range;

/// A tag with more is text. An HTML parser compares each attribute with all those before it.
const MAX_ATTRIBUTES: usize = 64;
/// What is inside these is not HTML.
const CODE: [&str; 2] = ["script", "style"];

pub(super) struct Token<'a> {
    pub(super) source: &'a str,
    pub(super) kind: Kind<'a>,
}

/// Names of tags are in lower case.
pub(super) enum Kind<'a> {
    Text,
    /// Also a doctype or a processing instruction.
    Comment,
    /// A whole `<script>` or `<style>`.
    Code,
    Open(String, Vec<Attribute<'a>>),
    Close(String),
}

pub(super) struct Attribute<'a> {
    pub(super) name: &'a str,
    /// Within the token's source, without quotes.
    pub(super) value: Range<usize>,
}

pub(super) fn tokens(html: &str) -> impl Iterator<Item = Token<'_>> {
    let lower = html.to_ascii_lowercase();
    // So that no search for an end fails, and has to be made again for the next start.
    let last_ends = CODE.map(|name| lower.rfind(&format!("</{name}>")));
    let last_bracket = html.rfind('>');
    let mut at = 0;
    std::iter::from_fn(move || {
        let rest = html.get(at..).filter(|rest| !rest.is_empty())?;
        let after = |end: &str, from: usize| Some(from + lower[at + from..].find(end)? + end.len());
        let (length, kind) = if rest.starts_with("<!--") {
            (after("-->", 2).unwrap_or(rest.len()), Kind::Comment)
        } else if (rest.starts_with("<!") || rest.starts_with("<?")) && last_bracket > Some(at) {
            (after(">", 2)?, Kind::Comment)
        } else if let Some((length, kind)) = tag(rest) {
            let code = CODE.iter().zip(last_ends).find(|(code, last_end)| {
                matches!(&kind, Kind::Open(name, _) if name == *code)
                    && *last_end >= Some(at + length)
            });
            match code {
                Some((name, _)) => (after(&format!("</{name}>"), length)?, Kind::Code),
                None => (length, kind),
            }
        } else {
            let next = rest.bytes().skip(1).position(|byte| byte == b'<');
            (next.map_or(rest.len(), |next| next + 1), Kind::Text)
        };
        at += length;
        Some(Token { source: &rest[..length], kind })
    })
}

/// The tag at the start of `html`, and its length.
fn tag(html: &str) -> Option<(usize, Kind<'_>)> {
    let inside = html.strip_prefix('<')?;
    let (is_close, rest) = inside.strip_prefix('/').map_or((false, inside), |rest| (true, rest));
    let is_blank = |c: char| c.is_ascii_whitespace();
    let (name, mut rest) = rest.split_at(rest.find(|c| is_blank(c) || "/><".contains(c))?);
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        return None;
    }
    let offset = |rest: &str| html.len() - rest.len();
    let mut attributes = Vec::new();
    while attributes.len() <= MAX_ATTRIBUTES {
        rest = rest.trim_start_matches(|c| is_blank(c) || c == '/');
        if let Some(after) = rest.strip_prefix('>') {
            let name = name.to_ascii_lowercase();
            let kind = if is_close { Kind::Close(name) } else { Kind::Open(name, attributes) };
            return Some((offset(after), kind));
        }
        let end = rest.find(|c| is_blank(c) || "/><=".contains(c)).filter(|&end| end > 0)?;
        let name = &rest[..end];
        rest = rest[end..].trim_start_matches(is_blank);
        let mut value = offset(rest)..offset(rest);
        if let Some(after) = rest.strip_prefix('=') {
            let after = after.trim_start_matches(is_blank);
            let quote = after.chars().next().filter(|c| "\"'".contains(*c));
            let inside = &after[usize::from(quote.is_some())..];
            let is_end = |c| quote.map_or(is_blank(c) || "<>".contains(c), |quote| c == quote);
            value = offset(inside)..offset(inside) + inside.find(is_end)?;
            rest = &html[value.end + usize::from(quote.is_some())..];
        }
        attributes.push(Attribute { name, value });
    }
    None
}

/// Whether the element has no end tag.
pub(in crate::markdown) fn is_void(name: &str) -> bool {
    "area base br col embed hr img input link meta source track wbr"
        .split(' ')
        .any(|void| void == name)
}

/// Safe between tags, and in an attribute with either kind of quotes.
pub(in crate::markdown) fn escape(text: &str) -> Cow<'_, str> {
    const ENTITIES: [(char, &str); 5] =
        [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    ENTITIES.iter().fold(text.into(), |text: Cow<'_, str>, &(special, entity)| {
        if text.contains(special) { text.replace(special, entity).into() } else { text }
    })
}

/// Decodes numeric references, and the named ones that HTML is serialized with.
pub(in crate::markdown) fn unescape(html: &str) -> String {
    let decode = |name: &str| match name {
        "amp" => Some('&'),
        "lt" => Some('<'),
        "gt" => Some('>'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        "nbsp" => Some('\u{a0}'),
        _ => char::from_u32(match name.strip_prefix("#x") {
            Some(hex) => u32::from_str_radix(hex, 16).ok()?,
            None => name.strip_prefix('#')?.parse().ok()?,
        }),
    };
    let mut pieces = html.split('&');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let decoded = piece.split_once(';').and_then(|(name, rest)| Some((decode(name)?, rest)));
        let (character, rest) = decoded.unwrap_or(('&', piece));
        text.push(character);
        text += rest;
    }
    text
}
