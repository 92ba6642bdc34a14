//! Building 100,000 routes from nothing, and re-rendering the parent of them all.

use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use trellis_http::prelude::*;

use crate::report::{Target, median, row, time};
use crate::tenants::{self, Tenant, tenant};
use crate::{Result, child, commits};

const TENANTS: usize = 10_000;
const ROUTES: f64 = TENANTS as f64 * 10.0;

pub(crate) fn run() -> Result {
    let mut samples = [Vec::new(), Vec::new()];
    for _ in 0..7 {
        for (name, samples) in ["trellis", "axum"].iter().zip(&mut samples) {
            let printed =
                child::output(Command::new(std::env::current_exe()?).args(["--mount", name]))?;
            let (seconds, bytes) = printed.trim().split_once(' ').ok_or("no figures")?;
            samples.push([seconds.parse::<f64>()?, bytes.parse::<f64>()? / ROUTES]);
        }
    }
    let medians =
        |samples: Vec<[f64; 2]>| [0, 1].map(|i| median(samples.iter().map(|pair| pair[i])));
    let [[ours, our_bytes], [axum, axum_bytes]] = samples.map(medians);
    let peer = format!("axum: {}", time(axum));
    row("First mount of 100,000 routes", time(ours), &peer, ours / axum, Target::AtMost(1.0));
    let (mine, theirs) = (format!("{our_bytes:.0} B"), format!("axum: {axum_bytes:.0} B"));
    row("Resident memory a route", mine, theirs, our_bytes / axum_bytes, Target::AtMost(1.0));

    let ours = tokio::runtime::Runtime::new()?.block_on(rerender())?;
    row(
        "Re-render 10,000 keyed children, one new",
        time(ours),
        peer,
        ours / axum,
        Target::AtMost(0.02),
    );
    Ok(())
}

/// Runs in a fresh process, and prints the seconds and the resident bytes that the routes took.
pub(crate) fn measure(name: &str) -> Result {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let (before, started) = (child::resident(std::process::id())?, Instant::now());
    let all = tenants::many(TENANTS, 10);
    let app: Box<dyn Send> = match name {
        "axum" => Box::new(tenants::axum_router(all)),
        _ => {
            Box::new(runtime.block_on(mount(server().child(each(&tenants::collect(all), tenant))))?)
        }
    };
    println!(
        "{} {}",
        started.elapsed().as_secs_f64(),
        child::resident(std::process::id())? - before
    );
    black_box(app);
    Ok(())
}

/// The new child falls anywhere in the list, and the parent's own render is part of the time.
async fn rerender() -> Result<f64> {
    fn parent(_: &mut Scope, (all, extra): &(Shared<Vec<Tenant>>, Option<usize>)) -> Element {
        let (before, after) = all.split_at(extra.unwrap_or(0));
        let new = extra.map(|index| Tenant::new(index * 2 + 1, 10));
        let children = before.iter().chain(&new).chain(after);
        server()
            .children(children.map(|props| component(tenant, props.clone()).key(&props.name)))
            .into()
    }
    let all = Shared::new(tenants::many(TENANTS, 10).collect::<Vec<_>>());
    let tree = |extra| component(parent, (all.clone(), extra));
    let root = mount(tree(None)).await?;
    let (mut rng, mut samples) = (fastrand::Rng::with_seed(1), Vec::new());
    for _ in 0..101 {
        let grow = || root.render(tree(Some(rng.usize(..TENANTS))));
        samples.push(
            commits::timed(grow, |commit| commit.rendered() == 2 && commit.added() == 10).await?,
        );
        root.render(tree(None)).await?;
    }
    root.shutdown().await;
    Ok(median(samples))
}
