//! From a request's path to the backend's, and back again for a redirect.

use bytes::Bytes;
use http::uri::PathAndQuery;
use http::{HeaderValue, StatusCode};

use super::Settings;
use crate::support::wildcard::{raw_segments, wildcard_position};
use crate::upstream::client::BaseUrl;
use crate::{HttpError, Request};

/// Empty segments are dropped, as they were for the guards, unless the settings keep them.
pub(super) fn path_and_query(
    url: &BaseUrl,
    request: &Request,
    settings: &Settings,
) -> Result<PathAndQuery, HttpError> {
    let refuse = |problem| HttpError::new(StatusCode::BAD_REQUEST).with_message(problem);
    let (path, query) = (request.path(), request.query());
    let mut target = String::with_capacity(
        url.path.len() + path.len() + query.map_or(0, |query| query.len() + 1),
    );
    target.push_str(&url.path);
    let (mut decoded, mut taken) = (request.segments(), wildcard_position(request));
    // Those before the first that is passed on always go: a path that starts with `//` names a host to
    // many URL parsers, and the guards would have seen another path than the backend does.
    let mut keeps_empty = false;
    for raw in path.split('/') {
        if raw.is_empty() {
            target.extend(keeps_empty.then_some('/'));
            continue;
        }
        let decoded = decoded.next().unwrap_or_default();
        if let Some(fewer) = taken.checked_sub(1) {
            taken = fewer;
            continue;
        } else if hides_dots(decoded) {
            return Err(refuse("the path has a `.` or `..` inside a segment"));
        } else if settings.refuses_slashes && decoded.contains(['/', '\\']) {
            return Err(refuse("the path has an encoded slash or a backslash"));
        }
        target.extend((keeps_empty || !target.ends_with('/')).then_some('/'));
        // Many URL parsers take a bare backslash for a slash.
        if raw.as_bytes().contains(&b'\\') {
            target.push_str(&raw.replace('\\', "%5C"));
        } else {
            target.push_str(raw);
        }
        keeps_empty = settings.keeps_empty_segments;
    }
    if path.ends_with('/') && !target.ends_with('/') {
        target.push('/');
    }
    target.extend(query.into_iter().flat_map(|query| ["?", query]));
    PathAndQuery::from_maybe_shared(Bytes::from(target))
        .map_err(|_| StatusCode::URI_TOO_LONG.into())
}

/// A URL of the backend's own, as the path by which a client gets there.
pub(super) fn relocate(
    url: &BaseUrl,
    location: &HeaderValue,
    request: &Request,
) -> Option<HeaderValue> {
    let rest = url.strip_from(location.to_str().ok()?)?;
    let path: String = prefix(request).chain([rest]).collect();
    // One slash only, since `//host` would be another origin.
    format!("/{}", path.trim_start_matches(['/', '\\', '\t'])).try_into().ok()
}

/// What the route took off the path, in pieces.
pub(super) fn prefix(request: &Request) -> impl Iterator<Item = &str> {
    raw_segments(request).take(wildcard_position(request)).flat_map(|segment| ["/", segment])
}

/// Some servers split at a decoded slash or a backslash, and some drop what follows a `;`. None
/// of them may find a way up in what is left.
fn hides_dots(segment: &str) -> bool {
    let is_dots = |piece: &str| matches!(piece.split(';').next(), Some("." | ".."));
    segment.as_bytes().contains(&b'.') && segment.split(['/', '\\']).any(is_dots)
}
