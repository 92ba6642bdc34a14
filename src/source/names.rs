//! How a source's entries are named, in its store and in messages.

use std::path::{Component, Path};

use super::SourceError;
use crate::ErrorKind;

/// With an extension and the marks of a temporary file, still within any file system's 255.
const MAX_NAME_BYTES: usize = 200;

pub(super) struct Entries {
    /// What messages call the store.
    pub(super) store: String,
    /// What messages put before and after a name.
    pub(super) place: [String; 2],
    pub(super) names: Names,
    /// The name of the only entry, which has to be there.
    pub(super) only: Option<String>,
}

/// Which names `put` takes.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "watch"), allow(dead_code, reason = "the built-in stores are features"))]
pub(super) enum Names {
    /// The store decides.
    Any,
    File,
    /// Several of those, between slashes.
    Path,
}

impl Entries {
    /// For a store that is not a folder.
    pub(super) fn under(store: &str, names: Names) -> Self {
        let place = [format!("{store}/"), String::new()];
        Self { store: store.to_owned(), place, names, only: None }
    }

    pub(super) fn place(&self, name: &str) -> String {
        let [before, after] = &self.place;
        format!("{before}{name}{after}")
    }

    pub(super) fn rejection(&self, name: &str, error: crate::Error) -> SourceError {
        match error.kind() {
            ErrorKind::Overloaded | ErrorKind::Stopped => {
                SourceError::unavailable(self.place(name), error)
            }
            _ => SourceError::invalid(self.place(name), error),
        }
    }

    pub(super) fn admit(&self, name: &str) -> Result<(), SourceError> {
        let checked = match (&self.only, self.names) {
            (Some(only), _) if only == name => Ok(()),
            (Some(_), _) => Err("it is not the name of the watched file"),
            (None, Names::Any) => Ok(()),
            (None, Names::File) => check_name(name),
            (None, Names::Path) => name.split('/').try_for_each(check_name),
        };
        checked.map_err(|reason| SourceError::invalid(format_args!("{name:?}"), reason))
    }
}

/// Every built-in store takes the names that can be a file's, so that entries can move between them.
pub(super) fn check_name(name: &str) -> Result<(), &'static str> {
    if name.is_empty() || name.len() > MAX_NAME_BYTES {
        Err("a name has 1 to 200 bytes")
    } else if name.starts_with('.') {
        Err("a name cannot start with a dot")
    } else if name.contains(['/', '\\'])
        || name.contains(char::is_control)
        || !matches!(Path::new(name).components().next(), Some(Component::Normal(_)))
    {
        Err("a name cannot contain a slash, a backslash or a control character")
    } else {
        Ok(())
    }
}
