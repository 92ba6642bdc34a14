//! A file's `Content-Type`, by its extension.

use std::path::Path;

/// Where `mime_guess` has no type, or one that has been superseded.
const CORRECTIONS: [(&[&str], &str); 11] = [
    (&["cjs", "mjs"], "text/javascript"),
    (&["jsonl", "ndjson"], "application/x-ndjson"),
    (&["m3u8"], "application/vnd.apple.mpegurl"),
    (&["m4a"], "audio/mp4"),
    (&["m4s"], "video/iso.segment"),
    (&["map"], "application/json"),
    (&["mdx"], "text/markdown"),
    (&["mts", "ts"], "video/mp2t"),
    (&["otf"], "font/otf"),
    (&["woff"], "font/woff"),
    (&["zst"], "application/zstd"),
];

pub(super) fn of(name: &str) -> String {
    let extension = Path::new(name).extension().unwrap_or_default().to_string_lossy();
    let is_listed = |known: &&str| known.eq_ignore_ascii_case(&extension);
    let corrected = CORRECTIONS.iter().find(|(extensions, _)| extensions.iter().any(is_listed));
    let essence = corrected.map(|&(_, essence)| essence);
    match essence.or_else(|| mime_guess::from_ext(&extension).first_raw()) {
        Some(text) if text.starts_with("text/") => format!("{text}; charset=utf-8"),
        essence => essence.unwrap_or("application/octet-stream").to_owned(),
    }
}
