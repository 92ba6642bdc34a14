//! Choosing between two media types by a request's `Accept`.

use http::HeaderMap;
use http::header::ACCEPT;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Format {
    Html,
    Json,
}

/// The higher weight wins, then the one that is named more exactly, then HTML.
pub(super) fn choose(headers: &HeaderMap) -> Option<Format> {
    let lists = headers.get_all(ACCEPT).iter().filter_map(|list| list.to_str().ok());
    let ranges: Vec<_> = lists.flat_map(|list| list.split(',')).filter_map(range).collect();
    if ranges.is_empty() {
        return Some(Format::Html);
    }
    let rank = |names: [&str; 3]| {
        let weight = |name: &&str| ranges.iter().find(|range| range.0.eq_ignore_ascii_case(name));
        let mut by_exactness = names.iter().enumerate().rev();
        let rank = by_exactness.find_map(|(exactness, name)| Some((weight(name)?.1, exactness)));
        rank.filter(|(weight, _)| *weight > 0.0)
    };
    let html = rank(["*/*", "text/*", "text/html"]);
    let json = rank(["*/*", "application/*", "application/json"]);
    if json > html { Some(Format::Json) } else { html.map(|_| Format::Html) }
}

fn range(text: &str) -> Option<(&str, f32)> {
    let mut parts = text.split(';').map(str::trim);
    let name = parts.next().filter(|name| name.contains('/'))?;
    let weight = parts.find_map(|part| part.strip_prefix("q=").or(part.strip_prefix("Q=")));
    Some((name, weight.and_then(|weight| weight.parse().ok()).unwrap_or(1.0)))
}
