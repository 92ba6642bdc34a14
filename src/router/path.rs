//! The one parse of a request path.

use std::fmt;
use std::ops::Range;

use percent_encoding::percent_decode_str;

use super::{PERCENT, SLASH};

/// Why a path, or a literal in a pattern, is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PathError {
    Relative,
    DotSegment,
    Escape,
    Nul,
    Encoding,
}

impl fmt::Display for PathError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Relative => "does not start with `/`",
            Self::DotSegment => "has a `.` or `..` segment",
            Self::Escape => "has a `%` without two hexadecimal digits after it",
            Self::Nul => "holds a NUL character",
            Self::Encoding => "is not UTF-8 once decoded",
        })
    }
}

/// A path with its segments decoded and its empty ones dropped.
///
/// `key` and `text` are equally long, so a span found in one reads its value from the other.
#[derive(Clone, Debug)]
pub(crate) struct DecodedPath {
    key: Vec<u8>,
    text: String,
}

impl DecodedPath {
    pub(crate) fn parse(raw: &str) -> Result<Self, PathError> {
        let rest = raw.strip_prefix('/').ok_or(PathError::Relative)?;
        let mut key = Vec::with_capacity(raw.len());
        let mut text = String::with_capacity(raw.len());
        for segment in rest.split('/').filter(|segment| !segment.is_empty()) {
            let decoded = decode(segment)?;
            if is_dots(decoded.as_bytes()) {
                return Err(PathError::DotSegment);
            }
            key.push(b'/');
            key.extend(key_bytes(&decoded));
            text.push('/');
            text.push_str(&decoded);
        }
        if key.is_empty() {
            key.push(b'/');
            text.push('/');
        }
        Ok(Self { key, text })
    }

    pub(crate) fn key(&self) -> &[u8] {
        &self.key
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// Where the segments of a key lie. A raw path that needs no decoding is its own key.
    pub(crate) fn segments(key: &[u8]) -> impl Iterator<Item = Range<usize>> {
        let mut start = 0;
        key.split(|&byte| byte == b'/').filter_map(move |segment| {
            let span = start..start + segment.len();
            start = span.end + 1;
            (!span.is_empty()).then_some(span)
        })
    }
}

/// Percent-decodes once, and refuses what lenient decoders pass through.
pub(super) fn decode(text: &str) -> Result<std::borrow::Cow<'_, str>, PathError> {
    let is_escape = |after: &str| {
        let digits = after.as_bytes().first_chunk::<2>();
        digits.is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
    };
    if !text.split('%').skip(1).all(is_escape) {
        return Err(PathError::Escape);
    }
    match percent_decode_str(text).decode_utf8() {
        Ok(decoded) if decoded.contains('\0') => Err(PathError::Nul),
        Ok(decoded) => Ok(decoded),
        Err(_) => Err(PathError::Encoding),
    }
}

pub(super) fn key_bytes(decoded: &str) -> impl Iterator<Item = u8> {
    decoded.bytes().map(|byte| match byte {
        b'/' => SLASH,
        b'%' => PERCENT,
        other => other,
    })
}

pub(super) fn is_dots(segment: &[u8]) -> bool {
    matches!(segment, b"." | b"..")
}
