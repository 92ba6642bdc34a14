//! Where the values of a match's parameters lie in its path.

use std::ops::Range;

type Span = (u32, u32);

/// Not a `SmallVec`, whose every push first asks where its items are.
#[derive(Clone, Debug, Default)]
pub(crate) struct Captures {
    len: usize,
    first: [Span; 6],
    #[allow(clippy::box_collection, reason = "one word in every request")]
    others: Option<Box<Vec<Span>>>,
}

impl Captures {
    /// `text` is the raw path that matched, or the text of the decoded one.
    #[inline]
    pub(crate) fn values<'a>(&self, text: &'a str) -> impl Iterator<Item = &'a str> + Clone {
        (0..self.len).map(move |index| {
            let other = || self.others.as_ref()?.get(index - self.first.len());
            let span = self.first.get(index).or_else(other);
            span.and_then(|&(start, end)| text.get(start as usize..end as usize)).unwrap_or("")
        })
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(super) fn push(&mut self, span: Range<usize>) {
        let span = (span.start as u32, span.end as u32);
        match self.first.get_mut(self.len) {
            Some(place) => *place = span,
            None => self.push_other(span),
        }
        self.len += 1;
    }

    #[cold]
    fn push_other(&mut self, span: Span) {
        let others = self.others.get_or_insert_default();
        others.truncate(self.len - self.first.len());
        others.push(span);
    }

    /// Goes back to a length that it has had.
    #[inline]
    pub(super) fn truncate(&mut self, len: usize) {
        self.len = len;
    }
}
