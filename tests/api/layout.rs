//! Imports point down the lists in `docs/architecture.md`, and never up.

use std::fs;
use std::path::{Path, PathBuf};

/// From the top. The first two rows use only what users can, which the crate's root exports.
const LAYERS: [&[&str]; 9] = [
    &[
        "acme",
        "assets",
        "auth",
        "browser",
        "extract",
        "macros",
        "markdown",
        "middlewares",
        "observe",
        "openapi",
        "response",
        "source",
        "sse",
        "upstream",
        "view",
        "websocket",
    ],
    &["support"],
    &["root", "element"],
    &["server"],
    &["host"],
    &["handler", "tls"],
    &["router"],
    &["reconciler"],
    &["error", "networks", "pem", "random", "signal"],
];
const ON_THE_PUBLIC_API: usize = 2;

/// They only export what the layers define.
const FACADES: [&str; 7] = ["lib", "links", "root_paths", "routing", "serving", "state", "tree"];

/// The folders of the reconciler, from the top.
const STAGES: [&str; 8] =
    ["scheduler", "planner", "render", "tree", "element", "hooks", "update", "common"];

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|modules| modules.contains(&module))
}

/// Each source file's code on one line, without comments and public re-exports.
fn sources(path: &Path) -> Vec<(PathBuf, String)> {
    if path.is_dir() {
        return path
            .read_dir()
            .unwrap()
            .flat_map(|entry| sources(&entry.unwrap().path()))
            .collect();
    } else if path.extension().is_none_or(|extension| extension != "rs")
        || path.to_str().unwrap().contains("tests")
    {
        return Vec::new();
    }
    let text = fs::read_to_string(path).unwrap();
    let is_code =
        |line: &&str| !line.trim_start().starts_with("//") && !line.starts_with("pub use crate::");
    vec![(path.to_owned(), text.lines().filter(is_code).collect())]
}

/// The first name of each path that starts with `prefix`, and of each path in a group there.
fn imports<'a>(code: &'a str, prefix: &'a str) -> impl Iterator<Item = &'a str> {
    code.split(prefix).skip(1).flat_map(|rest| {
        let group = rest.strip_prefix('{').and_then(|rest| rest.split(';').next());
        let paths = group.map_or_else(|| vec![rest], |group| group.split(',').collect());
        let paths = paths.into_iter().map(str::trim_start);
        // A bare name in a group is an item, such as the function `server`, and not a module.
        let modules = paths.filter(move |path| group.is_none() || path.contains("::"));
        modules.filter_map(|path| path.split([':', ')', ';']).next())
    })
}

#[test]
fn imports_point_down() {
    let mut files = 0;
    for entry in Path::new("src").read_dir().unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        if FACADES.contains(&module) {
            continue;
        }
        let own = layer(module).expect("it is in no layer");
        for (path, code) in sources(&path) {
            files += 1;
            assert!(own < ON_THE_PUBLIC_API || !code.contains("crate::{"), "{}", path.display());
            for used in imports(&code, "crate::") {
                let is_allowed = match layer(used) {
                    // With that feature on, a middleware's builder describes it to OpenAPI.
                    _ if module == "support" && used == "openapi" => true,
                    // They know nothing of the library.
                    _ if ["networks", "pem", "random"].contains(&used) => true,
                    Some(used) if own < ON_THE_PUBLIC_API => {
                        (own..ON_THE_PUBLIC_API).contains(&used)
                    }
                    Some(used) => used >= own,
                    None => own < ON_THE_PUBLIC_API,
                };
                assert!(is_allowed, "{} uses crate::{used}", path.display());
            }
        }
    }
    assert!(files > 100);
}

#[test]
fn the_reconcilers_stages_import_in_one_direction() {
    let folders =
        Path::new("src/reconciler").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let stages: Vec<_> = folders.filter(|path| path.is_dir() && !path.ends_with("tests")).collect();
    assert_eq!(stages.len(), STAGES.len());
    for stage in stages {
        let own = STAGES.iter().position(|name| stage.ends_with(name)).unwrap();
        for (path, code) in sources(&stage) {
            let goes_round = code.contains("super::super") || code.contains("crate::reconciler::{");
            assert!(!goes_round && (!path.ends_with("mod.rs") || !code.contains("super::")));
            for used in imports(&code, "crate::reconciler::") {
                assert!(STAGES[own + 1..].contains(&used), "{} uses {used}", path.display());
            }
        }
    }
}

#[test]
fn no_files_of_a_stage_import_one_another_in_a_circle() {
    for stage in ["scheduler", "planner", "render", "hooks", "update"] {
        let mut files = sources(&Path::new("src/reconciler").join(stage));
        let name = |path: &Path| path.file_stem().unwrap().to_str().unwrap().to_owned();
        assert!(files.iter().any(|(_, code)| imports(code, "super::").next().is_some()));
        while !files.is_empty() {
            let left: Vec<_> = files.iter().map(|(path, _)| name(path)).collect();
            files.retain(|(_, code)| {
                imports(code, "super::").any(|used| left.iter().any(|it| it == used))
            });
            assert!(files.len() < left.len(), "{stage} has a circle among {left:?}");
        }
    }
}
