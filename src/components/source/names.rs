//! How a source's entries are named, in its store and in messages.

use std::path::{Component, Path};

use super::SourceError;
use crate::ErrorKind;

/// With an extension and the marks of a temporary file, still within any file system's 255.
const MAX_NAME_BYTES: usize = 200;

pub(in crate::components) struct Entries {
    /// What messages call the store.
    pub(in crate::components) store: String,
    /// What messages put before and after a name.
    pub(in crate::components) place: [String; 2],
    /// Whether a name may have several parts, between slashes.
    pub(in crate::components) are_nested: bool,
    /// The name of the only entry, which has to be there.
    pub(in crate::components) only: Option<String>,
}

impl Entries {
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
        let checked = match &self.only {
            Some(only) if only == name => Ok(()),
            Some(_) => Err("it is not the name of the watched file"),
            None if self.are_nested => name.split('/').try_for_each(check_name),
            None => check_name(name),
        };
        checked.map_err(|reason| SourceError::invalid(format_args!("{name:?}"), reason))
    }
}

/// Every store takes the names that can be a file's, so that entries can move between them.
pub(in crate::components) fn check_name(name: &str) -> Result<(), &'static str> {
    if name.is_empty() || name.len() > MAX_NAME_BYTES {
        Err("a name has 1 to 200 bytes")
    } else if name.starts_with('.') {
        Err("a name cannot start with a dot")
    } else if name.contains(['/', '\\'])
        || name.contains(char::is_control)
        || !matches!(Path::new(name).components().next(), Some(Component::Normal(_)))
    {
        Err("a name cannot hold a slash, a backslash or a control character")
    } else {
        Ok(())
    }
}
