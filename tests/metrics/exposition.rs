//! The endpoint that Prometheus reads.

use std::collections::HashSet;
use std::process::Stdio;
use std::sync::{Mutex, mpsc};

use tokio::io::AsyncWriteExt;
use tokio::process::Command;
use trellis_http::observe::{metric_label, metrics, prometheus};
use trellis_http::prelude::*;
use trellis_http::upstream::upstream;
use trellis_http::{Sse, SseEvent, bearer_auth};

use crate::scraping::*;
use crate::support::*;

async fn many_tenants(count: u32) -> Root {
    fn tenant(_: &mut Scope, number: &u32) -> Element {
        metric_label("tenant", number.to_string()).child(text(&format!("/{number}"), "")).into()
    }
    let tenants: Collection<_, _> = (0..count).map(|number| (number, number)).collect();
    let root = mount(measured(each(&tenants, tenant))).await.unwrap();
    for number in 0..count {
        call(&root, &format!("GET /{number}")).await;
    }
    root
}

#[tokio::test]
async fn a_guarded_endpoint_on_one_server_reports_on_all() {
    let public = server().port(0).child(metrics()).child(text("/", ""));
    let private = server().port(0).child(bearer_auth(["t0ken"]).child(prometheus("/metrics")));
    let root = mount(fragment().child(public).child(private)).await.unwrap();
    let addresses = root.listen().await.unwrap();
    Client::connect(addresses[0], Protocol::Http1).await.call("GET /").await;
    let mut client = Client::connect(addresses[1], Protocol::Http1).await;
    assert_eq!(client.call("GET /metrics").await.status, 401);
    let reply = client.call("GET /metrics\nauthorization: Bearer t0ken").await;
    assert_eq!(reply.header("content-type"), "text/plain; version=0.0.4; charset=utf-8");
    let line = r#"trellis_http_requests_total{domain="",pattern="/",method="GET",status="2xx"} 1"#;
    assert!(reply.text.lines().any(|other| other == line), "{}", reply.text);
}

#[tokio::test]
async fn a_long_text_arrives_whole_with_seventeen_series_for_each_plain_route() {
    let text = scrape(&many_tenants(1000).await).await;
    let names: Vec<_> = text.lines().filter_map(|line| line.split_once("} ")).collect();
    assert_eq!(names.len(), 17_000);
    assert_eq!(names.iter().map(|(name, _)| name).collect::<HashSet<_>>().len(), 17_000);
    assert!(text.ends_with("trellis_waiting_changes 0\n"));
}

#[tokio::test]
async fn scrapes_that_are_not_read_hold_up_no_request_and_no_commit() {
    let root = many_tenants(500).await;
    let mut unread = Vec::new();
    for _ in 0..4 {
        let mut body = root.request(request("GET /metrics", "")).await.into_body();
        next_data(&mut body).await.unwrap();
        unread.push(body);
    }
    expect(&root, &[("GET /7", "200")]).await;
    soon(root.render(measured(fragment()))).await.unwrap();
    drop(unread);
    assert_eq!(series(&root, TIMED).await, [""; 0]);
}

#[tokio::test]
async fn a_stalled_writer_costs_a_scrape_only_the_waiting_changes() {
    fn stall(_: &mut Scope, release: &Shared<Mutex<mpsc::Receiver<()>>>) -> Element {
        let _ = release.lock().unwrap().recv();
        Element::default()
    }
    let root = mount(measured(text("/", ""))).await.unwrap();
    call(&root, "GET /").await;
    let (release, released) = mpsc::channel();
    let stalled = root.render(component(stall, Shared::new(Mutex::new(released))));
    let text = scrape(&root).await;
    assert!(text.contains("status=\"2xx\"} 1\n") && !text.contains("\ntrellis_waiting_changes "));
    drop(release);
    stalled.await.unwrap();
}

#[tokio::test]
#[ignore = "needs promtool"]
async fn promtool_accepts_every_family() {
    let (_behind, address) = start(server().port(0)).await;
    let events = || async { Sse::new(futures_util::stream::pending::<SseEvent>()) };
    let routes = metric_label("tenant", "a \"b\" \\ \n\r\t é")
        .child(domain("*.shop.test").child(text("/items/:id", "")))
        .child(get("/events", events))
        .child(post("/events", || async {}))
        .child(upstream("api").backend(format!("http://{address}")));
    let app = server().child(metrics()).child(routes).child(prometheus("/metrics"));
    let root = mount(app).await.unwrap();
    let _open = root.request(request("GET /events", "")).await;
    call_all(&root, &["GET /items/1\nhost: a.shop.test", "POST /events", "BREW /nothing"]).await;
    let text = scrape(&root).await;
    let families = text.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next());
    let has_series = |family: &&str| text.lines().any(|line| line.starts_with(family));
    assert_eq!(families.filter(has_series).count(), 8, "{text}");

    let mut promtool = Command::new("promtool");
    promtool.args(["check", "metrics"]).stdin(Stdio::piped()).stderr(Stdio::piped());
    let mut promtool = promtool.spawn().unwrap();
    promtool.stdin.take().unwrap().write_all(text.as_bytes()).await.unwrap();
    let output = soon(promtool.wait_with_output()).await.unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert!(output.status.success());
}
