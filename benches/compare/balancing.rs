//! What it costs to choose a backend, as callgrind counts it, and to change one among many.

use std::process::Command;

use trellis_http::prelude::*;
use trellis_http::upstream::{Backend, Balance, backend, forward, upstream};

use crate::Result;
use crate::child::output;
use crate::commits::timed;
use crate::report::{Target, median, row, time};

const REQUESTS: u32 = 500;

fn ways() -> [(&'static str, Balance, Target); 4] {
    [
        ("round robin", Balance::round_robin(), Target::AtMost(2.0)),
        ("least requests", Balance::least_requests(), Target::AtMost(2.0)),
        ("a hash, with multi_probe", Balance::header("key").multi_probe(), Target::AtMost(2.0)),
        ("a hash", Balance::header("key"), Target::None),
    ]
}

pub(crate) fn run() -> Result {
    for (way, _, target) in ways() {
        let (ten, thousand) = (instructions(way, 10)?, instructions(way, 1000)?);
        let work = format!("Instructions to choose among 1,000 backends by {way}");
        row(work, format!("{thousand:.0}"), format!("among ten: {ten:.0}"), thousand / ten, target);
    }
    tokio::runtime::Runtime::new()?.block_on(reweigh())
}

fn instructions(way: &str, count: usize) -> Result<f64> {
    let profile = format!("{}/callgrind.choose", env!("CARGO_TARGET_TMPDIR"));
    output(
        Command::new("valgrind")
            .args(["--quiet", "--tool=callgrind", "--toggle-collect=*Roster*::choose"])
            .arg(format!("--callgrind-out-file={profile}"))
            .arg(std::env::current_exe()?)
            .args(["--choose", way, &count.to_string()]),
    )?;
    let profile = std::fs::read_to_string(profile)?;
    let total = profile.lines().find_map(|line| line.strip_prefix("summary: "));
    let total: f64 = total.filter(|&total| total != "0").ok_or("nothing was counted")?.parse()?;
    Ok(total / f64::from(REQUESTS))
}

/// Sends the requests, in a process of its own. The backends are paths of one server.
pub(crate) fn measure(way: &str, count: &str) -> Result {
    let (_, balance, _) =
        ways().into_iter().find(|(name, ..)| *name == way).ok_or("no such way")?;
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let back = mount(server().bind("127.0.0.1:0").child(get("/*", || async {}))).await?;
        let address = back.listen().await?[0];
        let backends =
            (0..count.parse()?).map(|number: usize| format!("http://{address}/{number}"));
        let api = upstream("api").backends(backends).balance(balance).pool_size(0);
        let root = mount(api.child(forward("api"))).await?;
        for key in 0..REQUESTS {
            let request = http::Request::get("/").header("key", key).body(Body::empty())?;
            if !root.request(request).await.status().is_success() {
                return Err("a request failed".into());
            }
        }
        Ok(())
    })
}

async fn reweigh() -> Result {
    let pod = |number: usize| backend(format!("http://pod-{number}.test"));
    let mut subjects = Vec::new();
    for count in [100, 10_000] {
        let pods: Collection<_, Backend> = (0..count).map(|number| (number, pod(number))).collect();
        let root = mount(upstream("api").backends_from(&pods).child(forward("api"))).await?;
        subjects.push((root, pods, Vec::new()));
    }
    let mut rng = fastrand::Rng::with_seed(1);
    for weight in 2..2000 {
        for (_, pods, samples) in &mut subjects {
            let number = rng.usize(..pods.len());
            let changed = pod(number).weight(weight);
            samples.push(timed(|| pods.insert(number, changed), |it| it.rendered() == 2).await?);
        }
    }
    let [few, many] = [0, 1].map(|index| median(subjects[index].2.clone()));
    let peer = format!("among 100: {}", time(few));
    row("Change one backend among 10,000", time(many), peer, many / few, Target::AtMost(2.0));
    Ok(())
}
