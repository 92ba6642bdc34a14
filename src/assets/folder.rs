//! Opening what lies beneath one folder, and nothing else. All of it blocks.
//!
//! Each name is opened from the handle of the folder before it, and no link is ever followed in
//! opening. A link is only asked where it leads, and that place is then opened in the same way. So
//! whatever is swapped meanwhile, the file that is sent was reached by public names alone.

use std::ffi::OsStr;
use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Component, Path};

use cap_fs_ext::{
    DirExt, FollowSymlinks, OpenOptionsFollowExt, OpenOptionsMaybeDirExt, OpenOptionsSyncExt,
};
use cap_std::ambient_authority;
use cap_std::fs::{Dir, OpenOptions};

use super::body::is_small;
use super::version::Stamp;

pub(super) struct Folder<'a> {
    path: &'a Path,
    handle: Dir,
}

pub(super) enum Entry {
    Open(File, Box<Metadata>),
    /// A file that has only been looked at.
    Unopened(Option<Stamp>),
    Folder,
    /// Or anything else that is not served.
    Missing,
}

impl Entry {
    pub(super) fn is_large(&self) -> bool {
        match self {
            Self::Open(_, metadata) => !is_small(metadata.len()),
            Self::Unopened(Some(stamp)) => !is_small(stamp.length),
            _ => false,
        }
    }
}

/// Whether `name` is one plain entry of a folder, on any system, and not a hidden one.
pub(super) fn is_public(name: &str) -> bool {
    let is_plain = !name.contains(['/', '\\'])
        && matches!(Path::new(name).components().next(), Some(Component::Normal(_)));
    is_plain && (!name.starts_with('.') || name == ".well-known")
}

/// Kubernetes keeps the files of a ConfigMap volume in a hidden folder, behind a link `..data`, and
/// gives each a link with its public name.
fn is_volume_data(parent: &Path, name: &str) -> bool {
    name.starts_with("..") && parent.join("..data").is_symlink()
}

impl<'a> Folder<'a> {
    /// It is opened for each request, since deployments swap a link to it.
    pub(super) fn open(path: &'a Path) -> io::Result<Option<Self>> {
        match Dir::open_ambient_dir(path, ambient_authority()) {
            Ok(handle) => Ok(Some(Self { path, handle })),
            Err(error) if is_absence(&error) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// `names` have to be public.
    pub(super) fn find(&self, names: &[&str]) -> io::Result<Entry> {
        let found = match self.walk(names) {
            Err(error) if error.kind() != ErrorKind::NotFound => self.follow_links(names),
            found => found,
        };
        found.or_else(|error| if is_absence(&error) { Ok(Entry::Missing) } else { Err(error) })
    }

    fn follow_links(&self, names: &[&str]) -> io::Result<Entry> {
        let asked = names.iter().fold(self.path.to_owned(), |path, name| path.join(name));
        let follow = || {
            let (root, real) = (self.path.canonicalize()?, asked.canonicalize()?);
            let Ok(rest) = real.strip_prefix(&root) else { return Ok(Entry::Missing) };
            let (mut parent, mut names) = (root.clone(), Vec::new());
            for name in rest {
                let is_passable = |name: &&str| is_public(name) || is_volume_data(&parent, name);
                let Some(name) = OsStr::to_str(name).filter(is_passable) else {
                    return Ok(Entry::Missing);
                };
                names.push(name);
                parent.push(name);
            }
            self.walk(&names)
        };
        // An update of a volume removes the folder that its links led to a moment ago.
        follow().or_else(|_: io::Error| follow())
    }

    fn walk(&self, names: &[&str]) -> io::Result<Entry> {
        let Some((last, parents)) = names.split_last() else { return Ok(Entry::Folder) };
        let mut inner: Option<Dir> = None;
        for name in parents {
            inner = Some(inner.as_ref().unwrap_or(&self.handle).open_dir_nofollow(name)?);
        }
        let parent = inner.as_ref().unwrap_or(&self.handle);
        let mut options = OpenOptions::new();
        // Opening a pipe would otherwise wait for a writer.
        options.read(true).follow(FollowSymlinks::No).maybe_dir(true).nonblock(true);
        let file = match parent.open_with(last, &options) {
            Ok(file) => file.into_std(),
            // A folder may be open to pass through, and not to list.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                return parent.open_dir_nofollow(last).map(|_| Entry::Folder);
            }
            Err(error) => return Err(error),
        };
        Ok(match file.metadata()? {
            found if found.is_file() => Entry::Open(file, Box::new(found)),
            found if found.is_dir() => Entry::Folder,
            _ => Entry::Missing,
        })
    }
}

/// Whether the name is at fault. Running out of descriptors must not pass for a 404, which caches keep.
fn is_absence(error: &io::Error) -> bool {
    use ErrorKind::{InvalidFilename, InvalidInput, NotADirectory, NotFound, PermissionDenied};
    // A link where none is allowed, and a socket.
    #[cfg(unix)]
    if let Some(rustix::io::Errno::LOOP | rustix::io::Errno::NXIO) =
        rustix::io::Errno::from_io_error(error)
    {
        return true;
    }
    matches!(
        error.kind(),
        NotFound | NotADirectory | PermissionDenied | InvalidFilename | InvalidInput
    )
}
