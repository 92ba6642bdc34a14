//! How the parts that serve what people edit tell `live_reload` of a save.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;

use super::stamp::Stamp;
use crate::{Observer, Scope, SourceError};

/// How many changes a part has served, and those that it has refused.
pub(crate) type Report = (u64, BTreeMap<String, SourceError>);

type Reporter = Arc<dyn Fn() -> Report + Send + Sync>;

/// The mounted parts of one root.
#[derive(Default)]
pub(crate) struct Reporters(Mutex<slotmap::SlotMap<slotmap::DefaultKey, Reporter>>);

impl Reporters {
    pub(crate) fn reports(&self) -> Vec<Report> {
        let reporters: Vec<_> = self.0.lock().values().cloned().collect();
        reporters.iter().map(|report| report()).collect()
    }
}

/// Lists `part` among its root's reporters while the component is mounted.
pub(crate) fn use_report<P>(cx: &mut Scope, part: &P, report: fn(&P) -> Report)
where
    P: Clone + PartialEq + Send + Sync + 'static,
{
    let (reporters, part) = (cx.use_context::<Observer>().root_state::<Reporters>(), part.clone());
    cx.use_effect(part.clone(), move || {
        let key = reporters.0.lock().insert(Arc::new(move || report(&part)));
        move || drop(reporters.0.lock().remove(key))
    });
}

/// As a request's extension, it asks `static_files` which file it serves. Each method calls `stat`.
#[derive(Clone, Default)]
pub(crate) struct ServedFiles(Arc<Mutex<HashMap<PathBuf, Option<Stamp>>>>);

impl ServedFiles {
    #[cfg(feature = "static-files")]
    pub(crate) fn note(&self, path: PathBuf) {
        const MAX_FILES: usize = 4096;
        let (stamp, mut files) = (Stamp::at(&path), self.0.lock());
        if files.len() < MAX_FILES {
            files.entry(path).or_insert(stamp);
        }
    }

    /// Whether any has changed since it was served, or since the last call.
    pub(crate) fn have_changed(&self) -> bool {
        let mut files = self.0.lock().clone();
        files.retain(|path, stamp| std::mem::replace(stamp, Stamp::at(path)) != *stamp);
        let have_changed = !files.is_empty();
        self.0.lock().extend(files);
        have_changed
    }
}
