//! A request as conditions see it, and the record of what they looked at.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};

use http::HeaderName;
use http::header::ACCESS_CONTROL_REQUEST_HEADERS;
use http::request::Parts;
use percent_encoding::percent_decode;
use smallvec::SmallVec;

use super::leaf::Names;
use crate::handler::END_OF_VALUE;
use crate::router::Trie;

type Key = SmallVec<[u8; 64]>;

/// Every request carries it to its response, so it is one word.
pub(crate) type VariesBy = Option<Box<SmallVec<[HeaderName; 2]>>>;

pub(crate) struct Asked<'r> {
    head: &'r Parts,
    /// A CORS preflight names the headers that are to come, without their values.
    pub(crate) is_preflight: Cell<bool>,
    /// Whether an endpoint would have taken it, but for its conditions.
    pub(crate) was_declined: Cell<bool>,
    /// The headers that could have changed the choice.
    pub(crate) varies_by: RefCell<VariesBy>,
}

impl<'r> Asked<'r> {
    #[inline]
    pub(crate) fn new(head: &'r Parts) -> Self {
        let (is_preflight, was_declined, varies_by) = Default::default();
        Self { head, is_preflight, was_declined, varies_by }
    }

    pub(super) fn note_declined<T>(&self) -> Option<T> {
        self.was_declined.set(true);
        None
    }

    /// What `by_values` holds for the values that the request has under `names`.
    pub(super) fn find<'t, V: Clone>(
        &self,
        names: &Names,
        by_values: &'t Trie<V>,
    ) -> Option<&'t V> {
        let mut noted = self.varies_by.borrow_mut();
        for name in &names.headers {
            let varies_by = noted.get_or_insert_default();
            if !varies_by.contains(name) {
                varies_by.push(name.clone());
            }
        }
        let mut key = Key::new();
        for name in &names.query {
            key.extend_from_slice(&self.query_value(name)?);
            key.push(END_OF_VALUE);
        }
        if self.is_preflight.get() && names.headers.iter().all(|name| self.announces(name)) {
            return by_values.first_below(&key);
        }
        for name in &names.headers {
            // Several lines are one list (RFC 9110, 5.3).
            let mut lines = self.head.headers.get_all(name).iter();
            key.extend_from_slice(lines.next()?.as_bytes());
            lines.for_each(|line| key.extend(b", ".iter().chain(line.as_bytes()).copied()));
            key.push(END_OF_VALUE);
        }
        key.push(b'/');
        by_values.get(&key)
    }

    /// The first, decoded.
    fn query_value(&self, name: &str) -> Option<Cow<'r, [u8]>> {
        self.head.uri.query()?.split('&').find_map(|pair| {
            let (own, value) = pair.split_once('=').unwrap_or((pair, ""));
            (*decode(own) == *name.as_bytes()).then(|| decode(value))
        })
    }

    fn announces(&self, name: &HeaderName) -> bool {
        let lines = self.head.headers.get_all(ACCESS_CONTROL_REQUEST_HEADERS).iter();
        let mut names = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
        names.any(|other| other.trim_ascii().eq_ignore_ascii_case(name.as_ref()))
    }
}

fn decode(text: &str) -> Cow<'_, [u8]> {
    if text.contains('+') {
        percent_decode(text.replace('+', " ").as_bytes()).collect()
    } else {
        percent_decode(text.as_bytes()).into()
    }
}
