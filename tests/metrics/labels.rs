//! Labels that a subtree adds.

use trellis_http::observe::metric_label;
use trellis_http::prelude::*;

use crate::scraping::*;
use crate::support::*;

#[tokio::test]
async fn labels_nest_and_the_inner_one_counts() {
    let routes = metric_label("tier", "free")
        .child(text("/a", ""))
        .child(metric_label("tenant", "acme").child(route("/b").child(text("", ""))))
        .child(metric_label("tier", "paid").child(text("/c", "")))
        .child(metric_label("tier", "").child(text("/d", "")));
    let root = mount(measured(routes)).await.unwrap();
    call_all(&root, &["GET /a", "GET /b", "GET /c", "GET /d"]).await;
    let expected = [
        "{pattern='/a',tier='free'} 1",
        "{pattern='/b',tenant='acme',tier='free'} 1",
        "{pattern='/c',tier='paid'} 1",
        "{pattern='/d'} 1",
    ];
    assert_eq!(series(&root, TIMED).await, expected);
}

#[tokio::test]
async fn labels_in_another_order_are_the_same_series() {
    let (a, b) = (|| metric_label("a", "1"), || metric_label("b", "2"));
    let routes = fragment()
        .child(a().child(b().child(text("/", ""))))
        .child(b().child(a().child(post("/", || async {}))));
    let root = mount(measured(routes)).await.unwrap();
    call_all(&root, &["GET /", "POST /"]).await;
    assert_eq!(series(&root, TIMED).await, ["{pattern='/',a='1',b='2'} 2"]);
}

#[tokio::test]
async fn a_new_value_renames_the_series_and_an_equal_one_changes_nothing() {
    let app = |plan| measured(metric_label("plan", plan).child(text("/", "")));
    let root = mount(app("free")).await.unwrap();
    call(&root, "GET /").await;
    assert_eq!(root.render(app("free")).await.unwrap().updated(), 0);
    root.render(app("paid")).await.unwrap();
    assert_eq!(series(&root, TIMED).await, ["{pattern='/',plan='paid'} 1"]);
}

#[tokio::test]
async fn a_value_stays_text() {
    let routes = metric_label("tenant", "a\"} 9\nforged\\ é").child(text("/", ""));
    let root = mount(measured(routes)).await.unwrap();
    call(&root, "GET /").await;
    assert_eq!(series(&root, TIMED).await, [r"{pattern='/',tenant='a\'} 9\nforged\\ é'} 1"]);
}

#[tokio::test]
async fn a_bad_name_fails_the_commit() {
    let malformed = "must be lower-case letters, digits and `_`, and start with a letter";
    let taken = "is taken by the library's own series; choose another";
    let cases = ["", "1a", "__name__", "tenantId", "a-b", "é"].map(|name| (name, malformed));
    for (name, why) in cases.into_iter().chain([("le", taken), ("method", taken)]) {
        let error = mount(metric_label(name, "x").child(text("/", ""))).await.unwrap_err();
        assert_eq!(error.message(), format!("metric_label: the name {name:?} {why}"));
    }
}

#[tokio::test]
async fn a_bad_name_does_not_let_a_boundary_drop_a_guard() {
    let contained = error_boundary(|_| fragment()).child(metric_label("le", "x").child(deny()));
    mount(server().child(contained).child(text("/secret", ""))).await.unwrap_err();
}
