//! Route patterns: their syntax, and how they join.

use std::ops::Range;

use percent_encoding::percent_encode_byte;
use smallvec::SmallVec;

use super::path::{DecodedPath, PathError, decode, is_dots, key_bytes};
use super::{PARAMETER, WILDCARD, mixed};
use crate::error::{Error, ErrorKind};

// These two bound the depth of the trie, and so the recursion of everything that walks it.
const MAX_BYTES: usize = 4096;
const MAX_SEGMENTS: usize = 256;

/// What [`literal`] makes of empty text, which would otherwise vanish between two slashes.
const EMPTY_LITERAL: &str = "{empty literal}";

/// Makes outside text one literal segment of a pattern, whatever it holds.
///
/// A tenant named `*`, `:id` or `a/b` then captures nothing and stays in its own segment. Empty
/// text, `.` and `..` fail the commit, because no request can name them.
///
/// ```
/// use trellis_http::prelude::*;
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
/// let root = mount(get(format!("/t/{}", literal("*")), || async {})).await?;
/// assert!(root.routes().find(&Method::GET, "/t/*").is_some());
/// assert!(root.routes().find(&Method::GET, "/t/acme").is_none());
/// # Ok(()) }
/// ```
pub fn literal(text: impl AsRef<str>) -> String {
    let text = text.as_ref();
    if text.is_empty() {
        return EMPTY_LITERAL.to_owned();
    }
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() || " %/:*{}?#".contains(character) {
            let mut buffer = [0; 4];
            let bytes = character.encode_utf8(&mut buffer).bytes();
            escaped.extend(bytes.map(percent_encode_byte));
        } else {
            escaped.push(character);
        }
    }
    escaped
}

/// A parsed pattern. The default one is `/`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Pattern {
    /// As written, less its empty segments.
    text: Box<str>,
    /// The shape: equal for two patterns that differ only in names and spelling.
    key: Shape,
    names: Names,
}

type Shape = SmallVec<[u8; 32]>;
/// Where each parameter's name lies in the text.
type Names = SmallVec<[(u16, u16); 4]>;

/// A pattern that is being parsed.
struct Parser {
    text: String,
    key: Shape,
    names: Names,
}

