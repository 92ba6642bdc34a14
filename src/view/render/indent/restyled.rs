//! The elements around or in which a page's CSS may make space visible.
//!
//! Selectors are not matched. A rule counts for every element that has one class, id, attribute or
//! name of the rule's subject, which errs towards leaving an element as it is.

use std::collections::HashSet;

use super::tokens::Tag;

/// Each set holds simple selectors: `li`, `.card`, `#menu`, `[open` or `*`.
#[derive(Default)]
pub(super) struct Restyled {
    not_blocks: HashSet<String>,
    keep_space: HashSet<String>,
}

impl Restyled {
    pub(super) fn read(&mut self, css: &str) {
        // The subjects of each rule that is open.
        let mut rules: Vec<Vec<String>> = Vec::new();
        for piece in without_comments(css).split_inclusive(['{', '}', ';']) {
            let outer = rules.last().map_or(&[][..], Vec::as_slice);
            if let Some(selectors) = piece.strip_suffix('{') {
                rules.push(subjects(selectors.trim(), outer));
                continue;
            } else if ends_block_layout(piece) {
                self.not_blocks.extend(outer.iter().cloned());
            } else if preserves_space(piece) {
                self.keep_space.extend(outer.iter().cloned());
            }
            rules.pop_if(|_| piece.ends_with('}'));
        }
    }

    /// Also if it may be hidden or out of the flow, which leaves what stands around it on one line.
    pub(super) fn may_be_inline(&self, tag: &Tag<'_>) -> bool {
        applies(&self.not_blocks, ends_block_layout, tag)
    }

    pub(super) fn keeps_space(&self, tag: &Tag<'_>) -> bool {
        applies(&self.keep_space, preserves_space, tag)
    }
}

fn applies(selectors: &HashSet<String>, declares: fn(&str) -> bool, tag: &Tag<'_>) -> bool {
    let attribute = |name| tag.attribute(name).unwrap_or_default();
    let classes = attribute("class").split_ascii_whitespace().map(|class| format!(".{class}"));
    let others = ["*".to_owned(), tag.name.clone(), format!("#{}", attribute("id"))];
    let names = tag.attributes.iter().map(|(name, _)| format!("[{}", name.to_ascii_lowercase()));
    classes.chain(names).chain(others).any(|own| selectors.contains(&own))
        || attribute("style").split(';').any(declares)
}

fn ends_block_layout(declaration: &str) -> bool {
    has_value(declaration, "display", &["inline", "contents", "none", "var("])
        || has_value(declaration, "position", &["absolute", "fixed"])
        || has_value(declaration, "float", &["left", "right", "inline"])
}

fn preserves_space(declaration: &str) -> bool {
    has_value(declaration, "white-space", &["pre", "break-spaces", "var("])
}

fn has_value(declaration: &str, property: &str, words: &[&str]) -> bool {
    declaration.to_ascii_lowercase().split_once(':').is_some_and(|(name, value)| {
        name.trim().starts_with(property) && words.iter().any(|word| value.contains(word))
    })
}

/// One simple selector for each in the list, which all elements that it selects have.
fn subjects(selectors: &str, outer: &[String]) -> Vec<String> {
    if selectors.starts_with('@') {
        return outer.to_vec();
    }
    let mut subjects = Vec::new();
    for selector in without_arguments(selectors).split(',') {
        let last = selector.trim().rsplit(|c: char| c.is_whitespace() || ">+~".contains(c)).next();
        let last = last.unwrap_or_default();
        let simple = last.split(':').next().unwrap_or_default();
        match simple.rfind(['.', '#', '[']) {
            _ if last.contains("::") => {}
            Some(at) => subjects.push(simple[at..].to_owned()),
            None if simple.contains('&') => subjects.extend_from_slice(outer),
            None if simple.is_empty() => subjects.push("*".to_owned()),
            None => subjects.push(simple.to_ascii_lowercase()),
        }
    }
    subjects
}

/// `a:not(b)[c=d]` is `a:not[c`.
fn without_arguments(selectors: &str) -> String {
    let (mut depth, mut is_name) = (0_usize, false);
    let is_kept = |c: &char| {
        is_name = if *c == '[' {
            depth == 0
        } else {
            is_name && (c.is_alphanumeric() || "-_".contains(*c))
        };
        depth += usize::from("([".contains(*c));
        let is_outside = depth == 0;
        depth = depth.saturating_sub(")]".contains(*c).into());
        is_outside || is_name
    };
    selectors.chars().filter(is_kept).collect()
}

fn without_comments(css: &str) -> String {
    let mut pieces = css.split("/*");
    let first = pieces.next();
    first
        .into_iter()
        .chain(pieces.map(|piece| piece.split_once("*/").map_or(piece, |(_, rest)| rest)))
        .collect()
}
