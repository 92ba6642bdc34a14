//! Which files are entries, and under which names. Paths here are relative to the root.

use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::source::{Entries, Names};

type Filter = Box<dyn Fn(&str) -> bool + Send>;

pub(super) struct Naming {
    pub(super) root: PathBuf,
    /// With its dot.
    suffix: String,
    filter: Option<Filter>,
    pub(super) is_recursive: bool,
    pub(super) only: Option<PathBuf>,
}

impl Naming {
    pub(super) fn folder(root: PathBuf, extension: &str, is_recursive: bool) -> Self {
        let extension = extension.trim_start_matches('.');
        let suffix = if extension.is_empty() { String::new() } else { format!(".{extension}") };
        Self { root, suffix, filter: None, is_recursive, only: None }
    }

    pub(super) fn matching(root: PathBuf, filter: Filter) -> Self {
        Self { filter: Some(filter), ..Self::folder(root, "", true) }
    }

    /// It is the folder that is watched, since an editor may replace the file.
    pub(super) fn file(path: &Path) -> Self {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let only = Some(path.file_name().unwrap_or_default().into());
        Self { only, ..Self::folder(folder.unwrap_or(Path::new(".")).into(), "", false) }
    }

    pub(super) fn entries(&self) -> Entries {
        Entries {
            store: self.root.display().to_string(),
            place: [self.root.join("").display().to_string(), self.suffix.clone()],
            names: if self.is_recursive { Names::Path } else { Names::File },
            only: self.only.as_deref().map(|path| self.name(path)),
        }
    }

    pub(super) fn is_entry(&self, path: &Path) -> bool {
        match &self.only {
            Some(only) => only == path,
            None => {
                path.as_os_str().as_encoded_bytes().ends_with(self.suffix.as_bytes())
                    && !path.iter().any(is_hidden)
                    && self.filter.as_ref().is_none_or(|filter| filter(&self.name(path)))
            }
        }
    }

    pub(super) fn name(&self, path: &Path) -> String {
        let parts: Vec<_> = path.iter().map(OsStr::to_string_lossy).collect();
        let name = parts.join("/");
        name.strip_suffix(&self.suffix).unwrap_or(&name).to_owned()
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.only.clone().unwrap_or_else(|| format!("{name}{}", self.suffix).into())
    }

    /// Fails only for the root. A dangling link or a loop further down is passed over.
    pub(super) fn list(&self) -> io::Result<Vec<PathBuf>> {
        if let Some(only) = &self.only {
            return Ok(vec![only.clone()]);
        }
        self.root.read_dir()?;
        let walk = WalkDir::new(&self.root).min_depth(1).follow_links(self.is_recursive);
        let walk = if self.is_recursive { walk } else { walk.max_depth(1) };
        let found = walk.into_iter().filter_entry(|found| !is_hidden(found.file_name())).flatten();
        let paths =
            found.filter_map(|found| Some(found.path().strip_prefix(&self.root).ok()?.into()));
        Ok(paths.filter(|path: &PathBuf| self.is_entry(path)).collect())
    }
}

fn is_hidden(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".")
}
