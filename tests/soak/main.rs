//! Traffic of every kind on loopback, during random commits of which a tenth are invalid.
//!
//! `cargo test --release --features full --test soak -- [--seconds N] [--commits N] [--seed N]`
//!
//! It needs Linux. Any fault ends it at once, with a message and a status other than zero.

mod app;
#[path = "../support/authority.rs"]
mod authority;
mod backends;
mod certificates;
mod changes;
mod door;
mod held;
mod loads;
#[path = "../support/pair.rs"]
mod pair;
#[path = "../support/sockets.rs"]
#[allow(dead_code, reason = "each test binary uses a part of it")]
mod sockets;
#[path = "../support/mod.rs"]
mod support;
mod tenant;
mod traffic;
#[path = "../support/usage.rs"]
mod usage;

use std::process::ExitCode;
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::time::{Instant, sleep_until};

use self::backends::Backends;
use self::changes::Changes;
use self::held::Held;
use self::support::until;
use self::traffic::Traffic;

const USAGE: &str = "usage: soak [--seconds N] [--commits N] [--seed N]";
const STAGES: u32 = 10;

struct Options {
    seconds: u32,
    commits: u32,
    seed: u32,
}

fn options() -> Option<Options> {
    let mut options = Options { seconds: 480, commits: 1_000_000, seed: fastrand::u32(..) };
    let mut arguments = std::env::args().skip(1);
    while let Some(flag) = arguments.next() {
        let value = arguments.next()?.parse().ok()?;
        match &*flag {
            "--seconds" => options.seconds = value,
            "--commits" if value >= 1000 => options.commits = value,
            "--seed" => options.seed = value,
            _ => return None,
        }
    }
    Some(options)
}

async fn soak(Options { seconds, commits, seed }: Options, clients: &Runtime) {
    println!("{commits} commits in {seconds} s, seed {seed}");
    let (root, addresses, controls) = app::start(Backends::start(clients)).await;
    let mut changes = Changes::new(root.clone(), controls, seed);
    until(async || !loads::are_under_way()).await;
    let at_rest = Held::now(&root).await;
    changes.begin().await;
    let traffic = Traffic::start(addresses, clients);

    let (began, mut stages) = (Instant::now(), Vec::new());
    for number in 1..=commits {
        sleep_until(began + Duration::from_secs(seconds.into()) * number / commits).await;
        changes.make_one().await;
        if number % (commits / STAGES) == 0 {
            changes.assert_converged(addresses).await;
            let held = Held::now(&root).await;
            println!("{:>4.0} s  {number:>7} commits  {held:?}", began.elapsed().as_secs_f64());
            stages.push(held);
        }
    }
    held::assert_flat(at_rest, &stages);
    traffic.stop().await;
    changes.finish().await;

    println!("waiting for the last tasks and descriptors to go");
    until(async || usage::tasks() <= at_rest.tasks && usage::descriptors() <= at_rest.descriptors)
        .await;
    println!("at rest again, with {} tasks and {} descriptors", at_rest.tasks, at_rest.descriptors);
    root.shutdown().await;
}

fn main() -> ExitCode {
    let Some(options) = options() else {
        eprintln!(
            "{USAGE}\nThe defaults are 480 seconds and 1,000,000 commits; the fewest is 1,000."
        );
        return ExitCode::FAILURE;
    };
    // In any task and on any thread, so that no fault is swallowed by the server or by a runtime.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if panic.payload_as_str() != Some(tenant::PLANNED_PANIC) {
            report(panic);
            std::process::exit(1);
        }
    }));
    let runtime = || Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
    let (server, clients) = (runtime(), runtime());
    server.block_on(soak(options, &clients));
    println!("passed");
    ExitCode::SUCCESS
}
