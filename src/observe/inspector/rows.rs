//! The part of the tree that is on the screen, as a flat list.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::TreeNode;

/// How many children of one node are shown at a time.
const PAGE: usize = 50;
/// Nodes start open for as long as no level of the tree can come to more rows than this.
const ROWS_A_LEVEL: usize = 1000;
const MAX_HITS: usize = 100;

/// It travels as text, since a script's numbers have only 53 bits.
#[derive(Clone, Copy, Deserialize, Eq, Hash, PartialEq, Serialize)]
#[serde(try_from = "String", into = "String")]
pub(super) struct Id(pub(super) u64);

impl TryFrom<String> for Id {
    type Error = std::num::ParseIntError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse().map(Self)
    }
}

impl From<Id> for String {
    fn from(id: Id) -> Self {
        id.0.to_string()
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Wanted {
    search: String,
    /// The nodes that the user has opened, each with its page, or closed.
    pages: HashMap<Id, Option<usize>>,
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Rows {
    rows: Vec<Row>,
    page_size: usize,
    hits: usize,
    has_more_hits: bool,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Row {
    id: Id,
    depth: usize,
    label: String,
    /// The full pattern of an endpoint.
    pattern: Option<String>,
    status: Option<String>,
    children: usize,
    /// Which of its children follow, unless it is closed or shows only those that hold a hit.
    page: Option<usize>,
    is_hit: bool,
    /// Whether it is an endpoint that `metrics` covers.
    is_measured: bool,
}

impl Wanted {
    pub(super) fn rows(mut self, top: TreeNode<'_>) -> Rows {
        self.search = self.search.trim().to_lowercase();
        let mut found = Rows { page_size: PAGE, ..Rows::default() };
        if self.search.is_empty() {
            self.list(top, 0, ROWS_A_LEVEL, &mut found.rows);
        } else {
            top.children().for_each(|child| self.search(child, 1, &mut found));
        }
        // Only for the rows that are shown, since a search makes one of every node.
        #[cfg(feature = "metrics")]
        for row in found.rows.iter_mut().filter(|row| row.pattern.is_some()) {
            row.is_measured = super::traffic::measured_route(top, row.id).is_some();
        }
        found
    }

    fn list(&self, node: TreeNode<'_>, depth: usize, share: usize, rows: &mut Vec<Row>) {
        let children = node.children();
        let count = children.len();
        let usual = (depth == 0 || share >= count.min(PAGE)).then_some(0);
        let page = self.pages.get(&Id(node.id())).copied().unwrap_or(usual);
        let page = page.filter(|_| count > 0).map(|page| page.min((count - 1) / PAGE));
        let label = if depth == 0 { "root".into() } else { node.label() };
        rows.push(Row { label, children: count, page, ..Row::new(node, depth) });
        if let Some(page) = page {
            // The entries of a long list start closed, and one that is opened starts afresh.
            let share = if usual.is_none() { ROWS_A_LEVEL / 10 } else { share };
            let share = if count > PAGE { 0 } else { share / count };
            for child in children.skip(page * PAGE).take(PAGE) {
                self.list(child, depth + 1, share, rows);
            }
        }
    }

    /// Adds the hits at and below `node`, with the nodes that lead to them.
    fn search(&self, node: TreeNode<'_>, depth: usize, found: &mut Rows) {
        if found.has_more_hits {
            return;
        }
        let (start, mut row) = (found.rows.len(), Row::new(node, depth));
        row.label = node.label();
        let has_text = |text: &String| text.to_lowercase().contains(&self.search);
        let is_hit = has_text(&row.label) || row.pattern.iter().chain(&row.status).any(has_text);
        if is_hit && found.hits == MAX_HITS {
            found.has_more_hits = true;
            return;
        }
        found.hits += usize::from(is_hit);
        if is_hit && self.pages.get(&row.id).is_some_and(Option::is_some) {
            self.list(node, depth, 0, &mut found.rows);
            found.rows[start].is_hit = true;
            return;
        }
        let children = node.children();
        found.rows.push(Row { children: children.len(), is_hit, ..row });
        children.for_each(|child| self.search(child, depth + 1, found));
        if !is_hit && found.rows.len() == start + 1 {
            found.rows.pop();
        }
    }
}

impl Row {
    fn new(node: TreeNode<'_>, depth: usize) -> Self {
        let pattern = node
            .route()
            .map(|route| route.domain().unwrap_or_default().to_owned() + route.pattern());
        Self {
            id: Id(node.id()),
            depth,
            label: String::new(),
            pattern,
            status: super::node::status(node),
            children: 0,
            page: None,
            is_hit: false,
            is_measured: false,
        }
    }
}
