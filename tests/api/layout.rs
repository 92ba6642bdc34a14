//! Imports point down the list in `docs/architecture.md`, and never up.

use std::fs;
use std::path::Path;

/// From the top. The first row uses only what users can, which the crate's root exports.
const LAYERS: [&[&str]; 8] = [
    &["components", "view", "sugar"],
    &["root", "element"],
    &["server"],
    &["host"],
    &["handler"],
    &["router"],
    &["reconciler"],
    &["error", "signal"],
];

/// They only export what the layers define.
const FACADES: [&str; 3] = ["lib", "state", "tree"];

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|modules| modules.contains(&module))
}

fn check(path: &Path, own: usize) -> usize {
    if path.is_dir() {
        return path.read_dir().unwrap().map(|entry| check(&entry.unwrap().path(), own)).sum();
    } else if path.extension().is_none_or(|extension| extension != "rs")
        || path.to_str().unwrap().contains("tests")
    {
        return 0;
    }
    let text = fs::read_to_string(path).unwrap();
    let code: String = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    for rest in code.split("crate::").skip(1) {
        let module = rest.split([':', ')']).next().and_then(layer);
        let is_allowed = if own == 0 {
            module.is_none_or(|used| used == 0)
        } else {
            module.is_some_and(|used| used >= own)
        };
        let group =
            rest.strip_prefix('{').and_then(|rest| rest.split(';').next()).unwrap_or_default();
        let mut grouped =
            group.split([',', ' ']).filter_map(|path| layer(path.split_once("::")?.0));
        assert!(
            is_allowed && grouped.all(|used| used == 0),
            "{} uses crate::{:.40}",
            path.display(),
            rest
        );
    }
    1
}

#[test]
fn imports_point_down() {
    let mut files = 0;
    for entry in Path::new("src").read_dir().unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        if !FACADES.contains(&module) {
            files += check(&path, layer(module).expect("it is in no layer"));
        }
    }
    assert!(files > 100);
}
