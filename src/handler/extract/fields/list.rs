//! The items of a list in one value.

use super::Syntax;

impl Syntax {
    /// In a header these are as in RFC 9110, section 5.6.1. A quoted string keeps its commas, and
    /// also its quotes, which in an entity tag are part of the value.
    pub(super) fn items(self, value: &str) -> impl Iterator<Item = &str> {
        let is_header = self == Self::Headers;
        let (mut is_quoted, mut is_escaped) = (false, false);
        let is_separator = move |character| {
            match character {
                _ if is_escaped => is_escaped = false,
                '\\' => is_escaped = is_quoted,
                '"' => is_quoted = !is_quoted,
                ',' => return is_header && !is_quoted,
                _ => {}
            }
            false
        };
        value.split(is_separator).filter_map(move |item| match self {
            Self::Form => Some(item),
            Self::Headers => Some(item.trim_matches([' ', '\t'])).filter(|item| !item.is_empty()),
        })
    }
}
