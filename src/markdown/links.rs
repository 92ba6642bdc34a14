//! From links between files to links between URLs.
//!
//! An author writes a link from the file's own folder. A browser reads it from the URL, where
//! `/guide` and `/guide/` are one page but two bases. So each link is resolved to the top of the
//! folder when the file is loaded, and a request adds its own way up to there. It stays relative,
//! and so survives a proxy that adds a prefix.

use std::path::Path;

use percent_encoding::percent_decode_str;

use super::names::{self, encode};

/// A link or an image that stays in the folder, or on its page.
pub(super) struct Link {
    pub(super) written: String,
    pub(super) target: Target,
    /// From the top of the folder, without the query and the anchor. `None` leaves it as written.
    url: Option<String>,
}

/// Paths here are decoded, and start at the top of the folder.
pub(super) enum Target {
    ThisPage,
    /// By its name.
    Page(String),
    /// `guide/index.html`, as a site generator would name a page. It means the page if there is one.
    Generated {
        page: String,
        path: String,
    },
    Other(String),
}

impl Link {
    /// Where `url` leads from the page `from`. `None` if that is not for the pages to say.
    pub(super) fn new(from: &str, url: &str, folder: Option<&Path>) -> Option<Self> {
        let (path, suffix) = split(url);
        if path.is_empty() {
            let link = Self { written: url.into(), target: Target::ThisPage, url: None };
            return suffix.starts_with('#').then_some(link);
        }
        let is_from_top = path.starts_with('/') && !path.starts_with("//");
        if !is_from_top && !is_relative(path) {
            return None;
        }
        let path = join(if is_from_top { "" } else { from }, path);
        let as_file =
            (!is_from_top).then(|| path.split('/').map(encode).collect::<Vec<_>>().join("/"));
        let is_file = || folder.is_some_and(|folder| folder.join(&path).is_file());
        let (target, resolved) = match (names::stem(&path), generated_from(&path)) {
            (Some(page), _) if !is_outside(&path) => {
                (Target::Page(page.into()), Some(names::url(page)))
            }
            (_, Some(page)) if !names::is_private(&path) && !is_file() => {
                (Target::Generated { page: page.into(), path }, as_file)
            }
            _ if is_from_top => return None,
            _ => (Target::Other(path), as_file),
        };
        Some(Self { written: url.into(), target, url: resolved })
    }

    /// The URL for a request whose way to the top of the folder is `way_up`.
    pub(super) fn url(&self, way_up: &str, has_page: impl Fn(&str) -> bool) -> String {
        let (_, suffix) = split(&self.written);
        match (&self.target, &self.url) {
            (Target::Generated { page, .. }, _) if has_page(page) => {
                [way_up, &names::url(page), suffix].concat()
            }
            (_, Some(url)) => [way_up, url, suffix].concat(),
            (_, None) => self.written.clone(),
        }
    }

    pub(super) fn anchor(&self) -> Option<String> {
        let (_, anchor) = self.written.split_once('#')?;
        Some(percent_decode_str(anchor).decode_utf8_lossy().into_owned())
    }
}

fn split(url: &str) -> (&str, &str) {
    url.split_at(url.find(['?', '#']).unwrap_or(url.len()))
}

/// Follows `path` from the folder of the page `from`. What leaves the top starts with `..`.
fn join(from: &str, path: &str) -> String {
    let mut names: Vec<String> = from.split('/').map(str::to_owned).collect();
    names.pop();
    names.retain(|name| !name.is_empty());
    for segment in percent_decode_str(path).decode_utf8_lossy().split('/') {
        match segment {
            "" | "." => {}
            ".." if names.last().is_some_and(|last| last != "..") => drop(names.pop()),
            _ => names.push(segment.into()),
        }
    }
    names.join("/")
}

fn generated_from(path: &str) -> Option<&str> {
    let page = path.strip_suffix(".html").or(path.strip_suffix(".htm"));
    page.or((path.rsplit('/').next() == Some("index")).then_some(path))
}

pub(super) fn is_outside(path: &str) -> bool {
    path.split('/').next() == Some("..")
}

pub(super) fn is_relative(path: &str) -> bool {
    let first = path.split('/').next().unwrap_or_default();
    !first.is_empty() && !first.contains(':')
}

/// The way from a request's `path` to the top of the folder, for a page `depth` segments below it.
pub(super) fn way_up(path: &str, depth: usize) -> String {
    let (mut left, mut slashes) = (depth, 0);
    for segment in path.rsplit('/') {
        if left == 0 && !segment.is_empty() {
            return match slashes {
                0 => format!("./{}/", encode(&percent_decode_str(segment).decode_utf8_lossy())),
                _ => format!("./{}", "../".repeat(slashes - 1)),
            };
        }
        left -= usize::from(!segment.is_empty());
        slashes += 1;
    }
    // The folder is at `/`, before which nothing stands.
    format!("./{}", "../".repeat(slashes.saturating_sub(2)))
}
