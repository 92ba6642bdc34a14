//! The part of a request's path that a pattern's closing wildcard took.

use crate::Request;

/// How many segments come before the wildcard.
pub(crate) fn wildcard_position(request: &Request) -> usize {
    let slashes = request.pattern().unwrap_or_default().bytes().filter(|&byte| byte == b'/');
    slashes.count().saturating_sub(1)
}

/// The same segments as [`Request::segments`], with their encoding kept.
pub(crate) fn raw_segments(request: &Request) -> impl Iterator<Item = &str> {
    request.path().split('/').filter(|segment| !segment.is_empty())
}
