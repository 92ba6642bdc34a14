//! Segments that mix literal text and parameters, such as `{name}.json`.

use std::cmp::{Ordering, Reverse};
use std::ops::Range;

use super::swar::{Label, WordReader};
use super::{Captures, PARAMETER};

/// The key of one such segment, prepared for matching.
pub(super) struct Shape {
    head_len: usize,
    tail: Label,
    /// As in `{name}.json`.
    is_only_a_suffix: bool,
    pub(super) bytes: Box<[u8]>,
}

impl Shape {
    pub(super) fn new(bytes: &[u8]) -> Self {
        let mut literals = bytes.split(|&byte| byte == PARAMETER);
        let head_len = literals.next().unwrap_or_default().len();
        let tail = Label::new(literals.next_back().unwrap_or_default());
        let is_only_a_suffix = head_len == 0 && literals.next().is_none();
        Self { head_len, tail, is_only_a_suffix, bytes: bytes.into() }
    }

    /// As [`matches`], for a segment of `path`. It adds to `captures` only if it matches.
    #[inline(always)]
    pub(super) fn matches(
        &self,
        path: WordReader<'_>,
        segment: Range<usize>,
        captures: &mut Captures,
    ) -> bool {
        let middle = segment.start + self.head_len..segment.end.saturating_sub(self.tail.len());
        if middle.is_empty() || !self.tail.is_at(path, middle.end, path.word(middle.end)) {
            return false;
        } else if self.is_only_a_suffix {
            captures.push(middle);
            return true;
        }
        self.matches_fully(&path.bytes[segment.clone()], segment.start, captures)
    }

    #[inline(never)]
    fn matches_fully(&self, segment: &[u8], at: usize, captures: &mut Captures) -> bool {
        let captured = captures.len();
        let is_match =
            matches(&self.bytes, segment, |span| captures.push(at + span.start..at + span.end));
        if !is_match {
            captures.truncate(captured);
        }
        is_match
    }
}

/// Matches one segment against a shape, and reports where its parameters lie.
///
/// The outer literals anchor at the ends and an inner one is its first occurrence, so nothing is
/// tried twice. `capture` may have been called even when the match fails.
pub(super) fn matches(shape: &[u8], segment: &[u8], mut capture: impl FnMut(Range<usize>)) -> bool {
    let mut literals = shape.split(|&byte| byte == PARAMETER);
    let (Some(head), Some(tail)) = (literals.next(), literals.next_back()) else {
        return shape == segment;
    };
    let Some(mut middle) = segment.strip_prefix(head).and_then(|rest| rest.strip_suffix(tail))
    else {
        return false;
    };
    let mut start = head.len();
    for inner in literals {
        // Patterns refuse adjacent parameters, so `inner` is never empty.
        let found = middle.windows(inner.len()).position(|text| text == inner);
        let Some(length @ 1..) = found else {
            return false;
        };
        capture(start..start + length);
        start += length + inner.len();
        middle = &middle[length + inner.len()..];
    }
    capture(start..start + middle.len());
    !middle.is_empty()
}

/// More literal text first. Ties go by the bytes, so that declaration order never matters.
pub(super) fn precedence(a: &[u8], b: &[u8]) -> Ordering {
    let text = |shape: &[u8]| Reverse(shape.iter().filter(|&&byte| byte != PARAMETER).count());
    text(a).cmp(&text(b)).then_with(|| a.cmp(b))
}
