//! Which file a request means.
//!
//! The same steps run in two ways: opening each file, which blocks, or with only a `stat` of each
//! name. The second gives up with `WouldBlock` where it would need more.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use http::HeaderValue;
use http::header::ACCEPT;
use smallvec::SmallVec;

use super::Mounted;
use super::cache::{self, Key};
use super::coding::Coding;
use super::file::Loaded;
use super::folder::{Entry, Folder, is_public};
use super::version::Stamp;
use crate::support::wildcard::{raw_segments, wildcard_position};
use crate::{IntoResponse, Redirect, Request, Response};

pub(super) struct Lookup<'a> {
    pub(super) mounted: &'a Mounted,
    pub(super) request: &'a Request,
    /// `None` if nothing may be opened.
    pub(super) folder: Option<Folder<'a>>,
}

impl Lookup<'_> {
    /// `None` is a 404.
    pub(super) fn answer(&self) -> io::Result<Option<Response>> {
        let (Mounted { settings, cache_control, .. }, request) = (self.mounted, self.request);
        let mut names: SmallVec<[_; 8]> =
            request.segments().skip(wildcard_position(request)).collect();
        if !names.iter().all(|name| is_public(name)) {
            return Ok(None);
        }
        let has_extension = names.last().is_some_and(|name| name.contains('.'));
        let mut entry = self.find(&names)?;
        if let (Entry::Folder, Some(index)) = (&entry, &settings.index) {
            if !request.path().ends_with('/') {
                return Ok(Some(with_slash(request).into_response()));
            }
            names.push(index);
            entry = self.find(&names)?;
        }
        match (self.respond(&names, entry, cache_control)?, &settings.spa) {
            (None, Some(page)) if !has_extension || accepts_html(request) => {
                let names: Vec<_> = page.split('/').collect();
                self.respond(&names, self.find(&names)?, &HeaderValue::from_static("no-cache"))
            }
            (response, _) => Ok(response),
        }
    }

    /// `plain` is what `names` lead to. It may be missing, and a precompressed copy be sent all the same.
    fn respond(
        &self,
        names: &[&str],
        plain: Entry,
        cache_control: &HeaderValue,
    ) -> io::Result<Option<Response>> {
        let Some((name, parents)) = names.split_last() else { return Ok(None) };
        let hides_keys = self.mounted.settings.hides_private_keys;
        let is_shown = |file: &Arc<Loaded>| !(hides_keys && file.has_private_key);
        for coding in Coding::accepted(self.request.headers()) {
            let copy = format!("{name}.{}", coding.extension);
            let copy: SmallVec<[_; 8]> = parents.iter().copied().chain([&*copy]).collect();
            let Some(copy) = self.load(&copy, self.find(&copy)?, Some(name))? else { continue };
            // Only a small file is searched for a key, so a large original need not be read.
            let original =
                if hides_keys && !plain.is_large() { self.load(names, plain, None)? } else { None };
            if !original.iter().chain([&copy]).all(is_shown) {
                return Ok(None);
            }
            return copy.respond(self.request, Some(coding.name), cache_control).map(Some);
        }
        let plain = self.load(names, plain, None)?.filter(is_shown);
        plain.map(|file| file.respond(self.request, None, cache_control)).transpose()
    }

    fn find(&self, names: &[&str]) -> io::Result<Entry> {
        match &self.folder {
            Some(folder) => folder.find(names),
            None => stat(&self.mounted.settings.folder, names),
        }
    }

    /// `original` is the name of the file that it is a precompressed copy of.
    fn load(
        &self,
        names: &[&str],
        entry: Entry,
        original: Option<&str>,
    ) -> io::Result<Option<Arc<Loaded>>> {
        let (path, is_copy) = (names.join("/"), original.is_some());
        let key = Key { mount: self.mounted.id, path: &path, is_copy };
        let loaded = match entry {
            Entry::Open(file, metadata) => {
                Loaded::of(key, original.unwrap_or(&path), file, &metadata)?
            }
            Entry::Unopened(stamp) => {
                stamp.and_then(|stamp| cache::get(key, stamp)).ok_or(ErrorKind::WouldBlock)?
            }
            Entry::Folder | Entry::Missing => return Ok(None),
        };
        #[cfg(feature = "view")]
        if let Some(served) = self.request.extensions().get::<crate::support::edits::ServedFiles>()
        {
            served.0.note(self.mounted.settings.folder.join(path));
        }
        Ok(Some(loaded))
    }
}

/// Looks at each name in turn, since any of them may be a link.
fn stat(folder: &Path, names: &[&str]) -> io::Result<Entry> {
    if names.is_empty() {
        return Ok(if folder.is_dir() { Entry::Folder } else { Entry::Missing });
    }
    let mut path = std::path::PathBuf::with_capacity(folder.as_os_str().len() + 64);
    path.push(folder);
    for (index, name) in names.iter().enumerate() {
        path.push(name);
        match fs::symlink_metadata(&path) {
            Ok(found) if found.is_dir() => {}
            Ok(found) if found.is_file() && index + 1 == names.len() => {
                return Ok(Entry::Unopened(Stamp::of(&found)));
            }
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Entry::Missing),
            _ => return Err(ErrorKind::WouldBlock.into()),
        }
    }
    Ok(Entry::Folder)
}

fn accepts_html(request: &Request) -> bool {
    let accept = request.headers().get(ACCEPT).and_then(|value| value.to_str().ok());
    accept.is_some_and(|accept| accept.contains("text/html"))
}

/// Relative links in an index file need the slash. Empty segments are dropped, since `//host/`
/// would be another origin.
fn with_slash(request: &Request) -> Redirect {
    let path: String = raw_segments(request).map(|segment| format!("{segment}/")).collect();
    let query = request.query().map(|query| format!("?{query}")).unwrap_or_default();
    Redirect::temporary(format!("/{path}{query}"))
}
