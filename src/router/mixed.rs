//! Segments that mix literal text and parameters, such as `{name}.json`.

use std::cmp::{Ordering, Reverse};
use std::ops::Range;

use super::PARAMETER;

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
