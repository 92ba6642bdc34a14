//! Keeping only the HTML that is safe, by ammonia and a list close to GitHub's.

use std::borrow::Cow;
use std::collections::HashSet;

use super::tags::{Kind, is_void, tokens};
use crate::view::{BLOCKED, is_safe_url};

/// Opening one ends a paragraph.
const BLOCKS: &str = "blockquote center dd details div dl dt figcaption figure h1 h2 h3 h4 h5 h6 hr li \
                      ol p pre section summary table ul";
/// None of these changes how a browser reads the text inside it. There is no custom element, since
/// one may run code, as `<trellis-island>` does.
const OTHER_TAGS: &str = "a abbr audio b bdi bdo br caption cite code col colgroup del dfn em i img input \
                          ins kbd mark picture q rp rt ruby s samp small source span strike strong sub \
                          sup tbody td tfoot th thead time tr tt u var video wbr";
/// Their end tags may be left out.
const SELF_ENDING: [&str; 7] = ["dd", "dt", "li", "p", "td", "th", "tr"];

/// There is no `data-` attribute, since scripts act on those.
const COMMON_ATTRIBUTES: &str = "align aria-label class dir id lang title";
const ATTRIBUTES: [(&str, &str); 11] = [
    ("a", "href hreflang name"),
    ("audio video", "controls height loop muted poster src width"),
    ("col colgroup", "span width"),
    ("del ins time", "datetime"),
    ("details", "open"),
    ("img", "alt height loading src srcset width"),
    ("input", "checked disabled type"),
    ("ol li", "reversed start type value"),
    ("source", "media src srcset type"),
    ("table", "width"),
    ("td th", "colspan rowspan scope valign width"),
];
/// How the classes start that the renderer itself writes. Others could dress a text as the site.
const CLASSES: [&str; 6] =
    ["contains-task-list", "footnote", "hl-", "language-", "markdown-alert", "task-list-item"];
/// `is_safe_url` narrows the last two.
const SCHEMES: [&str; 8] = ["ftp", "http", "https", "mailto", "sms", "tel", "about", "data"];

/// An HTML parser searches the open elements at each tag, so its time is quadratic in their number.
const MAX_DEPTH: usize = 128;

/// `marker` is the element that stands for a component.
pub(super) fn clean(html: &str, marker: Option<&str>) -> String {
    // A button does nothing by itself, and an island's children often have one.
    let of_mdx = marker.into_iter().flat_map(|marker| [marker, "button"]);
    let tags: HashSet<_> = BLOCKS.split(' ').chain(OTHER_TAGS.split(' ')).chain(of_mdx).collect();
    let html = nest(html, &tags, marker);
    let attributes = ATTRIBUTES.iter().flat_map(|(tags, attributes)| {
        tags.split(' ').map(|tag| (tag, attributes.split(' ').collect()))
    });
    ammonia::Builder::empty()
        .tags(tags)
        .generic_attributes(COMMON_ATTRIBUTES.split(' ').collect())
        .tag_attributes(attributes.collect())
        .set_tag_attribute_value("input", "type", "checkbox")
        .set_tag_attribute_value("input", "disabled", "")
        .set_tag_attribute_value("button", "type", "button")
        .url_schemes(SCHEMES.into())
        .link_rel(None)
        .attribute_filter(|_, name, value| attribute(name, value))
        .clean(&html)
        .to_string()
}

fn attribute<'a>(name: &str, value: &'a str) -> Option<Cow<'a, str>> {
    match name {
        "class" => {
            let is_ours = |class: &&str| CLASSES.iter().any(|start| class.starts_with(start));
            let kept: Vec<_> = value.split_ascii_whitespace().filter(is_ours).collect();
            (!kept.is_empty()).then(|| kept.join(" ").into())
        }
        "href" | "poster" | "src" if !is_safe_url(value) => Some(BLOCKED.into()),
        "srcset" if !value.split(',').all(is_safe_url) => None,
        _ => Some(value.into()),
    }
}

/// Leaves only the known tags, properly nested and no deeper than `MAX_DEPTH`. An unknown one has to
/// go here, or a `<textarea>` or `<title>` in prose would make text of all that follows it.
fn nest(html: &str, known: &HashSet<&str>, marker: Option<&str>) -> String {
    let (mut nested, mut open) = (String::with_capacity(html.len()), Vec::<String>::new());
    let is_marker = |name: &str| Some(name) == marker;
    for token in tokens(html) {
        let mut close_from = |open: &mut Vec<String>, start: Option<usize>| {
            for name in open.drain(start.unwrap_or(open.len())..).rev() {
                nested.extend(["</", &name, ">"]);
            }
        };
        match token.kind {
            Kind::Text => nested += &token.source.replace('<', "&lt;"),
            Kind::Open(name, _) if known.contains(&*name) => {
                let ended = ended_by(&name, &open);
                close_from(&mut open, ended);
                if open.len() < MAX_DEPTH || is_marker(&name) {
                    nested += token.source;
                    open.extend((!is_void(&name)).then_some(name));
                }
            }
            Kind::Close(name) => {
                // No tag inside a component ends an element around it.
                let start = open.iter().rposition(|other| *other == name || is_marker(other));
                let start = start.filter(|&start| open[start] == name);
                close_from(&mut open, start);
            }
            _ => {}
        }
    }
    nested
}

/// The outermost of the `open` elements that ends where `name` starts.
fn ended_by(name: &str, open: &[String]) -> Option<usize> {
    let is_block = BLOCKS.split(' ').any(|block| block == name);
    let innermost = open.iter().enumerate().rev();
    let candidates = innermost.take_while(|(_, other)| SELF_ENDING.contains(&other.as_str()));
    let ended = candidates.filter(|(_, other)| *other == name || is_block && *other == "p");
    ended.last().map(|(index, _)| index)
}
