//! Ids for elements: a random prefix for each page, and a count.
//!
//! A count alone would repeat in a fragment that is fetched into the page.

use std::mem;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Flat;
use crate::random::random;
use crate::view::markup::Note;

#[derive(Default)]
pub(in crate::view) struct Ids {
    prefix: OnceLock<String>,
    count: AtomicUsize,
}

impl Ids {
    pub(in crate::view) fn next(&self) -> String {
        let prefix = || format!("id{:012x}", random() >> 16);
        format!("{}-{}", self.prefix.get_or_init(prefix), self.count.fetch_add(1, Relaxed))
    }

    /// What they all start with, if there have been any.
    pub(in crate::view) fn prefix(&self) -> Option<&str> {
        self.prefix.get().map(String::as_str)
    }
}

impl Flat {
    /// A copy whose ids start with `new`. No text can hold `old` by chance or by design, since it
    /// is random and never reaches a client.
    pub(in crate::view) fn with_ids(&self, old: &str, new: &str) -> Self {
        let (mut copy, mut copied) = (Self::default(), 0);
        for (at, note) in &self.notes {
            copy.html += &self.html[mem::replace(&mut copied, *at)..*at].replace(old, new);
            let note = match note {
                Note::Instance(instance) => Note::Instance(instance.replace(old, new)),
                other => other.clone(),
            };
            copy.notes.push((copy.html.len(), note));
        }
        copy.html += &self.html[copied..].replace(old, new);
        copy
    }
}
