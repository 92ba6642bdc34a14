//! The kinds of file that are served, and the path of each.

use std::path::{Component, Path, PathBuf};

use crate::browser::url;

/// Stands for `..` in the path of a file outside the folder, since no URL can hold that.
const PARENT: &str = "@up";

/// All that a stylesheet can have served with `url()`.
const MEDIA: [(&str, &str); 13] = [
    ("avif", "image/avif"),
    ("eot", "application/vnd.ms-fontobject"),
    ("gif", "image/gif"),
    ("ico", "image/vnd.microsoft.icon"),
    ("jpeg", "image/jpeg"),
    ("jpg", "image/jpeg"),
    ("otf", "font/otf"),
    ("png", "image/png"),
    ("svg", "image/svg+xml"),
    ("ttf", "font/ttf"),
    ("webp", "image/webp"),
    ("woff", "font/woff"),
    ("woff2", "font/woff2"),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Script,
    /// Served as a module whose default export is the value.
    Json,
    Stylesheet,
    /// What a script that imports a stylesheet gets: a module that links to it.
    StylesheetLoader,
    /// An image or a font, with its media type.
    Media(&'static str),
}

impl Kind {
    pub(super) fn of(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_str()?.to_ascii_lowercase();
        let (stem, extension) = name.rsplit_once('.')?;
        match extension {
            "ts" | "mts" if stem.ends_with(".d") => None,
            "ts" | "tsx" | "mts" | "js" | "jsx" | "mjs" => Some(Self::Script),
            "json" => Some(Self::Json),
            "css" => Some(Self::Stylesheet),
            _ => {
                let found = MEDIA.iter().find(|(known, _)| *known == extension);
                found.map(|(_, media_type)| Self::Media(media_type))
            }
        }
    }

    pub(super) fn media_type(self) -> &'static str {
        match self {
            Self::Script | Self::Json | Self::StylesheetLoader => "text/javascript; charset=utf-8",
            Self::Stylesheet => "text/css; charset=utf-8",
            Self::Media(media_type) => media_type,
        }
    }
}

/// A file as something to serve.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Target {
    pub(super) kind: Kind,
    pub(super) real: PathBuf,
    /// Its path from the folder.
    pub(super) name: String,
    /// The path that it is served at, which for any module ends as JavaScript's do.
    pub(super) path: String,
}

impl Target {
    pub(super) fn new(kind: Kind, real: PathBuf, name: String) -> Self {
        let (stem, extension) = name.rsplit_once('.').unwrap_or_default();
        let path = match (kind, &*extension.to_ascii_lowercase()) {
            (Kind::Stylesheet | Kind::Media(_), _) | (_, "js" | "mjs") => name.clone(),
            (_, "ts" | "tsx" | "jsx") => format!("{stem}.js"),
            (_, "mts") => format!("{stem}.mjs"),
            _ => format!("{name}.js"),
        };
        Self { kind, real, name, path }
    }

    /// The URL of `other` from here, which holds wherever the folder is mounted.
    pub(super) fn url_of(&self, other: &Self) -> String {
        let (mut own, others): (Vec<_>, Vec<_>) =
            (self.path.split('/').collect(), other.path.split('/').collect());
        own.pop();
        let folders = &others[..others.len() - 1];
        let shared = own.iter().zip(folders).take_while(|(own, other)| own == other).count();
        let way_up =
            if shared == own.len() { ".".into() } else { vec![".."; own.len() - shared].join("/") };
        way_up + &url::path(others[shared..].iter().copied())
    }
}

/// The path from `root` to a file, both of which are real paths.
pub(super) fn name_from(root: &Path, file: &Path) -> Option<String> {
    let shared = root.components().zip(file.components()).take_while(|(a, b)| a == b).count();
    let way_up = root.components().skip(shared).map(|_| Some(PARENT));
    let way_down = file.components().skip(shared).map(|part| match part {
        Component::Normal(name) => name.to_str(),
        _ => None,
    });
    Some(way_up.chain(way_down).collect::<Option<Vec<_>>>()?.join("/"))
}

pub(super) fn is_in_package(path: &Path) -> bool {
    path.iter().any(|part| part == "node_modules")
}
