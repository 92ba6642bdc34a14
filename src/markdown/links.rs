//! From links between files to links between URLs.
//!
//! An author writes a link from the file's own folder. A browser reads it from the URL, where
//! `/guide` and `/guide/` are one page but two bases. So each link is resolved to the top of the
//! folder when the file is loaded, and a request adds its own way up to there. It stays relative,
//! and so survives a proxy that adds a prefix.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use unicode_normalization::UnicodeNormalization;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// The segments of a file's URL: an `index` stands for its folder.
pub(super) fn segments<'a>(name: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut segments: Vec<_> = name.collect();
    segments.pop_if(|last| *last == "index");
    segments
}

/// Accents are composed, as keyboards type them, whichever way the file system has stored them.
pub(super) fn to_page<'a>(name: impl Iterator<Item = &'a str>) -> String {
    let composed =
        segments(name).into_iter().map(|segment| encode(&segment.nfc().collect::<String>()));
    composed.collect::<Vec<_>>().join("/")
}

/// Where `url` leads from the file `name`, relative to the top of the folder. `None` if it needs no
/// change.
pub(super) fn in_folder(name: &str, url: &str) -> Option<String> {
    let (path, suffix) = url.split_at(url.find(['?', '#']).unwrap_or(url.len()));
    let is_page = path.ends_with(".md");
    let from_top = path.strip_prefix('/').filter(|rest| is_page && !rest.starts_with('/'));
    if from_top.is_none() && !is_relative(path) {
        return None;
    }
    let mut names: Vec<String> = name.split('/').map(str::to_owned).collect();
    names.truncate(if from_top.is_some() { 0 } else { names.len() - 1 });
    for segment in path.split('/').map(|segment| percent_decode_str(segment).decode_utf8_lossy()) {
        match &*segment {
            "" | "." => {}
            ".." if names.last().is_some_and(|last| last != "..") => drop(names.pop()),
            _ => names.push(segment.into()),
        }
    }
    let is_outside = names.first().is_some_and(|first| first == "..");
    let target = match names.last_mut() {
        Some(last) if is_page && !is_outside => {
            last.truncate(last.len() - ".md".len());
            to_page(names.iter().map(String::as_str))
        }
        _ => names.iter().map(|name| encode(name)).collect::<Vec<_>>().join("/"),
    };
    Some(target + suffix)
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

fn encode(segment: &str) -> String {
    utf8_percent_encode(segment, RESERVED).to_string()
}
