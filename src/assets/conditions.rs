//! Preconditions and ranges, in the order of RFC 9110, 13.2.2.

use std::ops::Range;

use http::header::{
    IF_MATCH, IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_RANGE, IF_UNMODIFIED_SINCE, RANGE,
};
use http::{HeaderMap, HeaderName, Method, StatusCode};
use httpdate::HttpDate;

use super::version::Version;
use crate::Request;
use crate::support::headers::members;

pub(super) enum Outcome {
    Whole,
    /// It is not empty, and lies within the file.
    Part(Range<u64>),
    NotModified,
    Refused(StatusCode),
}

pub(super) fn evaluate(request: &Request, version: &Version, length: u64) -> Outcome {
    let headers = request.headers();
    let is_tag = |sent: &[u8]| version.tag.as_ref().is_some_and(|tag| tag.as_bytes() == sent);
    // Equal, and not merely later: a rollback brings back a file with an earlier date.
    let is_date = |name| version.date.is_some() && date(headers, name) == version.date;

    let holds = if headers.contains_key(IF_MATCH) {
        members(headers, IF_MATCH).any(|sent| sent == b"*" || is_tag(sent))
    } else {
        let since = date(headers, IF_UNMODIFIED_SINCE);
        since.is_none_or(|since| version.date.is_some_and(|date| date <= since))
    };
    let is_held = if headers.contains_key(IF_NONE_MATCH) {
        members(headers, IF_NONE_MATCH)
            .any(|sent| sent == b"*" || is_tag(sent.strip_prefix(b"W/").unwrap_or(sent)))
    } else {
        is_date(IF_MODIFIED_SINCE)
    };
    let may_resume =
        headers.get(IF_RANGE).is_none_or(|sent| is_tag(sent.as_bytes()) || is_date(IF_RANGE));

    if !holds {
        Outcome::Refused(StatusCode::PRECONDITION_FAILED)
    } else if is_held {
        Outcome::NotModified
    } else if request.method() == Method::GET && may_resume {
        range(headers, length).unwrap_or(Outcome::Whole)
    } else {
        Outcome::Whole
    }
}

fn date(headers: &HeaderMap, name: HeaderName) -> Option<HttpDate> {
    headers.get(name)?.to_str().ok()?.parse().ok()
}

/// `None` where the header is ignored: for another unit, several ranges, and an empty file.
fn range(headers: &HeaderMap, length: u64) -> Option<Outcome> {
    let (unit, list) = headers.get(RANGE)?.to_str().ok()?.split_once('=')?;
    let mut ranges = list.split(',').map(str::trim).filter(|range| !range.is_empty());
    let only = ranges.next().unwrap_or_default();
    if !unit.eq_ignore_ascii_case("bytes") || ranges.next().is_some() || length == 0 {
        return None;
    }
    let part = only.split_once('-').and_then(|ends| match ends {
        ("", suffix) => Some(length.saturating_sub(position(suffix)?)..length),
        (first, "") => Some(position(first)?..length),
        (first, last) => Some(position(first)?..position(last)?.saturating_add(1).min(length)),
    });
    let part = part.filter(|part| !part.is_empty());
    Some(part.map_or(Outcome::Refused(StatusCode::RANGE_NOT_SATISFIABLE), Outcome::Part))
}

/// Any number of digits is valid, so one that does not fit lies beyond every file.
fn position(digits: &str) -> Option<u64> {
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| digits.parse().unwrap_or(u64::MAX))
}
