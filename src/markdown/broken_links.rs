//! Finding the links that lead nowhere. It looks at files, and so blocks.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::links::{self, Link, Target};
use super::{Page, names};
use crate::SourceError;

struct Checker<'a> {
    by_url: HashMap<String, &'a Page>,
    folder: Option<&'a Path>,
    serves_files: bool,
}

pub(super) fn find(pages: &[Page], folder: Option<&Path>, serves_files: bool) -> Vec<SourceError> {
    let readmes = pages.iter().filter_map(|page| {
        Some((names::join(&names::split(names::readme_folder(page.document().name())?)), page))
    });
    // These come second, so that an index replaces a README.
    let own = pages.iter().map(|page| (names::url(page.document().name()), page));
    let checker = Checker { by_url: readmes.chain(own).collect(), folder, serves_files };

    let mut broken = Vec::new();
    for page in pages {
        let file = folder.unwrap_or(Path::new("")).join(&page.document().file);
        let mut seen = HashSet::new();
        for link in page.body().links.iter().filter(|link| seen.insert(&link.written)) {
            if let Err(reason) = checker.follow(page, link) {
                let message = format!("`{}` leads nowhere: {reason}", link.written.escape_debug());
                broken.push(SourceError::invalid(file.display(), message));
            }
        }
    }
    broken
}

impl Checker<'_> {
    fn follow(&self, from: &Page, link: &Link) -> Result<(), &'static str> {
        let page = |url: String| self.by_url.get(&url).copied();
        let found = match &link.target {
            Target::ThisPage => from,
            Target::Page(name) => {
                check_is_public(name)?;
                page(names::url(name)).ok_or("there is no such page")?
            }
            Target::Generated { page: name, path } => match page(names::url(name)) {
                Some(found) => found,
                None if link.written.starts_with('/') => return Ok(()),
                None => return self.check_file(path),
            },
            Target::Other(path) => match page(names::join(&names::split(path))) {
                Some(found) => found,
                None => return self.check_file(path),
            },
        };
        // A browser takes the last two for the top of the page.
        let exists = |id: &str| {
            found.body().ids.contains(id) || id.is_empty() || id.eq_ignore_ascii_case("top")
        };
        match link.anchor() {
            Some(anchor) if !exists(&anchor) => Err("the page has no such heading or id"),
            _ => Ok(()),
        }
    }

    fn check_file(&self, path: &str) -> Result<(), &'static str> {
        check_is_public(path)?;
        match self.folder.map(|folder| folder.join(path)) {
            Some(file) if file.is_file() && self.serves_files => Ok(()),
            Some(file) if file.is_file() => Err("files are served only with `serve_files`"),
            Some(file) if file.is_dir() => Err("the folder has no index or README"),
            _ => Err("there is no such page or file"),
        }
    }
}

fn check_is_public(path: &str) -> Result<(), &'static str> {
    if links::is_outside(path) {
        Err("it is outside the folder")
    } else if names::is_private(path) {
        Err("names that start with `_` or `.` are private")
    } else {
        Ok(())
    }
}
