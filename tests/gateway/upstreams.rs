//! Upstreams, conditions and redirects in a tenant's file.

use std::collections::BTreeMap;

use trellis_http::prelude::*;

use crate::harness::*;
use crate::support::*;

/// It answers with its name, and its `/health` with `status`.
async fn backend(name: &'static str, status: StatusCode) -> (Root, String) {
    let (root, address) = start(
        server()
            .port(0)
            .child(get("/health", move || async move { status }))
            .child(get("/seen/*", |request: Request| async move {
                format!("{:?} {}", request.headers()["host"], request.path())
            }))
            .child(text("/*", name)),
    )
    .await;
    (root, format!("http://{address}"))
}

fn balanced(table: &str) -> String {
    format!(
        "public = true\ntier = 'enterprise'\n[upstream.api]\n{table}\n\
         [[route]]\npath = '/api/*'\nupstream = 'api'\n"
    )
}

async fn tally(gateway: &Gateway, head: &str) -> Vec<(String, usize)> {
    let mut counts = BTreeMap::new();
    for _ in 0..8 {
        *counts.entry(gateway.call(head).await.text).or_default() += 1;
    }
    counts.into_iter().collect()
}

#[tokio::test]
async fn backends_share_requests_by_weight_or_by_a_header() {
    let ((_a, a), (_b, b)) =
        (backend("a", StatusCode::OK).await, backend("b", StatusCode::OK).await);
    let table = format!("backends = ['{a}', {{ url = '{b}', weight = 3 }}]");
    let folder = folder(&[("acme.toml", &balanced(&table))]);
    let gateway = Gateway::start("--tenants", folder.path()).await;
    let head = "GET /t/acme/api/x\nx-user: 7";
    assert_eq!(tally(&gateway, head).await, [("a".into(), 2), ("b".into(), 6)]);

    for hash in ["", "multi_probe = true"] {
        let table = format!("{table}\nbalance = {{ header = 'X-User' }}\n{hash}");
        gateway.put("acme", &balanced(&table)).await;
        assert_eq!(tally(&gateway, head).await.len(), 1);
    }
}

#[tokio::test]
async fn a_stream_outlives_its_tenants_first_upstream_and_its_last() {
    use futures_util::{StreamExt, stream};
    let (sender, ticks) = tokio::sync::watch::channel(0);
    let events = move || async move {
        let next = async |mut ticks: tokio::sync::watch::Receiver<u32>| {
            ticks.changed().await.ok().map(|()| ((), ticks))
        };
        trellis_http::Sse::new(
            stream::unfold(ticks, next).map(|()| trellis_http::SseEvent::text("tick")),
        )
    };
    let (_api, address) = start(server().port(0).child(get("/*", events))).await;
    let plain = format!(
        "public = true\ndomains = ['acme.test']\n[[route]]\npath = '/live/*'\nproxy = 'http://{address}'\n"
    );
    let first = format!(
        "{plain}[[route]]\npath = '/api/*'\nupstream = 'api'\n[upstream.api]\nbackends = []\n"
    );
    let folder = folder(&[("acme.toml", &plain)]);
    let gateway = Gateway::start("--tenants", folder.path()).await;
    let mut client = Client::connect(gateway.0.address, Protocol::Http1).await;
    let mut body = client.open("GET /live/x\nhost: acme.test", "").await.unwrap().into_body();
    for (toml, status) in [(&first, 503), (&plain, 404)] {
        gateway.put("acme", toml).await;
        assert_eq!(gateway.call("GET /api/x\nhost: acme.test").await.status, status);
        sender.send_modify(|count| *count += 1);
        assert_eq!(next_data(&mut body).await.unwrap(), "data: tick\n\n");
    }
}

#[tokio::test]
async fn a_backend_that_is_down_stays_down_through_an_edit() {
    let (_up, up) = backend("up", StatusCode::OK).await;
    let (_down, down) = backend("down", StatusCode::INTERNAL_SERVER_ERROR).await;
    let tenant = |weight: u32, seconds: f64| {
        balanced(&format!(
            "backends = ['{up}', {{ url = '{down}', weight = {weight} }}]\n\
             health = {{ path = '/health', interval_seconds = {seconds} }}"
        ))
    };
    let folder = folder(&[("acme.toml", &tenant(1, 0.01))]);
    let gateway = Gateway::start("--tenants", folder.path()).await;
    until(async || gateway.0.log().contains("a backend is down")).await;

    // No further check comes in time to take it out again.
    let edited = tenant(9, 3600.0) + "[upstream.other]\nbackends = []\n";
    gateway.put("acme", &(edited + "[[route]]\npath = '/new'\ntext = 'new'")).await;
    assert_eq!(tally(&gateway, "GET /t/acme/api/x").await, [("up".into(), 8)]);
}

