//! Which precompressed copies a client accepts.

use http::HeaderMap;
use http::header::ACCEPT_ENCODING;

use crate::support::headers::members;

#[derive(Clone, Copy)]
pub(super) struct Coding {
    pub(super) name: &'static str,
    pub(super) extension: &'static str,
}

/// In the order that settles a tie.
const CODINGS: [Coding; 3] = [
    Coding { name: "zstd", extension: "zst" },
    Coding { name: "br", extension: "br" },
    Coding { name: "gzip", extension: "gz" },
];

impl Coding {
    /// The most wanted first, and none that is wanted less than the plain file.
    pub(super) fn accepted(headers: &HeaderMap) -> impl Iterator<Item = Self> {
        let ranked = headers.contains_key(ACCEPT_ENCODING).then(|| {
            let (any, plain) = (weight(headers, "*"), weight(headers, "identity").unwrap_or(0.0));
            let mut weighted =
                CODINGS.map(|coding| (weight(headers, coding.name).or(any).unwrap_or(0.0), coding));
            weighted.sort_by(|one, other| other.0.total_cmp(&one.0));
            weighted.into_iter().filter(move |&(weight, _)| weight > 0.0 && weight >= plain)
        });
        ranked.into_iter().flatten().map(|(_, coding)| coding)
    }
}

fn weight(headers: &HeaderMap, coding: &str) -> Option<f32> {
    members(headers, ACCEPT_ENCODING).find_map(|member| {
        let mut parts = str::from_utf8(member).ok()?.split(';').map(str::trim);
        let name = parts.next()?;
        let name = if name.eq_ignore_ascii_case("x-gzip") { "gzip" } else { name };
        name.eq_ignore_ascii_case(coding).then_some(())?;
        let Some(parameter) = parts.next() else { return Some(1.0) };
        parameter.strip_prefix(['q', 'Q'])?.strip_prefix('=')?.parse().ok()
    })
}
