//! URLs from names.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::{Next, Request};

const RESERVED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b'@').remove(b'+');

/// Each segment after a slash. What a client has sent is encoded anew, so that no `\` or empty
/// segment can make the path name another host.
pub(super) fn path<'a>(segments: impl Iterator<Item = &'a str>) -> String {
    let encoded = |segment| ["/"].into_iter().chain(utf8_percent_encode(segment, RESERVED));
    segments.filter(|segment| !segment.is_empty()).flat_map(encoded).collect()
}

/// The path of the route that a middleware is mounted in, as this request has reached it.
pub(super) fn enclosing_route(request: &Request, next: &Next) -> String {
    path(request.segments().take(next.route_segments()))
}
