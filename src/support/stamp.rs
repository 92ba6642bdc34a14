//! Telling that a file has changed, without reading it.

use std::fs::Metadata;
use std::hash::{DefaultHasher, Hash, Hasher};

/// It is a hash, since a source keeps one for every file.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stamp {
    pub(crate) is_empty: bool,
    hash: u64,
}

impl Stamp {
    pub(crate) fn of(metadata: &Metadata) -> Self {
        let mut hasher = DefaultHasher::new();
        (metadata.len(), metadata.modified().ok()).hash(&mut hasher);
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            (metadata.ino(), metadata.ctime(), metadata.ctime_nsec()).hash(&mut hasher);
        }
        Self { is_empty: metadata.len() == 0, hash: hasher.finish() }
    }

    /// `None` unless there is a file. It blocks.
    #[cfg(feature = "view")]
    pub(crate) fn at(path: &std::path::Path) -> Option<Self> {
        path.metadata().ok().filter(Metadata::is_file).as_ref().map(Self::of)
    }
}
