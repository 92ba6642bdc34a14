//! Prepares the manual in `docs/` for rustdoc, which shows a guide as its module's page and runs its
//! examples. The pages link to one another by file name, which rustdoc could not follow.

use std::fmt::Write;
use std::path::Path;
use std::{env, fs, io};

/// The pages that are the guides of modules. Every other page goes under `manual`.
const GUIDES: [(&str, &str); 20] = [
    ("acme", "acme"),
    ("auth", "auth"),
    ("browser", "browser"),
    ("components", "tree"),
    ("extractors", "extract"),
    ("links", "links"),
    ("live-sources", "source"),
    ("middleware", "middlewares"),
    ("observing", "observe"),
    ("openapi", "openapi"),
    ("pages", "markdown"),
    ("proxy", "upstream"),
    ("responses", "response"),
    ("routing", "routing"),
    ("serving", "serving"),
    ("sse", "sse"),
    ("state", "state"),
    ("static-files", "assets"),
    ("views", "view"),
    ("websockets", "websocket"),
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=docs");
    let out = env::var_os("OUT_DIR").ok_or("cargo has not set OUT_DIR")?;
    let out = Path::new(&out);
    let mut manual = String::new();
    for folder in ["docs", "docs/recipes"] {
        for page in pages(folder)? {
            let text = fs::read_to_string(format!("{folder}/{page}.md"))?;
            let is_guide = GUIDES.iter().any(|(guide, _)| *guide == page);
            fs::write(out.join(format!("{page}.md")), for_rustdoc(&text, is_guide))?;
            if !is_guide && page != "index" {
                writeln!(
                    manual,
                    "#[doc = page!({page:?})] pub mod {} {{}}",
                    page.replace('-', "_")
                )?;
            }
        }
    }
    Ok(fs::write(out.join("manual.rs"), manual)?)
}

fn pages(folder: &str) -> io::Result<Vec<String>> {
    let mut pages = Vec::new();
    for entry in fs::read_dir(folder)? {
        let name = entry?.file_name();
        pages.extend(name.to_str().and_then(|name| name.strip_suffix(".md")).map(String::from));
    }
    pages.sort();
    Ok(pages)
}

/// A guide's title gives way to its module's summary. Pictures are left out, since rustdoc does not
/// copy them.
fn for_rustdoc(text: &str, is_guide: bool) -> String {
    let (title, body) = text.split_once('\n').unwrap_or((text, ""));
    let mut page = if is_guide { String::new() } else { title.trim_start_matches("# ").to_owned() };
    let mut is_code = false;
    for line in body.lines().filter(|line| !line.starts_with("![")) {
        is_code ^= line.trim_start().starts_with("```");
        page.push('\n');
        page += &if is_code { line.to_owned() } else { relink(line) };
    }
    page
}

/// Turns each `](name.md#anchor)` into a link to that page's module.
fn relink(line: &str) -> String {
    let pieces = line.split_inclusive("](").enumerate().map(|(index, piece)| {
        let Some((file, rest)) = piece.split_once(".md").filter(|_| index > 0) else {
            return piece.to_owned();
        };
        if file.contains([')', ':']) {
            return piece.to_owned();
        }
        let page = file.rsplit('/').next().unwrap_or(file);
        match GUIDES.iter().find(|(guide, _)| *guide == page) {
            Some((_, module)) => format!("mod@crate::{module}{rest}"),
            None if page == "index" => format!("mod@crate::manual{rest}"),
            None => format!("mod@crate::manual::{}{rest}", page.replace('-', "_")),
        }
    });
    pieces.collect()
}
