//! Headers whose values are comma-separated lists.

use http::header::VARY;
use http::{HeaderMap, HeaderName, HeaderValue};

/// The members of a list, across all its lines.
pub(crate) fn members(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &[u8]> {
    let lines = headers.get_all(name).into_iter();
    lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b',')).map(<[u8]>::trim_ascii)
}

pub(crate) fn lists(headers: &HeaderMap, name: HeaderName, token: &str) -> bool {
    members(headers, name).any(|member| member.eq_ignore_ascii_case(token.as_bytes()))
}

/// Adds `name` to `Vary`, as one line: some caches read only the first.
pub(crate) fn vary(headers: &mut HeaderMap, name: &str) {
    if !lists(headers, VARY, "*") && !lists(headers, VARY, name) {
        add_member(headers, VARY, name);
    }
}

/// Leaves the list as one line.
pub(crate) fn add_member(headers: &mut HeaderMap, list: HeaderName, member: &str) {
    let all: Vec<_> = members(headers, list.clone()).chain([member.as_bytes()]).collect();
    if let Ok(joined) = HeaderValue::try_from(all.join(&b", "[..])) {
        headers.insert(list, joined);
    }
}