#[tokio::test]
async fn conditions_choose_among_routes_of_any_kind_and_ties_go_to_the_earlier() {
    let (_api, api) = backend("api", StatusCode::OK).await;
    let route = |lines: &str| format!("[[route]]\npath = '/api/*'\n{lines}\n");
    let (staff, beta) = (
        route("headers = { x-staff = '1' }\ntext = 'staff'"),
        route("headers = { X-Ring = 'beta' }\nredirect = 'https://beta.test/'"),
    );
    let csv = route(&format!("query = {{ as = 'a b' }}\nproxy = '{api}/seen'\nkeep_host = true"));
    let base = balanced(&format!("backends = ['{api}']")) + &csv;
    let folder = folder(&[("acme.toml", &format!("{base}{staff}{beta}"))]);
    let gateway = Gateway::start("--tenants", folder.path()).await;

    let plain = gateway.call("GET /t/acme/api/x").await;
    assert_eq!((&*plain.text, &*plain.header("vary")), ("api", "x-ring, x-staff"));
    let seen = gateway.call("GET /t/acme/api/x?as=a+b\nhost: acme.test").await;
    assert_eq!(seen.text, "\"acme.test\" /seen/x");
    let both = "GET /t/acme/api/x?as=a+b\nx-ring: beta\nx-staff: 1";
    assert_eq!(gateway.call(both).await.text, "staff");

    gateway.put("acme", &format!("{base}{beta}{staff}")).await;
    let reply = gateway.call(both).await;
    assert_eq!((reply.status, &*reply.header("location")), (307, "https://beta.test/"));
}

#[tokio::test]
async fn a_mistake_is_named() {
    let folder = folder(&[]);
    let gateway = Gateway::start("--tenants", folder.path()).await;
    let with = |line: &str| balanced(&format!("backends = ['http://localhost']\n{line}"));
    let route = |lines: &str| format!("public = true\n[[route]]\npath = '/*'\n{lines}");
    for (toml, reason) in [
        (balanced(""), "missing field `backends`"),
        (balanced("backends = ['localhost']"), "backend 1: a backend has to be a URL"),
        (route("proxy = 'api'"), "line 2: in this route, `proxy` has to be a URL"),
        (balanced("backends = ['http://app:s3cret@localhost']"), "upstream \"api\""),
        (
            balanced("backends = ['http://localhost', 'http://localhost']"),
            "backend 2: http://localhost is listed twice",
        ),
        (balanced("backends = [{ url = 'http://localhost', weight = -1 }]"), "-1"),
        (balanced("backends = [{ url = 'http://localhost', wieght = 1 }]"), "`wieght`"),
        (with("balance = 'random'"), "`{ header = "),
        (with("balance = { header = 'a b' }"), "no valid name"),
        (with("multi_probe = true"), "is for balancing by"),
        (with("protocol = 'h3'"), "unknown protocol"),
        (with("health = { path = 'health' }"), "start with `/`"),
        (with("health = { path = '/', interval_seconds = 0 }"), "`interval_seconds`"),
        (route("upstream = 'api'"), "has no `[upstream.NAME]` table"),
        (route("redirect = ''"), "`redirect` is empty"),
        (route("text = 'x'\nkeep_host = true"), "are for `proxy` and `upstream`"),
        (route("text = 'x'\nheaders = { A = '1', a = '2' }"), "twice"),
        (route("text = 'x'\nheaders = { 'a b' = '1' }"), "no request can meet"),
    ] {
        let reply = gateway.admin("PUT", "acme", &toml).await;
        let message = &reply.text.replace("\\\"", "\"");
        assert!(reply.status == 422 && message.contains(reason), "{toml}: {message}");
        assert!(!message.contains("s3cret"));
    }
}
