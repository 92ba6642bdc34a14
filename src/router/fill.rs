//! From a pattern and its values back to a path.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode_byte, utf8_percent_encode};

use super::path::is_dots;
use super::{Captures, DecodedPath, PARAMETER, PERCENT, Pattern, SLASH, Trie, WILDCARD};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

impl Pattern {
    /// The path with `values` in the place of the parameters. It may not match this pattern.
    pub(crate) fn fill(&self, values: &[String]) -> String {
        let mut values = values.iter().map(String::as_str);
        let mut path = String::from("/");
        for &byte in self.key() {
            match byte {
                PARAMETER => {
                    path.extend(utf8_percent_encode(values.next().unwrap_or(""), RESERVED))
                }
                WILDCARD => path += &remainder(values.next().unwrap_or("")),
                SLASH => path += "%2F",
                PERCENT => path += "%25",
                _ if byte.is_ascii_alphanumeric() || b"/-._~@:,+=".contains(&byte) => {
                    path.push(byte.into())
                }
                _ => path += percent_encode_byte(byte),
            }
        }
        // A path that starts with two slashes would name a host.
        format!("/{}", path.trim_matches('/'))
    }

    /// The parameters' values, if `path` matches.
    pub(crate) fn captures<'a>(&self, path: &'a DecodedPath) -> Option<Vec<&'a str>> {
        let (mut trie, mut captures) = (Trie::default(), Captures::default());
        trie.edit(self.key(), |slot| *slot = Some(()));
        trie.search(path.key(), &mut captures, |()| Some(()))?;
        Some(captures.values(path.text()).collect())
    }
}

/// Its slashes part segments, unless that would make one that a path cannot have.
fn remainder(value: &str) -> String {
    let is_plain =
        value.split('/').all(|segment| !segment.is_empty() && !is_dots(segment.as_bytes()));
    let encoded = utf8_percent_encode(value, RESERVED).to_string();
    if is_plain { encoded.replace("%2F", "/") } else { encoded }
}
