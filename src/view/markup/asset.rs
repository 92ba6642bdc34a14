//! Links and scripts that are chosen when the document is put together.
//!
//! A part of a page may be cached for longer than the URLs that it needs stay the same, so it keeps
//! only their names.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Note, Slot, View, escape, write_code};
use crate::Request;

pub(crate) trait Asset: Send + Sync + 'static {
    /// Called for each use in a page, in order.
    fn write(&self, tags: &mut Tags<'_>);
}

/// Where an [`Asset`] writes. Each tag gets the request's nonce.
pub(crate) struct Tags<'a> {
    pub(crate) request: Option<&'a Request>,
    pub(in crate::view) nonce: Option<&'a str>,
    pub(in crate::view) sent: &'a mut HashSet<String>,
    pub(in crate::view) head: &'a mut String,
    pub(in crate::view) tail: &'a mut String,
}

impl Tags<'_> {
    /// True the first time that a page asks about `key`.
    pub(crate) fn is_first(&mut self, key: &str) -> bool {
        !self.sent.contains(key) && self.sent.insert(key.to_owned())
    }

    /// Once in a page: in its head, or before the streamed part that needs it.
    pub(crate) fn link(&mut self, attributes: &'static str, url: &str) {
        if self.is_first(url) {
            self.head.extend(["<link ", attributes, " href=\""]);
            escape(url, self.head);
            self.head.extend(self.nonce.into_iter().flat_map(|nonce| ["\" nonce=\"", nonce]));
            self.head.push_str("\">");
        }
    }

    /// After the part that needs it.
    pub(crate) fn script(&mut self, code: &str) {
        write_code("script", self.nonce, code, self.tail);
    }
}

impl View {
    pub(crate) fn of_asset(asset: impl Asset) -> Self {
        Self::of(Slot::Note(Note::Asset(Arc::new(asset))))
    }
}
