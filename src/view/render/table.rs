//! Keeping a region together inside a table.
//!
//! A browser moves whatever is not a part of a table out in front of it, but leaves comments where
//! they are. What it moved would be outside its region, and never be replaced, so it gets a cell.

use super::Flat;

/// What a browser expects at some point of a page.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Expects {
    #[default]
    Anything,
    Rows,
    Cells,
    Columns,
}

impl Expects {
    /// What is expected once `html` has been read from here.
    pub(super) fn after(self, html: &str) -> Self {
        tokens(html).fold(self, |expects, (_, token)| Self::after_tag(token).unwrap_or(expects))
    }

    /// `None` unless it is a tag of a table.
    fn after_tag(token: &str) -> Option<Self> {
        const TAGS: [(Expects, &str); 4] = [
            (Expects::Anything, "td th caption /table"),
            (Expects::Rows, "table thead tbody tfoot /thead /tbody /tfoot /tr /caption /colgroup"),
            (Expects::Cells, "tr /td /th"),
            (Expects::Columns, "colgroup"),
        ];
        TAGS.iter().find(|(_, names)| is_one_of(token, names)).map(|(expects, _)| *expects)
    }

    /// Puts a cell around what a browser would move, in the part of `flat` that begins at `start`.
    pub(super) fn contain(self, flat: &mut Flat, start: usize) {
        if !matches!(self, Self::Rows | Self::Cells) {
            return;
        }
        let (mut expects, mut openings) = (self, Vec::new());
        // How many tables of the part's own are open.
        let mut depth = 0_usize;
        for (at, token) in tokens(&flat.html[start..]) {
            let is_table = is_one_of(token, "table");
            let is_stray = is_table || (Self::after_tag(token).is_none() && !stays(token));
            let opening = match expects {
                _ if depth > 0 => None,
                Self::Rows if is_stray => Some(("<tr><td>", Self::Anything)),
                Self::Cells if is_stray => Some(("<td>", Self::Anything)),
                Self::Rows if is_one_of(token, "td th") => Some(("<tr>", Self::Cells)),
                _ => None,
            };
            openings.extend(opening.map(|(tags, _)| (start + at, tags)));
            expects =
                Self::after_tag(token).or(opening.map(|(_, inside)| inside)).unwrap_or(expects);
            depth =
                (depth + usize::from(is_table)).saturating_sub(is_one_of(token, "/table").into());
        }
        if openings.is_empty() {
            return;
        }
        for &(at, tags) in openings.iter().rev() {
            flat.html.insert_str(at, tags);
            let later = flat.notes.iter_mut().rev().take_while(|(offset, _)| *offset >= at);
            later.for_each(|(offset, _)| *offset += tags.len());
        }
        // Any cell but the last is closed by the part of the table that follows it.
        flat.html.push_str(match (expects, self) {
            (Self::Anything, Self::Rows) => "</td></tr>",
            (Self::Anything, _) => "</td>",
            (Self::Cells, Self::Rows) => "</tr>",
            _ => "",
        });
    }
}

/// Whether a browser leaves it in a table, though it is no part of one.
fn stays(token: &str) -> bool {
    token.trim_ascii().is_empty()
        || token.starts_with("<!--")
        || is_one_of(token, "col script style template")
}

fn is_one_of(token: &str, names: &str) -> bool {
    let Some(tag) = token.strip_prefix('<') else { return false };
    let own = tag.split(|c: char| c == '>' || c.is_ascii_whitespace()).next().unwrap_or_default();
    names.split(' ').any(|name| name.eq_ignore_ascii_case(own))
}

/// Texts, tags, comments, and whole elements that hide their content, each with its offset. Values
/// and texts are escaped, so any other `<` starts a tag and the next `>` ends it.
fn tokens(html: &str) -> impl Iterator<Item = (usize, &str)> {
    const ENDS: [(&str, &str); 4] = [
        ("<!--", "-->"),
        ("<script", "</script>"),
        ("<style", "</style>"),
        ("<template", "</template>"),
    ];
    let mut at = 0;
    std::iter::from_fn(move || {
        let (start, rest) = (at, Some(&html[at..]).filter(|rest| !rest.is_empty())?);
        let length = if rest.starts_with('<') {
            let hiding = ENDS.iter().find(|(opening, _)| rest.starts_with(opening));
            let through = |end: &str| rest.find(end).map(|offset| offset + end.len());
            hiding.and_then(|(_, end)| through(end)).or_else(|| through(">"))
        } else {
            rest.find('<')
        };
        at += length.unwrap_or(rest.len());
        Some((start, &html[start..at]))
    })
}
