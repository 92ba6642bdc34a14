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

use super::swar::WordReader;
use super::trie::{Node, Rare, Trie};
use super::{PARAMETER, mixed};

/// Where the values of a match's parameters lie in its path.
#[derive(Clone, Debug, Default)]
pub(crate) struct Captures(SmallVec<[(u32, u32); 6]>);

impl Captures {
    /// `text` is the raw path that matched, or the text of the decoded one.
    pub(crate) fn values<'a>(&self, text: &'a str) -> impl Iterator<Item = &'a str> + Clone {
        let value = |&(start, end): &(u32, u32)| text.get(start as usize..end as usize);
        self.0.iter().map(move |span| value(span).unwrap_or(""))
    }

    #[inline]
    fn push(&mut self, span: Range<usize>) {
        self.0.push((span.start as u32, span.end as u32));
    }
}

struct Search<F> {
    select: F,
    /// Whether the path needs no decoding, once a wildcard has read it to its end. What lies before
    /// any node has matched, so the answer holds for every other wildcard.
    is_sound: Option<bool>,
}

impl<V> Trie<V> {
    /// Offers `select` each value whose pattern matches, best first, until it takes one.
    ///
    /// `path` is a raw path or the key of a decoded one. `captures` has to be empty, and is again after a miss.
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
        let search = &mut Search { select, is_sound: None };
        let found = descend(&self.root, WordReader::new(path), 1, captures, search);
        if found.is_none() {
            captures.0.clear();
        }
        found
    }
}

/// Recurses only where there is something to come back to. `at` can be one past the path's end.
fn descend<'t, V, T>(
    mut node: &'t Node<V>,
    path: WordReader<'_>,
    mut at: usize,
    captures: &mut Captures,
    search: &mut Search<impl FnMut(&'t V) -> Option<T>>,
) -> Option<T> {
    loop {
        if at >= path.bytes.len()
            && let Some(found) = node.value.as_ref().and_then(&mut search.select)
        {
            return Some(found);
        }
        // A plain scan: the processor guesses the child, and goes on without waiting for the text.
        let word = path.word(at);
        if let Some((_, child)) = node.literals.iter().find(|(first, _)| *first == word as u8)
            && child.label.is_at(path, at, word)
        {
            let next = at + child.label.len();
            if node.parameter.is_none() && node.rare.is_none() {
                (node, at) = (child, next);
                continue;
            }
            let captured = captures.0.len();
            if let Some(found) = descend(child, path, next, captures, search) {
                return Some(found);
            }
            captures.0.truncate(captured);
        }
        if let Some(rare) = &node.rare {
            return descend_rare(node, rare, path, at, captures, search);
        }
        node = node.parameter.as_ref()?;
        let end = segment_end(path, at)?;
        captures.push(at..end);
        at = end + 1;
    }
}

#[inline(never)]
fn descend_rare<'t, V, T>(
    node: &'t Node<V>,
    rare: &'t Rare<V>,
    path: WordReader<'_>,
    at: usize,
    captures: &mut Captures,
    search: &mut Search<impl FnMut(&'t V) -> Option<T>>,
) -> Option<T> {
    if let Some(end) = segment_end(path, at) {
        let mixed = rare.mixed.iter().map(|(shape, child)| (&**shape, child));
        let parameter = node.parameter.iter().map(|child| (&[PARAMETER][..], child));
        let captured = captures.0.len();
        for (shape, child) in mixed.chain(parameter) {
            let capture = |span: Range<usize>| captures.push(at + span.start..at + span.end);
            if mixed::matches(shape, &path.bytes[at..end], capture)
                && let Some(found) = descend(child, path, end + 1, captures, search)
            {
                return Some(found);
            }
            captures.0.truncate(captured);
        }
    }
    let value = rare.wildcard.as_ref()?;
    let start = at.min(path.bytes.len());
    let end = path.bytes.len() - usize::from(path.bytes.ends_with(b"/"));
    if !*search.is_sound.get_or_insert_with(|| is_sound(path, start)) {
        return None;
    }
    captures.push(start..end.max(start));
    (search.select)(value)
}

fn is_sound(path: WordReader<'_>, mut at: usize) -> bool {
    while at < path.bytes.len() {
        let Some(end) = segment_end(path, at) else { return false };
        at = end + 1;
    }
    true
}

/// Where the segment that starts at `at` ends, if it can be captured as it stands.
#[inline]
fn segment_end(path: WordReader<'_>, at: usize) -> Option<usize> {
    let word = path.word(at);
    let starts_with = |text: &[u8]| word.to_le_bytes().starts_with(text);
    let (end, delimiter) = path.delimiter(at);
    (delimiter == b'/' && end > at && !starts_with(b"./") && !starts_with(b"../")).then_some(end)
}
