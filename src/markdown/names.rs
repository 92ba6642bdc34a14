//! Which files are pages, and at which URLs. A page's name is its file's path without the extension.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use unicode_normalization::UnicodeNormalization;

const EXTENSIONS: [&str; 3] = ["md", "markdown", "mdx"];
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// The name of the page in `file`, if that has a page's extension in any case of letters.
pub(super) fn stem(file: &str) -> Option<&str> {
    let (stem, extension) = file.rsplit_once('.')?;
    EXTENSIONS.iter().any(|known| known.eq_ignore_ascii_case(extension)).then_some(stem)
}

pub(super) fn is_private(path: &str) -> bool {
    path.split('/').any(|segment| segment.starts_with(['_', '.']))
}

/// The folder that `name` is the README of.
pub(super) fn readme_folder(name: &str) -> Option<&str> {
    let (folder, last) = name.rsplit_once('/').unwrap_or(("", name));
    last.eq_ignore_ascii_case("readme").then_some(folder)
}

/// The usual names of an entry that answers at the URL of the page `name`.
pub(super) fn spellings(name: &str) -> impl Iterator<Item = String> {
    let url = segments(name).join("/");
    let inside = ["index", "README", "readme", "Readme"].map(|last| format!("{url}/{last}"));
    [url].into_iter().chain(inside).flat_map(|name| {
        let name = name.trim_start_matches('/').to_owned();
        let extensions =
            EXTENSIONS.iter().flat_map(|lower| [lower.to_string(), lower.to_uppercase()]);
        let files: Vec<_> = extensions.map(|extension| format!("{name}.{extension}")).collect();
        files.into_iter().chain([name])
    })
}

pub(super) fn split(path: &str) -> Vec<&str> {
    path.split('/').filter(|segment| !segment.is_empty()).collect()
}

/// The segments of a page's URL: an `index` stands for its folder.
pub(super) fn segments(name: &str) -> Vec<&str> {
    let mut segments = split(name);
    segments.pop_if(|last| *last == "index");
    segments
}

/// A page's URL from the top of the folder.
pub(super) fn url(name: &str) -> String {
    join(&segments(name))
}

/// Accents are composed, as keyboards type them, whichever way the file system has stored them.
pub(super) fn join(segments: &[&str]) -> String {
    let composed = segments.iter().map(|segment| encode(&segment.nfc().collect::<String>()));
    composed.collect::<Vec<_>>().join("/")
}

pub(super) fn encode(segment: &str) -> String {
    utf8_percent_encode(segment, RESERVED).to_string()
}
