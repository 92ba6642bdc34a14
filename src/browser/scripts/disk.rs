//! What a build has learned from the disk, so that it can tell when that no longer holds.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use oxc_resolver::{FileMetadata, FileSystem, FileSystemOs, ResolveError};
use parking_lot::Mutex;
use walkdir::WalkDir;

use super::target::{Kind, is_in_package};
use crate::source::text::{self, MAX_BYTES};
use crate::support::follow::Stamp;

/// The scripts and stylesheets in a folder.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Listing {
    /// The folder's real path.
    pub(super) root: PathBuf,
    /// The real path of each, by its path in the folder.
    pub(super) files: BTreeMap<String, PathBuf>,
}

impl Listing {
    pub(super) fn of(folder: &Path) -> io::Result<Self> {
        let root = real_path(folder)?;
        root.read_dir()?;
        let is_private =
            |name: &OsStr| name == "node_modules" || name.as_encoded_bytes().starts_with(b".");
        let walk = WalkDir::new(&root).min_depth(1).follow_links(true).into_iter();
        let found = walk.filter_entry(|found| !is_private(found.file_name())).flatten();
        let files = found.filter(|found| found.file_type().is_file()).filter_map(|found| {
            Kind::of(found.path())
                .filter(|kind| matches!(kind, Kind::Script | Kind::Stylesheet))?;
            let parts = found.path().strip_prefix(&root).ok()?.iter().map(OsStr::to_str);
            Some((parts.collect::<Option<Vec<_>>>()?.join("/"), real_path(found.path()).ok()?))
        });
        Ok(Self { files: files.collect(), root })
    }

    /// The files that are reached through a symbolic link.
    pub(super) fn links(&self) -> impl Iterator<Item = (&String, &PathBuf)> {
        self.files.iter().filter(|(name, real)| **real != self.root.join(name))
    }
}

/// Spelled as the resolver spells it, which on Windows is without the prefix of a verbatim path.
pub(super) fn real_path(path: &Path) -> io::Result<PathBuf> {
    let real = path.canonicalize()?;
    let plain = real.to_str().and_then(|real| real.strip_prefix(r"\\?\"));
    Ok(plain.filter(|plain| !plain.starts_with("UNC")).map_or(real.clone(), PathBuf::from))
}

pub(super) fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_BYTES {
        return Err(io::Error::other(format!("it is longer than {MAX_BYTES} bytes")));
    }
    Ok(bytes)
}

/// What the resolver was told about a path.
#[derive(Clone, PartialEq)]
pub(super) enum Fact {
    Missing,
    File,
    Folder,
    Link(PathBuf, bool),
    /// It read the file, which is a `package.json` or a `tsconfig.json`.
    Contents(Option<Stamp>),
}

impl Fact {
    fn at(path: &Path) -> Self {
        match path.symlink_metadata() {
            Ok(found) if found.is_symlink() => {
                Self::Link(path.read_link().unwrap_or_default(), path.exists())
            }
            Ok(found) if found.is_dir() => Self::Folder,
            Ok(_) => Self::File,
            Err(_) => Self::Missing,
        }
    }
}

/// The resolver's file system, which remembers its answers. Clones share them.
#[derive(Clone, Default)]
pub(super) struct Consulted(Arc<Mutex<HashMap<PathBuf, Fact>>>);

impl Consulted {
    /// The new facts about each path whose old one no longer holds.
    pub(super) fn outdated(&self, with_packages: bool) -> BTreeMap<PathBuf, Fact> {
        let facts = self.0.lock();
        let due = facts.iter().filter(|(path, _)| with_packages || !is_in_package(path));
        let outdated = due.filter_map(|(path, old)| {
            let new = match old {
                Fact::Contents(_) => Fact::Contents(Stamp::at(path)),
                _ => Fact::at(path),
            };
            (new != *old).then(|| (path.clone(), new))
        });
        outdated.collect()
    }

    pub(super) fn forget<'a>(&self, paths: impl Iterator<Item = &'a PathBuf>) {
        let mut facts = self.0.lock();
        paths.for_each(|path| drop(facts.remove(path)));
    }

    /// Before the look itself, so that a change between the two is noticed.
    fn note(&self, path: &Path) {
        self.0.lock().entry(path.to_owned()).or_insert_with(|| Fact::at(path));
    }
}

impl FileSystem for Consulted {
    fn new() -> Self {
        Self::default()
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.read_to_string(path).map(String::into_bytes)
    }

    fn read_to_string(&self, path: &Path) -> io::Result<String> {
        self.0.lock().insert(path.to_owned(), Fact::Contents(Stamp::at(path)));
        // The resolver passes over a file that it cannot read, so one in the wrong encoding has to be
        // one that it cannot parse.
        Ok(text::decode(&read(path)?).map_or_else(|problem| problem, String::from))
    }

    fn metadata(&self, path: &Path) -> io::Result<FileMetadata> {
        self.note(path);
        FileSystemOs::metadata(path)
    }

    fn symlink_metadata(&self, path: &Path) -> io::Result<FileMetadata> {
        self.note(path);
        FileSystemOs::symlink_metadata(path)
    }

    fn read_link(&self, path: &Path) -> Result<PathBuf, ResolveError> {
        FileSystemOs::read_link(path)
    }

    fn canonicalize(&self, path: &Path) -> io::Result<PathBuf> {
        real_path(path)
    }
}
