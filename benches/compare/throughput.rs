//! Requests a second and their 99th percentile under wrk, on loopback.

use std::process::Command;

use crate::Result;
use crate::child::{self, Server};
use crate::report::{Target, median, row, time};
use crate::servers::PATH;

const ROUNDS: usize = 31;

#[derive(Default)]
pub(crate) struct Load {
    pub(crate) rate: f64,
    pub(crate) p99: f64,
    pub(crate) requests: f64,
    /// The server's CPU time for each request, where that is measured.
    pub(crate) cpu: f64,
    /// What the server printed meanwhile.
    pub(crate) printed: String,
}

pub(crate) fn run() -> Result {
    let [ours, hyper, axum, actix] = interleaved(["trellis", "hyper", "axum", "actix"], load)?;
    for (name, peer, has_target) in
        [("hyper", hyper, false), ("axum", axum, true), ("actix-web", actix, true)]
    {
        let target = |target| if has_target { target } else { Target::None };
        rows("", &ours, name, &peer, [target(Target::AtLeast(1.0)), target(Target::AtMost(1.0))]);
    }

    let [changing, still] = interleaved(["trellis-changing", "trellis-large"], load)?;
    let commits =
        changing.printed.lines().map(str::parse).collect::<std::result::Result<Vec<f64>, _>>()?;
    if commits.is_empty() {
        return Err("the server did not get through its commits".into());
    }
    let during = format!(" during {:.0} commits a second at 100,000 routes", median(commits));
    rows(&during, &changing, "no commits", &still, [Target::AtLeast(0.95), Target::None]);
    Ok(())
}

pub(crate) fn rows(during: &str, ours: &Load, name: &str, peer: &Load, [rate, p99]: [Target; 2]) {
    let (mine, theirs) = (format!("{:.0}/s", ours.rate), format!("{name}: {:.0}/s", peer.rate));
    row(format!("Throughput{during}"), mine, theirs, ours.rate / peer.rate, rate);
    let theirs = format!("{name}: {}", time(peer.p99));
    row(format!("p99{during}"), time(ours.p99), theirs, ours.p99 / peer.p99, p99);
}

/// The medians of each server's rounds. Each round starts with another of them.
pub(crate) fn interleaved<T: Copy, const N: usize>(
    names: [T; N],
    load: impl Fn(T) -> Result<Load>,
) -> Result<[Load; N]> {
    let mut loads = names.map(|_| Vec::new());
    for round in 0..ROUNDS {
        for index in (round..round + N).map(|index| index % N) {
            loads[index].push(load(names[index])?);
        }
    }
    Ok(loads.map(|loads| Load {
        rate: median(loads.iter().map(|load| load.rate)),
        p99: median(loads.iter().map(|load| load.p99)),
        requests: loads.iter().map(|load| load.requests).sum(),
        cpu: median(loads.iter().map(|load| load.cpu)),
        printed: loads.into_iter().map(|load| load.printed).collect(),
    }))
}

fn load(name: &str) -> Result<Load> {
    // On a core each: left to the scheduler, they sometimes share one, and the rate halves.
    let server = Server::start(name, "taskset", &["--cpu-list", "0"])?;
    let load = wrk(&format!("http://{}{PATH}", server.address))?;
    Ok(Load { printed: server.stop()?, ..load })
}

/// One second of load, from the second core.
pub(crate) fn wrk(url: &str) -> Result<Load> {
    let report = child::output(Command::new("taskset").args([
        "--cpu-list",
        "1",
        "wrk",
        "-t1",
        "-c64",
        "-d1s",
        "--latency",
        url,
    ]))?;
    if report.contains("Socket errors") || report.contains("Non-2xx") {
        return Err(format!("requests to {url} failed:\n{report}").into());
    }
    let field =
        |label| report.lines().find_map(|line| line.trim().strip_prefix(label)).map(str::trim);
    let p99 = field("99%").ok_or("wrk gave no percentiles")?;
    let (number, unit) = p99.split_at(p99.find(char::is_alphabetic).ok_or("wrk gave no unit")?);
    let scale = match unit {
        "us" => 1e-6,
        "ms" => 1e-3,
        _ => 1.0,
    };
    let requests = report.lines().find_map(|line| line.split_once(" requests in "));
    Ok(Load {
        rate: field("Requests/sec:").ok_or("wrk gave no rate")?.parse()?,
        p99: number.parse::<f64>()? * scale,
        requests: requests.ok_or("wrk gave no count")?.0.trim().parse()?,
        ..Load::default()
    })
}
