//! What OpenAPI and the inspector add to a commit at 100,000 routes, and what their answers take.

use std::time::Instant;

use trellis_http::openapi::openapi;
use trellis_http::prelude::*;
use trellis_http::{bearer_auth, inspector};

use crate::report::{Target, median, row, time};
use crate::tenants::{self, Tenant, tenant};
use crate::{Result, commits};

const TENANTS: usize = 10_000;

type App = (Root, Collection<String, Tenant>);

pub(crate) fn run() -> Result {
    tokio::runtime::Runtime::new()?.block_on(async {
        let (plain, equipped) = (app(false).await?, app(true).await?);
        compare("A commit with both tools mounted", &equipped, &plain).await?;
        for (work, head, question) in [
            ("The inspector's tree", "POST /_inspect", r#"{"rows": {}}"#),
            ("A search of the whole tree", "POST /_inspect", r#"{"rows": {"search": "nothing"}}"#),
        ] {
            let mut samples = Vec::new();
            for _ in 0..11 {
                samples.push(seconds(&equipped.0, head, question).await?);
            }
            println!("| {work} | {} | | | |", time(median(samples)));
        }
        compare("A commit once the inspector has been visited", &equipped, &plain).await?;
        println!(
            "| The OpenAPI document | {} | | | |",
            time(seconds(&equipped.0, "GET /openapi.json", "").await?)
        );
        Ok(())
    })
}

async fn app(has_tools: bool) -> Result<App> {
    let all = tenants::collect(tenants::many(TENANTS, 10));
    let tools =
        fragment().child(openapi()).child(route("/_inspect").child(inspector(bearer_auth(["t"]))));
    Ok((mount(server().child(has_tools.then_some(tools)).child(each(&all, tenant))).await?, all))
}

async fn compare(work: &str, equipped: &App, plain: &App) -> Result {
    let (mut samples, mut rng) = ([Vec::new(), Vec::new()], fastrand::Rng::with_seed(1));
    for _ in 0..20 {
        for ((_, all), samples) in [equipped, plain].into_iter().zip(&mut samples) {
            for _ in 0..100 {
                let new = Tenant::new(rng.usize(..TENANTS) * 2 + 1, 10);
                let insert = || all.insert(new.name.clone(), new.clone());
                samples.push(commits::timed(insert, |commit| commit.added() == 10).await?);
                all.remove(&new.name).await?;
            }
        }
    }
    let [with, without] = samples.map(median);
    row(work, time(with), format!("without: {}", time(without)), with / without, Target::None);
    Ok(())
}

async fn seconds(root: &Root, head: &str, body: &'static str) -> Result<f64> {
    let (method, path) = head.split_once(' ').ok_or("no method")?;
    let request =
        http::Request::builder().method(method).uri(path).header("authorization", "Bearer t");
    let request = request.header("content-type", "application/json").body(Body::from(body))?;
    let started = Instant::now();
    match root.request(request).await.status() {
        StatusCode::OK => Ok(started.elapsed().as_secs_f64()),
        status => Err(format!("{head}: {status}").into()),
    }
}
