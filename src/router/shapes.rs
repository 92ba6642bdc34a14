//! The mixed segments at one position of the trie, indexed so that their number does not matter.
//!
//! It is a burst trie: a short list, which when it overflows is split by the next byte of its shapes'
//! keys. A key is a shape's first literal, then its last from the end, and then its longest inner one.
//! A lookup reads the segment in the same three ways, and so meets only shapes that may match.

use std::sync::Arc;

use smallvec::SmallVec;

use super::PARAMETER;
use super::mixed::{self, Shape};

const LONGEST_LIST: usize = 8;
/// It bounds the recursion. Shapes that agree on so many bytes share a list.
const DEEPEST: usize = 256;

/// A clone shares everything below its first level.
#[derive(Clone)]
pub(super) struct Shapes<T> {
    /// In order of precedence. Once there are branches, only those whose keys end here.
    list: Vec<(Arc<Shape>, T)>,
    /// By the next byte, which is `PARAMETER` at the end of a literal.
    branches: Vec<(u8, Arc<Self>)>,
}

type Candidates<'a, T> = SmallVec<[&'a (Arc<Shape>, T); 8]>;

impl<T> Default for Shapes<T> {
    fn default() -> Self {
        Self { list: Vec::new(), branches: Vec::new() }
    }
}

impl<T> Shapes<T> {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.list.is_empty() && self.is_list()
    }

    /// All of them, in order of precedence, unless they are too many for a list.
    #[inline]
    pub(super) fn as_list(&self) -> Option<&[(Arc<Shape>, T)]> {
        self.is_list().then_some(&self.list)
    }

    #[inline]
    fn is_list(&self) -> bool {
        self.branches.is_empty()
    }

    /// In order of precedence.
    pub(super) fn all(&self) -> Vec<&T> {
        let (mut all, mut due) = (Vec::new(), vec![self]);
        while let Some(level) = due.pop() {
            all.extend(&level.list);
            due.extend(level.branches.iter().map(|(_, branch)| &**branch));
        }
        all.sort_by(|(a, _), (b, _)| mixed::precedence(&a.bytes, &b.bytes));
        all.into_iter().map(|(_, value)| value).collect()
    }

    /// In order of precedence, every shape that matches `segment`, and a few that do not.
    pub(super) fn candidates(&self, segment: &[u8]) -> Candidates<'_, T> {
        let mut found = Candidates::new();
        for tails in self.walk(segment.iter(), &mut found) {
            for inner in tails.walk(segment.iter().rev(), &mut found) {
                for start in 0..segment.len() {
                    inner.walk(segment[start..].iter(), &mut found);
                }
            }
        }
        found
    }

    /// Adds the lists along `bytes` to `found`, and gives the branch of each literal that ends on the way.
    fn walk<'a, 'b>(
        &'a self,
        mut bytes: impl Iterator<Item = &'b u8>,
        found: &mut Candidates<'a, T>,
    ) -> SmallVec<[&'a Self; 4]> {
        let mut ends = SmallVec::new();
        for level in std::iter::successors(Some(self), |level| level.branch(*bytes.next()?)) {
            for entry @ (shape, _) in &level.list {
                let place = found
                    .binary_search_by(|(other, _)| mixed::precedence(&other.bytes, &shape.bytes));
                let _ = place.map_err(|place| found.insert(place, entry));
            }
            ends.extend(level.branch(PARAMETER));
        }
        ends
    }

    fn branch(&self, byte: u8) -> Option<&Self> {
        let place = self.branches.binary_search_by_key(&byte, |(own, _)| *own).ok()?;
        Some(&self.branches[place].1)
    }
}

impl<T: Clone> Shapes<T> {
    /// Lets `change` fill, alter or clear the value of `shape`.
    pub(super) fn edit<R>(&mut self, shape: &[u8], change: impl FnOnce(&mut Option<T>) -> R) -> R {
        self.edit_below(&key(shape), 0, shape, change)
    }

    fn edit_below<R>(
        &mut self,
        key: &[u8],
        depth: usize,
        shape: &[u8],
        change: impl FnOnce(&mut Option<T>) -> R,
    ) -> R {
        if let Some(&byte) = key.get(depth).filter(|_| !self.is_list()) {
            let (place, branch) = self.open(byte);
            let result = branch.edit_below(key, depth + 1, shape, change);
            if branch.is_empty() {
                self.branches.remove(place);
            }
            return result;
        }
        let place = self.list.binary_search_by(|(other, _)| mixed::precedence(&other.bytes, shape));
        let (known, mut slot) = place.ok().map(|place| self.list.remove(place)).unzip();
        let result = change(&mut slot);
        if let Some(value) = slot {
            let shape = known.unwrap_or_else(|| Arc::new(Shape::new(shape)));
            self.list.reserve_exact(1);
            self.list.insert(place.unwrap_or_else(|place| place), (shape, value));
            self.burst(depth);
        }
        result
    }

    fn burst(&mut self, depth: usize) {
        if self.list.len() <= LONGEST_LIST || !self.is_list() {
            return;
        }
        for entry in std::mem::take(&mut self.list) {
            match key(&entry.0.bytes).get(depth) {
                Some(&byte) => self.open(byte).1.list.push(entry),
                None => self.list.push(entry),
            }
        }
        self.branches.iter_mut().for_each(|(_, branch)| Arc::make_mut(branch).burst(depth + 1));
    }

    fn open(&mut self, byte: u8) -> (usize, &mut Self) {
        let found = self.branches.binary_search_by_key(&byte, |(own, _)| *own);
        let place = found.unwrap_or_else(|place| {
            self.branches.insert(place, (byte, Arc::default()));
            place
        });
        (place, Arc::make_mut(&mut self.branches[place].1))
    }
}

fn key(shape: &[u8]) -> Vec<u8> {
    let mut literals = shape.split(|&byte| byte == PARAMETER);
    let (head, tail) =
        (literals.next().unwrap_or_default(), literals.next_back().unwrap_or_default());
    let inner = literals.max_by_key(|literal| literal.len()).unwrap_or_default();
    let key =
        head.iter().chain(&[PARAMETER]).chain(tail.iter().rev()).chain(&[PARAMETER]).chain(inner);
    key.take(DEEPEST).copied().collect()
}
