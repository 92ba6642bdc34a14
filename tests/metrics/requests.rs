//! What is counted, and under which labels.

use std::future::pending;
use std::time::Duration;

use tokio::sync::mpsc;
use trellis_http::observe::{metrics, prometheus};
use trellis_http::prelude::*;

use crate::scraping::*;
use crate::support::*;

async fn status(Path(code): Path<u16>) -> StatusCode {
    StatusCode::from_u16(code).unwrap()
}

#[tokio::test]
async fn requests_are_counted_by_pattern_method_and_status_class() {
    let routes = fragment().child(any("/s/:code", status)).child(text("/unused", ""));
    let root = mount(measured(routes)).await.unwrap();
    let heads = ["GET /s/200", "GET /s/204", "GET /s/302", "PUT /s/x", "PUT /s/503", "PUT /s/999"];
    call_all(&root, &heads).await;
    call_all(&root, &["BREW /s/200", "PURGE /s/200"]).await;
    let expected = [
        "{pattern='/s/:code',method='GET',status='2xx'} 2",
        "{pattern='/s/:code',method='GET',status='3xx'} 1",
        "{pattern='/s/:code',method='PUT',status='4xx'} 1",
        "{pattern='/s/:code',method='PUT',status='5xx'} 2",
        "{pattern='/s/:code',method='other',status='2xx'} 2",
    ];
    assert_eq!(series(&root, REQUESTS).await, expected);
    assert_eq!(series(&root, TIMED).await, ["{pattern='/s/:code'} 8"]);
}

#[tokio::test]
async fn latency_is_at_least_the_time_that_the_handler_waits() {
    let slow = get("/", || tokio::time::sleep(Duration::from_millis(30)));
    let root = mount(measured(slow)).await.unwrap();
    call(&root, "GET /").await;
    let buckets = series(&root, "trellis_http_request_duration_seconds_bucket").await;
    assert_eq!(buckets.len(), 14);
    assert_eq!(buckets[4], "{pattern='/',le='0.025'} 0");
    assert_eq!(buckets[13], "{pattern='/',le='+Inf'} 1");
    let sum = &series(&root, "trellis_http_request_duration_seconds_sum").await[0];
    assert!(sum.split_once(' ').unwrap().1.parse::<f64>().unwrap() >= 0.03, "{sum}");
}

#[tokio::test]
async fn no_host_path_or_method_of_a_clients_makes_a_series() {
    let app = server()
        .child(metrics())
        .child(domain("*.shop.test").child(text("/items/:id", "")))
        .child(route("/docs").child(text("", "")).child(fallback(|| async {})))
        .child(prometheus("/metrics"));
    let root = mount(app).await.unwrap();
    for n in 0..50 {
        call(&root, &format!("GET /items/{n}\nhost: t{n}.shop.test")).await;
        call(&root, &format!("GET /nothing/{n}\nhost: other{n}.test")).await;
        call(&root, &format!("GET /%ff{n}")).await;
        call(&root, &format!("M{n} /docs")).await;
        call(&root, &format!("GET /docs/{n}")).await;
    }
    let expected = [
        "{pattern='fallback /docs',method='GET',status='2xx'} 50",
        "{pattern='unmatched',method='GET',status='4xx'} 100",
        "{pattern='unmatched',method='other',status='4xx'} 50",
        "{domain='*.shop.test',pattern='/items/:id',method='GET',status='2xx'} 50",
    ];
    let mut counted = series(&root, REQUESTS).await;
    // A scrape may see itself.
    counted.retain(|line| !line.contains("'/metrics'"));
    assert_eq!(counted, expected);
}

#[tokio::test]
async fn refusals_panics_and_preflights_count_against_their_route() {
    async fn broken() {
        panic!("on purpose")
    }
    let routes = fragment()
        .child(deny().child(text("/locked", "")))
        .child(get("/broken", broken))
        .child(cors().child(put("/open", || async {})));
    let root = mount(measured(routes)).await.unwrap();
    let preflight = "OPTIONS /open\norigin: http://a.test\naccess-control-request-method: PUT";
    call_all(&root, &["GET /locked", "GET /broken", preflight]).await;
    let counted = series(&root, REQUESTS).await;
    assert_eq!(counted[0], "{pattern='/broken',method='GET',status='5xx'} 1");
    assert_eq!(counted[1], "{pattern='/locked',method='GET',status='4xx'} 1");
    assert!(counted[2].starts_with("{pattern='/open',method='OPTIONS',"), "{counted:?}");
}

#[tokio::test]
async fn a_request_whose_client_leaves_is_counted_as_cancelled() {
    let (begun, mut has_begun) = mpsc::unbounded_channel();
    let endless = get("/", move || async move {
        begun.send(()).unwrap();
        pending::<()>().await
    });
    let root = mount(measured(endless)).await.unwrap();
    tokio::select! {
        _ = call(&root, "GET /") => unreachable!(),
        _ = has_begun.recv() => {}
    }
    assert_eq!(series(&root, REQUESTS).await, ["{pattern='/',method='GET',status='cancelled'} 1"]);
}

#[tokio::test]
async fn a_request_is_counted_once_however_many_metrics_cover_it() {
    let app = server()
        .child(metrics().path("/a"))
        .child(metrics().child(metrics().child(text("/:name", ""))))
        .child(text("/outside/all", ""))
        .child(prometheus("/metrics"));
    let root = mount(app).await.unwrap();
    call_all(&root, &["GET /a", "GET /b", "GET /outside/all"]).await;
    assert_eq!(series(&root, TIMED).await, ["{pattern='/:name'} 2"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_request_is_lost_among_threads_renders_and_scrapes() {
    let version = |number: u32| measured(get("/", move || async move { number.to_string() }));
    let (root, address) = start(version(0)).await;
    let clients = (0..4).map(|index| {
        tokio::spawn(async move {
            let mut client = Client::connect(address, PROTOCOLS[index % 2]).await;
            for _ in 0..200 {
                assert_eq!(client.call("GET /").await.status, 200);
            }
        })
    });
    let clients: Vec<_> = clients.collect();
    for number in 1..30 {
        assert_eq!(root.render(version(number)).await.unwrap().updated(), 1);
        scrape(&root).await;
    }
    for client in clients {
        client.await.unwrap();
    }
    assert_eq!(series(&root, REQUESTS).await, ["{pattern='/',method='GET',status='2xx'} 800"]);
}
