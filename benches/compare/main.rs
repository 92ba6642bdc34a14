//! Measures the library beside its peers, and prints each ratio with its target.
//!
//! `docs/performance.md` gives the command, the options and the method.

mod balancing;
mod build;
mod certificates;
mod child;
mod commits;
mod conditions;
mod files;
mod following;
mod gateway;
mod growth;
mod idle;
#[path = "../../tests/faults/inputs.rs"]
mod inputs;
mod instructions;
mod lookup;
mod mounting;
mod plot;
mod protocols;
mod proxies;
mod proxying;
mod reloading;
mod report;
mod servers;
mod tenants;
mod throughput;
mod tools;
mod views;

use std::path::PathBuf;
use std::process::ExitCode;

type Result<T = ()> = std::result::Result<T, trellis_http::BoxError>;

const USAGE: &str =
    "usage: cargo bench -p trellis-benches -- [SECTION].. [--routes FILE].. [--plots FOLDER]
sections: commits mount following lookup conditions certificates instructions throughput protocols
files gateway proxying balancing reloading views tools idle growth build (default: all)";

type Section = fn(&Options) -> Result;

const SECTIONS: [(&str, Section); 19] = [
    ("commits", |options| {
        commits::run(options.plots.as_ref().map(|folder| folder.join("commit-time.svg")).as_deref())
    }),
    ("mount", |_| mounting::run()),
    ("following", |_| following::run()),
    ("lookup", |options| lookup::run(&options.routes)),
    ("conditions", |_| conditions::run()),
    ("certificates", |_| certificates::run()),
    ("instructions", |_| instructions::run()),
    ("throughput", |_| throughput::run()),
    ("protocols", |_| protocols::run()),
    ("files", |_| files::run()),
    ("gateway", |_| gateway::run()),
    ("proxying", |_| proxying::run()),
    ("balancing", |_| balancing::run()),
    ("reloading", |options| reloading::run(options.plots.as_deref())),
    ("views", |_| views::run()),
    ("tools", |_| tools::run()),
    ("idle", |_| idle::run()),
    ("growth", |_| growth::run()),
    ("build", |_| build::run()),
];

#[derive(Default)]
struct Options {
    sections: Vec<String>,
    routes: Vec<PathBuf>,
    plots: Option<PathBuf>,
}

fn options(arguments: &[&str]) -> Result<Options> {
    // Cargo runs a benchmark in its package's folder, and paths are meant from the user's.
    let here = std::env::var_os("PWD").map(PathBuf::from).unwrap_or_default();
    let mut options = Options::default();
    let mut arguments = arguments.iter();
    while let Some(&argument) = arguments.next() {
        match argument {
            "--routes" => options.routes.push(here.join(arguments.next().ok_or(USAGE)?)),
            "--plots" => options.plots = Some(here.join(arguments.next().ok_or(USAGE)?)),
            _ if SECTIONS.iter().any(|(name, _)| *name == argument) => {
                options.sections.push(argument.into());
            }
            _ => return Err(USAGE.into()),
        }
    }
    Ok(options)
}

/// A section that cannot run, as for lack of a tool, says so and lets the others.
fn compare(options: &Options) -> Result {
    report::header();
    let mut outcome = Ok(());
    for (name, section) in SECTIONS {
        let is_wanted = options.sections.is_empty() || options.sections.iter().any(|s| s == name);
        if is_wanted && let Err(error) = section(options) {
            eprintln!("{name}: {error}");
            outcome = Err("not everything was measured".into());
        }
    }
    outcome
}

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let outcome = match *arguments.iter().map(String::as_str).collect::<Vec<_>>() {
        ["--serve", name] => servers::serve(name),
        ["--choose", way, count] => balancing::measure(way, count),
        ["--add"] => commits::measure(),
        ["--mount", name] => mounting::measure(name),
        ref arguments => options(arguments).and_then(|options| compare(&options)),
    };
    outcome
        .inspect_err(|error| eprintln!("{error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
