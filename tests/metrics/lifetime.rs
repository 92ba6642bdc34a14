//! Series as their nodes come, change and go, and the counts of those updates.

use trellis_http::observe::{metric_label, metrics, prometheus};
use trellis_http::prelude::*;

use crate::scraping::*;
use crate::support::*;

fn tenant(_: &mut Scope, (name, reply): &(&str, &'static str)) -> Element {
    metric_label("tenant", name).child(text(&format!("/{name}"), reply)).into()
}

#[tokio::test]
async fn counts_survive_updates_and_go_with_their_node() {
    let tenants = Collection::from_iter([(1, ("a", "old")), (2, ("b", "old"))]);
    let root = mount(measured(each(&tenants, tenant))).await.unwrap();
    call_all(&root, &["GET /a", "GET /b"]).await;
    tenants.insert(1, ("a", "new")).await.unwrap();
    tenants.insert(3, ("b", "a conflict")).await.unwrap_err();
    expect(&root, &[("GET /a", "200 new")]).await;
    let both = ["{pattern='/a',tenant='a'} 2", "{pattern='/b',tenant='b'} 1"];
    assert_eq!(series(&root, TIMED).await, both);

    tenants.remove(&1).await.unwrap();
    assert!(!scrape(&root).await.contains("tenant=\"a\""));
    tenants.insert(1, ("a", "again")).await.unwrap();
    call(&root, "GET /a").await;
    assert_eq!(series(&root, TIMED).await, ["{pattern='/a',tenant='a'} 1", both[1]]);
}

#[tokio::test]
async fn series_go_when_the_metrics_do() {
    let app = |is_on: bool| {
        let page = route("/page").child(is_on.then(metrics)).child(text("", ""));
        server().child(page).child(prometheus("/metrics"))
    };
    let root = mount(app(true)).await.unwrap();
    call(&root, "GET /page").await;
    assert_eq!(series(&root, TIMED).await, ["{pattern='/page'} 1"]);
    root.render(app(false)).await.unwrap();
    assert_eq!(series(&root, TIMED).await, [""; 0]);
}

#[tokio::test]
async fn endpoints_with_the_same_labels_share_series_that_never_fall() {
    let app = |has_all: bool| {
        let beta = has_all.then(|| text("/", "beta").when_header("x-beta", "1"));
        let write = has_all.then(|| post("/", || async {}));
        measured(fragment().child(text("/", "")).child(beta).child(write))
    };
    let root = mount(app(true)).await.unwrap();
    call_all(&root, &["GET /", "GET /\nx-beta: 1", "GET /\nx-beta: 1", "POST /"]).await;
    let gets = |count| format!("{{pattern='/',method='GET',status='2xx'}} {count}");
    let posts = "{pattern='/',method='POST',status='2xx'} 1";
    assert_eq!(series(&root, REQUESTS).await, [&gets(3), posts]);

    root.render(app(false)).await.unwrap();
    call(&root, "GET /").await;
    for _ in 0..2 {
        assert_eq!(series(&root, REQUESTS).await, [gets(4)]);
        assert_eq!(series(&root, TIMED).await, ["{pattern='/'} 5"]);
    }

    root.render(measured(fragment())).await.unwrap();
    assert_eq!(series(&root, TIMED).await, [""; 0]);
    root.render(app(true)).await.unwrap();
    call(&root, "GET /").await;
    assert_eq!(series(&root, REQUESTS).await, [gets(1)]);
}

#[tokio::test]
async fn a_series_does_not_fall_when_one_endpoint_joins_it_and_the_other_leaves() {
    for scrapes_between in [false, true] {
        let app = |ring: &str| measured(text("/", "").when_header("x-ring", ring).key(ring));
        let root = mount(app("a")).await.unwrap();
        call_all(&root, &["GET /\nx-ring: a"; 10]).await;
        assert_eq!(series(&root, TIMED).await, ["{pattern='/'} 10"]);
        root.render(app("b")).await.unwrap();
        if scrapes_between {
            assert_eq!(series(&root, TIMED).await, ["{pattern='/'} 10"]);
        }
        call(&root, "GET /\nx-ring: b").await;
        assert_eq!(series(&root, TIMED).await, ["{pattern='/'} 11"]);
        assert_eq!(series(&root, REQUESTS).await, ["{pattern='/',method='GET',status='2xx'} 11"]);
    }
}

#[tokio::test]
async fn commits_rejections_and_waiting_changes_are_counted() {
    let tenants = Collection::from_iter([(0, ("a", ""))]);
    let root = mount(measured(each(&tenants, tenant))).await.unwrap();
    let read = async || {
        let mut values = Vec::new();
        for name in ["commits_total", "rejections_total", "waiting_changes"] {
            values.extend(series(&root, &format!("trellis_{name}")).await);
        }
        values
    };
    assert_eq!(read().await, ["1", "0", "0"]);
    // More than the backlog of events holds.
    for reply in ["x", "y"].repeat(200) {
        tenants.insert(0, ("a", reply)).await.unwrap();
    }
    tenants.insert(1, ("a", "")).await.unwrap_err();
    assert_eq!(read().await, ["401", "1", "0"]);

    tenants.sync_changes([(1, Some(("a", "")))]).await.unwrap();
    assert_eq!(read().await[2], "1");
    tenants.remove(&0).await.unwrap();
    becomes(&root, "trellis_waiting_changes", &["0"]).await;
}
