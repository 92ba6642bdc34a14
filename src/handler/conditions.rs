//! The exact header and query values that an endpoint requires.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use http::{HeaderName, HeaderValue};

use crate::error::{Error, ErrorKind};

/// Bounds the depth of the trie that holds the values.
const MAX_BYTES: usize = 4096;
/// Closes each value in a key. UTF-8 has no such byte, so no value can pass for two.
pub(crate) const END_OF_VALUE: u8 = 0xFF;

/// What one element asks for, as it was written.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct When {
    pub(crate) headers: Vec<(String, String)>,
    pub(crate) query: Vec<(String, String)>,
    pub(crate) priority: Option<i32>,
}

/// What an element and all those above it ask for.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Conditions(Option<Arc<Gathered>>);

#[derive(Clone, Default, PartialEq)]
struct Gathered {
    /// By names in lower case.
    headers: BTreeMap<String, String>,
    query: BTreeMap<String, String>,
    priority: i32,
}

impl Conditions {
    pub(crate) fn and(&self, when: Option<&When>) -> Result<Self, Error> {
        let Some(When { headers, query, priority }) = when else { return Ok(self.clone()) };
        let mut all = self.0.as_deref().cloned().unwrap_or_default();
        for (name, value) in headers {
            let is_sendable =
                HeaderValue::from_bytes(value.as_bytes()).is_ok() && value.trim_ascii() == value;
            let (Ok(name), true) = (name.parse::<HeaderName>(), is_sendable) else {
                let fix =
                    "use a header's name, and a value with no line break and no space around it";
                return Err(invalid(
                    format!("no request can meet the condition on the header {name:?}"),
                    fix,
                ));
            };
            require(&mut all.headers, "header", name.as_str(), value)?;
        }
        for (name, value) in query {
            require(&mut all.query, "query parameter", name, value)?;
        }
        let pairs = all.headers.iter().chain(&all.query);
        if pairs.map(|(name, value)| name.len() + value.len() + 1).sum::<usize>() > MAX_BYTES {
            return Err(invalid(
                format!("the conditions are longer than {MAX_BYTES} bytes"),
                "shorten them",
            ));
        }
        all.priority = priority.unwrap_or(all.priority);
        Ok(Self(Some(Arc::new(all))))
    }

    /// By name.
    pub(crate) fn headers(&self) -> impl Iterator<Item = (&str, &str)> + Clone {
        self.0.iter().flat_map(|all| &all.headers).map(|(name, value)| (&**name, &**value))
    }

    /// By name.
    pub(crate) fn query(&self) -> impl Iterator<Item = (&str, &str)> + Clone {
        self.0.iter().flat_map(|all| &all.query).map(|(name, value)| (&**name, &**value))
    }

    pub(crate) fn priority(&self) -> i32 {
        self.0.as_ref().map_or(0, |all| all.priority)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.as_ref().is_none_or(|all| all.headers.is_empty() && all.query.is_empty())
    }

    /// Whether the same requests meet both, whatever their priorities.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.headers().eq(other.headers()) && self.query().eq(other.query())
    }

    /// The values as a key of literals, those of the query first.
    pub(crate) fn key(&self) -> Vec<u8> {
        let values = self
            .query()
            .chain(self.headers())
            .flat_map(|(_, value)| value.bytes().chain([END_OF_VALUE]));
        values.chain([b'/']).collect()
    }
}

fn require(
    all: &mut BTreeMap<String, String>,
    kind: &str,
    name: &str,
    value: &str,
) -> Result<(), Error> {
    match all.insert(name.to_owned(), value.to_owned()) {
        Some(other) if other != value => Err(invalid(
            format!("the {kind} {name:?} would have to be both {other:?} and {value:?}"),
            "keep one of the two conditions, or declare the endpoint once for each",
        )),
        _ => Ok(()),
    }
}

fn invalid(message: String, fix: &'static str) -> Error {
    Error::new(ErrorKind::Invalid, message, fix)
}

/// As in ` [x-ring: "beta", ?v="2"]`, or nothing.
fn write_list<'a>(
    f: &mut fmt::Formatter<'_>,
    headers: impl Iterator<Item = (&'a str, &'a str)>,
    query: impl Iterator<Item = (&'a str, &'a str)>,
) -> fmt::Result {
    let headers = headers.map(|(name, value)| format!("{}: {value:?}", name.escape_debug()));
    let query = query.map(|(name, value)| format!("?{}={value:?}", name.escape_debug()));
    let list = headers.chain(query).reduce(|all, next| all + ", " + &next);
    list.map_or(Ok(()), |list| write!(f, " [{list}]"))
}

impl fmt::Display for Conditions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_list(f, self.headers(), self.query())
    }
}

impl fmt::Display for When {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [headers, query] = [&self.headers, &self.query]
            .map(|pairs| pairs.iter().map(|(name, value)| (&**name, &**value)));
        write_list(f, headers, query)
    }
}
