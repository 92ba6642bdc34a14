//! `Routes::find` beside matchit's `at`.

use std::collections::BTreeSet;
use std::hint::black_box;
use std::path::PathBuf;
use std::time::Instant;

use trellis_http::prelude::*;

use crate::Result;
use crate::report::{Target, median, row, time};

const VALUES: [&str; 6] =
    ["octocat", "hello-world", "1347", "v1.0.2", "7", "0b3f5e1c-9a47-4d2b-8c60-5f1e2d3a4b5c"];

pub(crate) fn run(files: &[PathBuf]) -> Result {
    if files.is_empty() {
        compare("a small generated table", &generated(1))?;
        compare("a large generated table", &generated(12))?;
        let suffixed =
            generated(4).replace('\t', "\t/2010-04-01/accounts/{account}").replace('\n', ".json\n");
        compare("a generated table with a prefix and `.json`", &suffixed)?;
    }
    for file in files {
        let table = std::fs::read_to_string(file)
            .map_err(|error| format!("{}: {error}", file.display()))?;
        compare(&file.file_name().unwrap_or_default().to_string_lossy(), &table)?;
    }
    Ok(())
}

/// A REST API of `size` kinds of resource, each nested in each, under one owner or three.
fn generated(size: usize) -> String {
    let kinds = [
        "issues",
        "invitations",
        "members",
        "milestones",
        "projects",
        "releases",
        "runners",
        "secrets",
        "security-advisories",
        "teams",
        "variables",
        "webhooks",
    ];
    let owners = ["/api", "/orgs/{org}", "/repos/{owner}/{repo}"];
    let mut table = String::new();
    for owner in &owners[..size.min(3)] {
        for kind in &kinds[..size] {
            let nested = kinds[..size].iter().map(|inner| format!("{owner}/{kind}/{{id}}/{inner}"));
            for list in nested.chain([format!("{owner}/{kind}")]) {
                table += &format!("GET\t{list}\nPOST\t{list}\nGET\t{list}/{{id}}\n");
            }
        }
    }
    table
}

fn compare(name: &str, table: &str) -> Result {
    let mut operations = Vec::new();
    for line in table.trim_start_matches('\u{feff}').lines().filter(|line| !line.trim().is_empty())
    {
        let malformed = || format!("{name}: expected METHOD<tab>pattern, not {line:?}");
        let (method, pattern) = line.split_once('\t').ok_or_else(malformed)?;
        operations.push((method.parse::<Method>().map_err(|_| malformed())?, pattern));
    }
    let endpoints =
        operations.iter().map(|(method, pattern)| on(method.clone(), pattern, || async {}));
    let runtime = tokio::runtime::Runtime::new()?;
    let root = runtime.block_on(mount(fragment().children(endpoints)))?;
    let routes = root.routes();

    // As in axum: one router of paths. Choosing the method is left out of matchit's time.
    let mut matchit = matchit::Router::new();
    for pattern in operations.iter().map(|(_, pattern)| *pattern).collect::<BTreeSet<_>>() {
        // A pattern that it refuses is left out of the requests below.
        let _ = matchit.insert(pattern, pattern);
    }
    let mut rng = fastrand::Rng::with_seed(1);
    let mut requests = Vec::new();
    for (method, pattern) in &operations {
        let parts = pattern.split(['{', '}']).enumerate();
        let path: String =
            parts.map(|(i, part)| if i % 2 == 0 { part } else { VALUES[rng.usize(..6)] }).collect();
        if matchit.at(&path).is_ok_and(|found| found.value == pattern) {
            routes.find(method, &path).ok_or_else(|| format!("{name}: {path} was not found"))?;
            requests.push((method.clone(), path));
        }
    }
    if requests.is_empty() {
        return Err(format!("{name}: matchit accepts none of its patterns").into());
    }

    // In order, the processor learns the branches; drawn at random, it cannot.
    let in_order = requests.iter().cycle().take(50_000).collect();
    let at_random = (0..50_000).map(|_| &requests[rng.usize(..requests.len())]).collect();
    for (order, sequence) in [("in order", in_order), ("at random", at_random)] {
        let sequence: Vec<&(Method, String)> = sequence;
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for _ in 0..41 {
            ours.push(each_of(&sequence, |method, path| {
                drop(black_box(routes.find(method, path)))
            }));
            theirs.push(each_of(&sequence, |_, path| drop(black_box(matchit.at(path)))));
        }
        let (ours, theirs) = (median(ours), median(theirs));
        let work = format!("`find`, {} operations of {name}, {order}", requests.len());
        row(
            work,
            time(ours),
            format!("matchit: {}", time(theirs)),
            ours / theirs,
            Target::AtMost(1.0),
        );
    }
    Ok(())
}

fn each_of(sequence: &[&(Method, String)], find: impl Fn(&Method, &str)) -> f64 {
    let started = Instant::now();
    sequence.iter().for_each(|(method, path)| find(method, black_box(path)));
    started.elapsed().as_secs_f64() / sequence.len() as f64
}
