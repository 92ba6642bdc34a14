//! Looking a path up in the trie.
//!
//! The search takes raw paths as they come, and validates by matching: each segment has to equal
//! a literal, which is known to be sound, or be captured, which is when it is checked. A path that
//! needs decoding, or should be refused, therefore matches nothing, and only a miss pays for
//! [`DecodedPath`](super::DecodedPath).
//!
//! A node is reached at one offset only, so even with backtracking none is visited twice.

use std::ops::Range;

use smallvec::SmallVec;

use super::mixed;
use super::path::is_dots;
use super::trie::{Node, Rare, Trie};

/// Where the values of a match's parameters lie in its path.
#[derive(Clone, Debug, Default)]
pub(crate) struct Captures(SmallVec<[(u32, u32); 6]>);

impl Captures {
    /// `text` is the raw path that matched, or the text of the decoded one.
    pub(crate) fn values<'a>(&self, text: &'a str) -> impl Iterator<Item = &'a str> + Clone {
        let value = |&(start, end): &(u32, u32)| text.get(start as usize..end as usize);
        self.0.iter().map(move |span| value(span).unwrap_or(""))
    }

    fn push(&mut self, span: Range<usize>) {
        self.0.push((span.start as u32, span.end as u32));
    }
}

impl<V> Trie<V> {
    /// Offers `select` each value whose pattern matches, best first, until it takes one.
    ///
    /// `path` is a raw path or the key of a decoded one. `captures` is left as it was on a miss.
    #[inline]
    pub(crate) fn search<'t, T>(
        &'t self,
        path: &[u8],
        captures: &mut Captures,
        select: impl FnMut(&'t V) -> Option<T>,
    ) -> Option<T> {
        if path.first() != Some(&b'/') || u32::try_from(path.len()).is_err() {
            return None;
        }
        let mut search = Search { path, captures, select };
        search.attempt(&self.root, 1)
    }
}

/// The path is read as if it ended in `/`, as keys do, so an offset can be one past its end.
struct Search<'a, F> {
    path: &'a [u8],
    captures: &'a mut Captures,
    select: F,
}

impl<'t, F> Search<'_, F> {
    fn attempt<V, T>(&mut self, node: &'t Node<V>, at: usize) -> Option<T>
    where
        F: FnMut(&'t V) -> Option<T>,
    {
        let captured = self.captures.0.len();
        let found = self.descend(node, at);
        if found.is_none() {
            self.captures.0.truncate(captured);
        }
        found
    }

    /// Recurses only where there is something to come back to.
    fn descend<V, T>(&mut self, mut node: &'t Node<V>, mut at: usize) -> Option<T>
    where
        F: FnMut(&'t V) -> Option<T>,
    {
        loop {
            if at >= self.path.len()
                && let Some(found) = node.value.as_ref().and_then(&mut self.select)
            {
                return Some(found);
            }
            if let Some(child) = self.literal_child(node, at) {
                if node.parameter.is_none() && node.rare.is_none() {
                    (node, at) = (child, at + child.label.len());
                    continue;
                }
                if let Some(found) = self.attempt(child, at + child.label.len()) {
                    return Some(found);
                }
            }
            if let Some(rare) = &node.rare {
                return self.descend_rare(node, rare, at);
            }
            node = node.parameter.as_ref()?;
            let end = segment_end(self.path, at)?;
            self.captures.push(at..end);
            at = end + 1;
        }
    }

    fn descend_rare<V, T>(&mut self, node: &'t Node<V>, rare: &'t Rare<V>, at: usize) -> Option<T>
    where
        F: FnMut(&'t V) -> Option<T>,
    {
        if let Some(end) = segment_end(self.path, at) {
            let mixed = rare.mixed.iter().map(|(shape, child)| (&**shape, child));
            let parameter = node.parameter.iter().map(|child| (&[super::PARAMETER][..], child));
            let captured = self.captures.0.len();
            for (shape, child) in mixed.chain(parameter) {
                let capture =
                    |span: Range<usize>| self.captures.push(at + span.start..at + span.end);
                if mixed::matches(shape, &self.path[at..end], capture)
                    && let Some(found) = self.descend(child, end + 1)
                {
                    return Some(found);
                }
                self.captures.0.truncate(captured);
            }
        }
        let value = rare.wildcard.as_ref()?;
        let start = at.min(self.path.len());
        let (mut next, mut end) = (start, start);
        while next < self.path.len() {
            end = segment_end(self.path, next)?;
            next = end + 1;
        }
        self.captures.push(start..end);
        (self.select)(value)
    }

    fn literal_child<V>(&self, node: &'t Node<V>, at: usize) -> Option<&'t Node<V>> {
        let rest = self.path.get(at..)?;
        let first = rest.first().copied().unwrap_or(b'/');
        let child = &node.literals[node.firsts.iter().position(|&byte| byte == first)?];
        let follows =
            rest.starts_with(&child.label) || child.label.strip_suffix(b"/") == Some(rest);
        follows.then_some(child)
    }
}

/// Where the segment that starts at `at` ends, if it can be captured as it stands.
fn segment_end(path: &[u8], at: usize) -> Option<usize> {
    let rest = path.get(at..)?;
    let length = match rest.iter().position(|byte| matches!(byte, b'/' | b'%' | 0)) {
        Some(length) if rest[length] == b'/' => length,
        Some(_) => return None,
        None => rest.len(),
    };
    (length > 0 && !is_dots(&rest[..length])).then_some(at + length)
}
