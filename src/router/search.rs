//! Looking a path up in the trie.
//!
//! The search takes raw paths as they come, and validates by matching: each segment has to equal
//! a literal, which is known to be sound, or be captured, which is when it is checked. A path that
//! needs decoding, or should be refused, therefore matches nothing, and only a miss pays for
//! [`DecodedPath`](super::DecodedPath).
//!
//! Nearly every path is found by taking the best branch at each node, which is a plain loop. Only if
//! that fails is the trie searched again with backtracking. A node is reached at one offset only, so
//! that search visits none twice.

use super::Captures;
use super::swar::WordReader;
use super::trie::{Node, Trie};

struct Search<'p, F> {
    path: WordReader<'p>,
    select: F,
    /// Whether the path needs no decoding, once a wildcard has read it to its end. What lies before
    /// any node has matched, so the answer holds for every other wildcard.
    is_sound: Option<bool>,
}

impl<V> Trie<V> {
    /// Offers `select` each value whose pattern matches, best first, until it takes one. The first
    /// may be offered twice.
    ///
    /// `path` is a raw path or the key of a decoded one. `captures` has to be empty, and is again after a miss.
    #[inline(always)]
    pub(crate) fn search<'t, T>(
        &'t self,
        path: &[u8],
        captures: &mut Captures,
        mut select: impl FnMut(&'t V) -> Option<T>,
    ) -> Option<T> {
        if path.first() != Some(&b'/') || u32::try_from(path.len()).is_err() {
            return None;
        }
        match follow_best(&self.root, path, captures).and_then(&mut select) {
            None => self.search_all(path, captures, select),
            found => found,
        }
    }

    #[inline(never)]
    fn search_all<'t, T>(
        &'t self,
        path: &[u8],
        captures: &mut Captures,
        select: impl FnMut(&'t V) -> Option<T>,
    ) -> Option<T> {
        captures.truncate(0);
        let mut search = Search { path: WordReader::new(path), select, is_sound: None };
        let found = search.below(&self.root, 1, captures);
        if found.is_none() {
            captures.truncate(0);
        }
        found
    }
}

/// `at` can be one past the path's end.
#[inline(never)]
fn follow_best<'t, V>(
    mut node: &'t Node<V>,
    bytes: &[u8],
    captures: &mut Captures,
) -> Option<&'t V> {
    let (path, mut at) = (WordReader::new(bytes), 1);
    loop {
        if at >= path.bytes.len() && node.value.is_some() {
            return node.value.as_ref();
        }
        let word = path.word(at);
        if let Some(child) = node.literal(path, at, word) {
            (node, at) = (child, at + child.label.len());
            continue;
        }
        let end = segment_end(path, at, word);
        if let Some(rare) = &node.rare {
            if rare.mixed.is_empty() && node.parameter.is_none() {
                captures.push(rest(bytes, at));
                return rare.wildcard.as_ref().filter(|_| is_sound(bytes, at));
            }
            let (end, mut shapes) = (end?, rare.mixed.as_list()?.iter());
            if let Some((_, child)) =
                shapes.find(|(shape, _)| shape.matches(path, at..end, captures))
            {
                (node, at) = (child, end + 1);
                continue;
            }
        }
        node = node.parameter.as_ref()?;
        captures.push(at..end?);
        at = end? + 1;
    }
}

impl<F> Search<'_, F> {
    fn below<'t, V, T>(
        &mut self,
        node: &'t Node<V>,
        at: usize,
        captures: &mut Captures,
    ) -> Option<T>
    where
        F: FnMut(&'t V) -> Option<T>,
    {
        let (path, captured) = (self.path, captures.len());
        // Without recursion, since a long literal may have been split into thousands of nodes.
        let (mut node, mut at) = (node, at);
        let word = loop {
            if at >= path.bytes.len()
                && let found @ Some(_) = node.value.as_ref().and_then(&mut self.select)
            {
                return found;
            }
            let word = path.word(at);
            let Some(child) = node.literal(path, at, word) else { break word };
            if node.parameter.is_none() && node.rare.is_none() {
                (node, at) = (child, at + child.label.len());
            } else if let found @ Some(_) = self.below(child, at + child.label.len(), captures) {
                return found;
            } else {
                break word;
            }
        };
        if let Some(end) = segment_end(path, at, word) {
            let mixed =
                node.rare.iter().flat_map(|rare| rare.mixed.candidates(&path.bytes[at..end]));
            for (shape, child) in mixed {
                captures.truncate(captured);
                if shape.matches(path, at..end, captures)
                    && let found @ Some(_) = self.below(child, end + 1, captures)
                {
                    return found;
                }
            }
            if let Some(child) = &node.parameter {
                captures.truncate(captured);
                captures.push(at..end);
                if let found @ Some(_) = self.below(child, end + 1, captures) {
                    return found;
                }
            }
        }
        let value = node.rare.as_ref()?.wildcard.as_ref()?;
        captures.truncate(captured);
        captures.push(rest(path.bytes, at));
        self.is_sound
            .get_or_insert_with(|| is_sound(path.bytes, at))
            .then_some(value)
            .and_then(&mut self.select)
    }
}

impl<V> Node<V> {
    /// The child whose label `path` has at `at`, where it reads `word`.
    #[inline(always)]
    fn literal(&self, path: WordReader<'_>, at: usize, word: u64) -> Option<&Self> {
        // A plain scan: the processor guesses the child, and goes on without waiting for the text.
        let (_, child) = self.literals.iter().find(|(first, _)| *first == word as u8)?;
        child.label.is_at(path, at, word).then_some(child)
    }
}

/// What a wildcard at `at` takes.
#[inline]
fn rest(path: &[u8], at: usize) -> std::ops::Range<usize> {
    let start = at.min(path.len());
    start..start.max(path.len() - usize::from(path.ends_with(b"/")))
}

#[inline(never)]
fn is_sound(path: &[u8], mut at: usize) -> bool {
    let path = WordReader::new(path);
    while at < path.bytes.len() {
        let Some(end) = segment_end(path, at, path.word(at)) else { return false };
        at = end + 1;
    }
    true
}

/// Where the segment that starts with `word` at `at` ends, if it can be captured as it stands.
#[inline(always)]
fn segment_end(path: WordReader<'_>, at: usize, word: u64) -> Option<usize> {
    const DOT: u16 = u16::from_le_bytes(*b"./");
    const DOTS: u32 = u32::from_le_bytes(*b"../\0");
    let (end, delimiter) = path.delimiter(at, word);
    let is_dots = word as u16 == DOT || word as u32 & 0xFF_FFFF == DOTS;
    (delimiter == b'/' && end > at && !is_dots).then_some(end)
}
