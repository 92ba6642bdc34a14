//! Patterns, request paths, and the persistent trie that matches one against the other.
//!
//! Both sides are reduced to a *key*: decoded segments, each closed by `/`. Bytes that UTF-8 never
//! uses stand for parameters, and for a `/` or `%` that is text, so no text can pass for syntax.
//!
//! Imports only `error`.

mod captures;
mod domain;
#[cfg(feature = "links")]
mod fill;
mod mixed;
mod path;
mod pattern;
mod search;
mod shapes;
mod swar;
mod trie;

#[cfg(test)]
mod tests;

pub(crate) use captures::Captures;
#[cfg(feature = "tls")]
pub(crate) use domain::host_name;
pub(crate) use domain::{Domain, host_key};
pub(crate) use path::DecodedPath;
pub(crate) use pattern::Pattern;
pub use pattern::literal;
pub(crate) use trie::Trie;

/// A `%` that is text. Raw paths keep theirs, so they miss until they have been decoded.
const PERCENT: u8 = 0xFF;
/// A `/` inside a segment.
const SLASH: u8 = 0xFE;
const PARAMETER: u8 = 0xFD;
const WILDCARD: u8 = 0xFC;
