//! Endpoints that differ in the value of one header: 10,000 of them beside ten.

use std::time::Instant;

use trellis_http::prelude::*;

use crate::report::{Target, median, row, time};
use crate::{Result, commits};

const REQUESTS: usize = 2000;

type App = (Root, Collection<usize, String>);

pub(crate) fn run() -> Result {
    tokio::runtime::Runtime::new()?.block_on(async {
        let apps = [app(10_000).await?, app(10).await?];
        let (mut requests, mut changes) = ([vec![], vec![]], [vec![], vec![]]);
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..41 {
            for (index, (root, values)) in apps.iter().enumerate() {
                requests[index].push(request_seconds(root, values.len(), &mut rng).await?);
                for _ in 0..50 {
                    let (key, value) = (usize::MAX, value(rng.usize(..values.len())) + "-new");
                    let insert = || values.insert(key, value.clone());
                    changes[index]
                        .push(commits::timed(insert, |commit| commit.added() == 1).await?);
                    values.remove(&key).await?;
                }
            }
        }
        for (work, samples) in [("A request in process", requests), ("Adding a value", changes)] {
            let [many, few] = samples.map(median);
            let work = format!("{work}, among 10,000 values of a header");
            row(
                work,
                time(many),
                format!("among ten: {}", time(few)),
                many / few,
                Target::AtMost(2.0),
            );
        }
        Ok(())
    })
}

fn value(n: usize) -> String {
    format!("tenant-{n}")
}

fn variant(_: &mut Scope, value: &String) -> Element {
    get("/users", || async {}).when_header("x-tenant", value).into()
}

async fn app(values: usize) -> Result<App> {
    let values: Collection<_, _> = (0..values).map(|n| (n, value(n))).collect();
    Ok((mount(each(&values, variant)).await?, values))
}

/// Of one request, for a value that is drawn at random.
async fn request_seconds(root: &Root, values: usize, rng: &mut fastrand::Rng) -> Result<f64> {
    let request = |_| {
        http::Request::get("/users")
            .header("x-tenant", value(rng.usize(..values)))
            .body(Body::empty())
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
