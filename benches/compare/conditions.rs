//! Endpoints that differ in the value of one header: 10,000 of them beside ten.
//!
//! Endpoints that differ in their paths show how much of that is the cost of any 10,000 endpoints.

use std::time::Instant;

use trellis_http::prelude::*;

use crate::report::{Target, median, row, time};
use crate::{Result, commits};

const REQUESTS: usize = 2000;

type App = (Root, Collection<usize, String>);

#[derive(Clone, Copy)]
enum Differing {
    InHeader,
    InPath,
}

pub(crate) fn run() -> Result {
    let runtime = tokio::runtime::Runtime::new()?;
    runtime.block_on(compare(Differing::InHeader, "values of a header", || Target::AtMost(2.0)))?;
    runtime.block_on(compare(Differing::InPath, "paths", || Target::None))
}

async fn compare(differing: Differing, what: &str, target: fn() -> Target) -> Result {
    let apps = [app(10_000, differing).await?, app(10, differing).await?];
    let (mut requests, mut changes) = ([vec![], vec![]], [vec![], vec![]]);
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..41 {
        for (index, (root, values)) in apps.iter().enumerate() {
            requests[index].push(request_seconds(root, values.len(), differing, &mut rng).await?);
        }
        for (index, (_, values)) in apps.iter().enumerate().cycle().take(100) {
            let (key, value) = (usize::MAX, value(rng.usize(..values.len())) + "-new");
            let insert = || values.insert(key, value.clone());
            changes[index].push(commits::timed(insert, |commit| commit.added() == 1).await?);
            values.remove(&key).await?;
        }
    }
    for (work, samples) in [("A request in process", requests), ("Adding one", changes)] {
        let [many, few] = samples.map(median);
        let work = format!("{work}, among 10,000 {what}");
        row(work, time(many), format!("among ten: {}", time(few)), many / few, target());
    }
    Ok(())
}

fn value(n: usize) -> String {
    format!("tenant-{n}")
}

fn variant(_: &mut Scope, value: &String) -> Element {
    get("/users", || async {}).when_header("x-tenant", value).into()
}

fn page(_: &mut Scope, value: &String) -> Element {
    get(format!("/{value}"), || async {}).into()
}

async fn app(values: usize, differing: Differing) -> Result<App> {
    let values: Collection<_, _> = (0..values).map(|n| (n, value(n))).collect();
    let routes = match differing {
        Differing::InHeader => each(&values, variant),
        Differing::InPath => each(&values, page),
    };
    Ok((mount(routes).await?, values))
}

/// Of one request, for a value that is drawn at random.
async fn request_seconds(
    root: &Root,
    values: usize,
    differing: Differing,
    rng: &mut fastrand::Rng,
) -> Result<f64> {
    let request = |_| {
        let value = value(rng.usize(..values));
        let path = match differing {
            Differing::InHeader => "/users".to_owned(),
            Differing::InPath => format!("/{value}"),
        };
        http::Request::get(path).header("x-tenant", value).body(Body::empty())
    };
    let requests = (0..REQUESTS).map(request).collect::<std::result::Result<Vec<_>, _>>()?;
    let started = Instant::now();
    for request in requests {
        if root.request(request).await.status() != StatusCode::OK {
            return Err("a value was not found".into());
        }
    }
    Ok(started.elapsed().as_secs_f64() / REQUESTS as f64)
}
