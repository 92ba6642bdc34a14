//! From a request's path to the backend's, and back again for a redirect.

use std::borrow::Cow;

use bytes::Bytes;
use http::uri::PathAndQuery;
use http::{HeaderValue, StatusCode};

use super::Settings;
use crate::support::wildcard::wildcard_position;
use crate::upstream::client::BaseUrl;
use crate::{HttpError, Request};

/// The request's path, cut where its route ends: what the route took, and the rest.
pub(super) fn split(request: &Request) -> (&str, &str) {
    let (path, mut left, mut last) = (request.path(), wildcard_position(request), b'/');
    if left == 0 {
        return ("", path);
    }
    let end = path.bytes().position(|byte| {
        left -= usize::from(byte == b'/' && last != b'/');
        last = byte;
        left == 0
    });
    path.split_at(end.unwrap_or(path.len()))
}

/// `rest` is the path after the route.
pub(super) fn path_and_query(
    url: &BaseUrl,
    rest: &str,
    request: &Request,
    settings: &Settings,
) -> Result<PathAndQuery, HttpError> {
    let query = request.query();
    let mut target = String::with_capacity(
        url.path.len() + rest.len() + query.map_or(0, |query| query.len() + 1),
    );
    target.push_str(&url.path);
    if is_plain(rest) {
        target.push_str(&rest[usize::from(target.ends_with('/') && !rest.is_empty())..]);
    } else {
        push_segments(&mut target, rest, request, settings)?;
    }
    target.extend(query.into_iter().flat_map(|query| ["?", query]));
    PathAndQuery::from_maybe_shared(Bytes::from(target))
        .map_err(|_| StatusCode::URI_TOO_LONG.into())
}

/// Whether every server reads it as the router did, so that it can be passed on as it is.
fn is_plain(path: &str) -> bool {
    let mut last = 0;
    path.bytes().all(|byte| {
        let is_odd = matches!((last, byte), (_, b'%' | b'\\') | (b'/', b'/' | b'.'));
        last = byte;
        !is_odd
    })
}

/// Empty segments are dropped, as they were for the guards, unless the settings keep them. Those at the
/// start always go: to many URL parsers a path that starts with `//` names a host, and the backend
/// would then see another path than the guards did.
fn push_segments(
    target: &mut String,
    rest: &str,
    request: &Request,
    settings: &Settings,
) -> Result<(), HttpError> {
    let refuse = |problem| HttpError::new(StatusCode::BAD_REQUEST).with_message(problem);
    let (mut decoded, mut keeps_empty) =
        (request.segments().skip(wildcard_position(request)), false);
    for raw in rest.split('/') {
        if raw.is_empty() {
            target.extend(keeps_empty.then_some('/'));
            continue;
        }
        let decoded = decoded.next().unwrap_or_default();
        if hides_dots(decoded) {
            return Err(refuse("the path has a `.` or `..` inside a segment"));
        } else if settings.refuses_slashes && decoded.contains(['/', '\\']) {
            return Err(refuse("the path has an encoded slash or a backslash"));
        }
        target.extend((keeps_empty || !target.ends_with('/')).then_some('/'));
        // Many URL parsers take a bare backslash for a slash.
        target.push_str(&raw.replace('\\', "%5C"));
        keeps_empty = settings.keeps_empty_segments;
    }
    target.extend((rest.ends_with('/') && !target.ends_with('/')).then_some('/'));
    Ok(())
}

/// A URL of the backend's own, as the path by which a client gets there.
pub(super) fn relocate(
    url: &BaseUrl,
    location: &HeaderValue,
    request: &Request,
) -> Option<HeaderValue> {
    let rest = url.strip_from(location.to_str().ok()?)?;
    let path = prefix(split(request).0) + rest;
    // One slash only, since `//host` would be another origin.
    format!("/{}", path.trim_start_matches(['/', '\\', '\t'])).try_into().ok()
}

/// What the route took off the path, less its empty segments.
pub(super) fn prefix(taken: &str) -> Cow<'_, str> {
    if !taken.as_bytes().windows(2).any(|pair| pair == b"//") {
        return taken.into();
    }
    taken
        .split('/')
        .filter(|segment| !segment.is_empty())
        .flat_map(|segment| ["/", segment])
        .collect()
}

/// Some servers split at a decoded slash or a backslash, and some drop what follows a `;`. None
/// of them may find a way up in what is left.
fn hides_dots(segment: &str) -> bool {
    let is_dots = |piece: &str| matches!(piece.split(';').next(), Some("." | ".."));
    segment.split(['/', '\\']).any(is_dots)
}
