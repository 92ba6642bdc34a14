//! Where each module is served, and what it imports.
#![cfg_attr(not(feature = "scripts"), allow(dead_code, reason = "only `scripts` makes one"))]

use std::collections::HashMap;
use std::sync::Arc;

#[derive(Default, PartialEq)]
pub(super) struct Manifest {
    pub(super) files: Vec<Entry>,
    /// The folder's own files, under each name that a view may use.
    pub(super) names: HashMap<String, usize>,
}

#[derive(PartialEq)]
pub(super) struct Entry {
    /// Below the base of its `Mounted`, with a leading slash.
    pub(super) url: String,
    pub(super) is_stylesheet: bool,
    /// The scripts and stylesheets that a browser would fetch as soon as it had this one.
    pub(super) imports: Vec<usize>,
}

pub(super) struct Mounted {
    pub(super) base: String,
    pub(super) manifest: Arc<Manifest>,
}

/// Those that a request has passed, as an extension of it. The innermost is last.
#[derive(Clone, Default)]
pub(super) struct InScope(pub(super) Vec<Arc<Mounted>>);

impl InScope {
    pub(super) fn find(&self, name: &str) -> Option<(&Mounted, usize)> {
        let name = name.trim_start_matches("./");
        self.0.iter().rev().find_map(|it| Some((&**it, *it.manifest.names.get(name)?)))
    }
}

impl Manifest {
    /// `start` and all that it imports, in the order in which they take effect, each with whether a
    /// stylesheet imports it.
    pub(super) fn graph(&self, start: usize) -> Vec<(&Entry, bool)> {
        let (mut order, mut is_seen) = (Vec::new(), vec![false; self.files.len()]);
        let mut open = vec![(&self.files[start], self.files[start].imports.iter())];
        is_seen[start] = true;
        while let Some((file, imports)) = open.last_mut() {
            let file = *file;
            if let Some(&next) = imports.find(|&&next| !is_seen[next]) {
                is_seen[next] = true;
                open.push((&self.files[next], self.files[next].imports.iter()));
            } else {
                open.pop();
                order.push((file, open.last().is_some_and(|(parent, _)| parent.is_stylesheet)));
            }
        }
        order
    }
}