struct Refusal(String, &'static str);

impl From<PathError> for Refusal {
    fn from(error: PathError) -> Self {
        let fix = match error {
            PathError::Escape => "write `%25` for a percent sign, or use `literal`",
            _ => "remove it: a request for such a path is a 400 before any route sees it",
        };
        Self(error.to_string(), fix)
    }
}

impl Pattern {
    /// This pattern with `path` after it.
    pub(crate) fn join(&self, path: &str) -> Result<Self, Error> {
        // The room is exact unless a slash is superfluous, so boxing the text seldom moves it.
        let trimmed = path.strip_prefix('/').unwrap_or(path);
        let added = if trimmed.is_empty() { 0 } else { 1 + trimmed.len() };
        let mut parser = Parser {
            text: String::with_capacity(self.text.len() + added),
            key: Shape::from_slice(&self.key),
            names: Names::from_slice(&self.names),
        };
        parser.text.push_str(&self.text);
        parser.extend(trimmed).map_err(|Refusal(problem, fix)| {
            let message = format!("the pattern {path:?} {problem}");
            Error::new(ErrorKind::Pattern, message, fix)
        })?;
        Ok(Self { text: parser.text.into(), key: parser.key, names: parser.names })
    }

    pub(crate) fn text(&self) -> &str {
        if self.text.is_empty() { "/" } else { &self.text }
    }

    pub(crate) fn key(&self) -> &[u8] {
        &self.key
    }

    pub(crate) fn segment_count(&self) -> u16 {
        // `MAX_BYTES` keeps it within 16 bits.
        self.text.bytes().filter(|&byte| byte == b'/').count() as u16
    }

    /// The key that matches this pattern and every path below it.
    pub(crate) fn prefix_key(&self) -> Vec<u8> {
        let mut key = self.key.to_vec();
        if !ends_in_wildcard(&key) {
            key.push(WILDCARD);
        }
        key
    }

    pub(crate) fn names(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        let name = |&(start, end): &(u16, u16)| &self.text[usize::from(start)..usize::from(end)];
        self.names.iter().map(name)
    }

    /// Whether the path with this key starts with segments that this pattern matches.
    pub(crate) fn is_prefix_of(&self, path: &[u8]) -> bool {
        let mut segments = DecodedPath::segments(path);
        DecodedPath::segments(&self.key).all(|span| match &self.key[span] {
            [WILDCARD] => true,
            shape => segments.next().is_some_and(|span| mixed::matches(shape, &path[span], |_| ())),
        })
    }

    /// Whether this may be a prefix of a path that `other` matches. Two segments that both have
    /// parameters are taken to overlap.
    pub(crate) fn may_cover(&self, other: &Self) -> bool {
        let mut others = DecodedPath::segments(&other.key).map(|span| &other.key[span]);
        for own in DecodedPath::segments(&self.key).map(|span| &self.key[span]) {
            let overlaps = match (own, others.next()) {
                ([WILDCARD], _) | (_, Some([WILDCARD])) => return true,
                (_, None) => false,
                (own, Some(text)) if !text.contains(&PARAMETER) => {
                    mixed::matches(own, text, |_| ())
                }
                (own, Some(shape)) => {
                    own.contains(&PARAMETER) || mixed::matches(shape, own, |_| ())
                }
            };
            if !overlaps {
                return false;
            }
        }
        true
    }
}

impl Parser {
    fn extend(&mut self, path: &str) -> Result<(), Refusal> {
        for segment in segments(path) {
            if ends_in_wildcard(&self.key) {
                let fix = "a wildcard takes the rest of the path; use `:name` for one segment";
                return Err(Refusal("continues after a wildcard".into(), fix));
            }
            if self.text.len() + segment.len() >= MAX_BYTES {
                let problem = format!("makes its route longer than {MAX_BYTES} bytes");
                return Err(Refusal(problem, "shorten it"));
            }
            self.push_segment(segment)?;
        }
        if self.key.len() > MAX_SEGMENTS
            && self.key.iter().filter(|&&byte| byte == b'/').count() > MAX_SEGMENTS
        {
            let problem = format!("gives its route more than {MAX_SEGMENTS} segments");
            return Err(Refusal(problem, "shorten it"));
        }
        Ok(())
    }

    fn push_segment(&mut self, segment: &str) -> Result<(), Refusal> {
        if segment.len() >= EMPTY_LITERAL.len() && segment.contains(EMPTY_LITERAL) {
            let fix = "check that the text is not empty before you make a route of it";
            return Err(Refusal("contains an empty `literal`".into(), fix));
        }
        self.text.push('/');
        let start = self.text.len();
        self.text.push_str(segment);
        let end = self.text.len();

        let braced = segment.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
        if is_plain(segment) {
            self.key.extend_from_slice(segment.as_bytes());
            self.key.push(b'/');
        } else if braced.is_some_and(is_plain) {
            self.push_capture(start + 1..end - 1, PARAMETER)?;
            self.key.push(b'/');
        } else if segment == "*" {
            self.names.push((start as u16, end as u16));
            self.key.push(WILDCARD);
        } else if let Some(name) = segment.strip_prefix('*') {
            // It would be taken for a glob, as in `*min.js`.
            if !name.chars().all(|c| is_word(c) || c == '-') {
                return Err(misnamed(name));
            }
            self.push_capture(start + 1..end, WILDCARD)?;
        } else if segment.starts_with("{*") && segment.ends_with('}') {
            self.push_capture(start + 2..end - 1, WILDCARD)?;
        } else if let Some(name) = segment.strip_prefix(':') {
            if !name.chars().all(is_word) {
                let fix = "use braces to show where the name ends, as in `{name}.json`";
                return Err(Refusal(format!("has text after the name in {segment:?}"), fix));
            }
            self.push_capture(start + 1..end, PARAMETER)?;
            self.key.push(b'/');
        } else {
            self.push_braced(segment, start)?;
            self.key.push(b'/');
        }
        Ok(())
    }

    /// A segment of literal text and `{name}`s, which starts at `start` in `self.text`.
    fn push_braced(&mut self, segment: &str, start: usize) -> Result<(), Refusal> {
        let key_start = self.key.len();
        let mut rest = segment;
        while let Some((text, after)) = rest.split_once('{') {
            self.push_text(text)?;
            let Some((name, after_name)) = after.split_once('}') else {
                let fix = "close it with `}`, or write `%7B` for a literal brace";
                return Err(Refusal("has an unclosed `{`".into(), fix));
            };
            if self.key.last() == Some(&PARAMETER) {
                let fix = "put literal text between them, as in `{base}-{head}`";
                return Err(Refusal("has two parameters side by side".into(), fix));
            }
            let name_start = start + segment.len() - after.len();
            self.push_capture(name_start..name_start + name.len(), PARAMETER)?;
            rest = after_name;
        }
        self.push_text(rest)?;
        if is_dots(&self.key[key_start..]) {
            return Err(PathError::DotSegment.into());
        }
        Ok(())
    }

    fn push_text(&mut self, text: &str) -> Result<(), Refusal> {
        if text.is_empty() {
            return Ok(());
        }
        let is_stray = |c: &char| matches!(c, '}' | '*' | '?' | '#') || c.is_ascii_control();
        if let Some(stray) = text.chars().find(is_stray) {
            let fix = match stray {
                '*' => "a wildcard is a whole segment; write `%2A` for a literal star",
                '?' => "patterns match the path alone; read the query with `Query`",
                _ => "percent-encode it, or use `literal`",
            };
            return Err(Refusal(format!("has a stray {stray:?}"), fix));
        }
        self.key.extend(key_bytes(&decode(text)?));
        Ok(())
    }

    fn push_capture(&mut self, span: Range<usize>, marker: u8) -> Result<(), Refusal> {
        let name = &self.text[span.clone()];
        if !is_plain(name) && !is_name(name) {
            return Err(misnamed(name));
        }
        // `MAX_BYTES` keeps every offset within 16 bits.
        self.names.push((span.start as u16, span.end as u16));
        self.key.push(marker);
        Ok(())
    }
}

fn ends_in_wildcard(key: &[u8]) -> bool {
    key.last() == Some(&WILDCARD)
}

/// Those that are not empty. On text as short as a path, this is much faster than `str::split`.
fn segments(path: &str) -> impl Iterator<Item = &str> {
    let mut start = 0;
    path.as_bytes().split(|&byte| byte == b'/').filter_map(move |bytes| {
        let span = start..start + bytes.len();
        start = span.end + 1;
        path.get(span).filter(|segment| !segment.is_empty())
    })
}

/// Whether it is valid as it stands, both as a segment and as a name. Nearly all are.
fn is_plain(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    !text.is_empty() && text.bytes().all(is_allowed)
}

/// As OpenAPI documents spell them: `user.id`, `page[size]`, `$id`. What other routers give a
/// meaning in braces stays refused: `{id:[0-9]+}`, `{id?}`, `{rest...}`, `{.format}`.
fn is_name(name: &str) -> bool {
    let is_allowed = |c| is_word(c) || "-[]$@~".contains(c);
    name.split('.').all(|part| !part.is_empty() && part.chars().all(is_allowed))
}

fn misnamed(name: &str) -> Refusal {
    let fix = "name it with letters, digits and `_`: `:id`, `{id}` or, last of all, `*rest`";
    Refusal(format!("has a parameter named {name:?}"), fix)
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}
