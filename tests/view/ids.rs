//! `use_id`, in pages, fragments, streams and memoized parts.

use std::collections::HashSet;

use trellis_http::prelude::*;
use trellis_http::view::*;

use crate::gates::{Gated, Stream};
use crate::support::call;
use crate::{between, site, text};

#[view]
fn Field() -> View {
    let id = use_id();
    html! { <label for={id} /> {Css::new("a{}")} <input {id}> {script_with("", &id)} }
}

fn values<'a>(html: &'a str, attribute: &str) -> Vec<&'a str> {
    let start = format!(" {attribute}=\"");
    html.split(&start).skip(1).map(|rest| between(rest, "", "\"")).collect()
}

#[track_caller]
fn assert_distinct(html: &str, count: usize) {
    let ids = values(html, "id");
    assert_eq!(ids, values(html, "for"));
    assert_eq!((ids.len(), ids.iter().collect::<HashSet<_>>().len()), (count, count), "{html}");
    assert!(ids.iter().all(|id| html.contains(&format!("\\\"{id}\\\""))), "{html}");
}

#[tokio::test]
async fn a_fragment_repeats_no_id_of_a_page_or_of_itself() {
    let row = get("/row", || async { html! { <Field /> }.bare() });
    let root = site(row, || html! { <Field /><Field /> }).await;
    let mut html = text(html! { <Field /> }).await;
    for head in ["GET /", "GET /row", "GET /row"] {
        html += &call(&root, head).await.text;
    }
    assert_distinct(&html, 5);
}

#[tokio::test]
async fn a_handler_its_layout_and_its_streamed_parts_share_no_id() {
    let shell = layout(|page| html! { <Field /> {page} });
    let (mut stream, _) = Stream::open(shell, &[], |gates| {
        html! { {Field()} <Suspense><Gated gates={gates()} gate=0><Field /></Gated></Suspense> }
    })
    .await;
    let shell = stream.next().await;
    stream.gates[0].add_permits(1);
    assert_distinct(&(shell + &stream.next().await + &stream.next().await), 3);
}

#[tokio::test]
async fn a_memoized_part_has_new_ids_wherever_it_is_placed() {
    let memo = Memo::new(1 << 20);
    // One id comes from the closure, and one from a component that runs later.
    let inner = || memo.part((), || html! { {Field()} <Field /> });
    let outer = |key: u8| memo.part(key, || html! { <Field /> {inner()} {inner()} });
    let mut html = String::new();
    // All miss; then all hit; then a new outer part holds inner ones that hit; then that hits.
    for key in [0, 0, 1, 1] {
        html += &text(html! { {outer(key)} <Field /> {outer(key)} }).await;
    }
    assert_distinct(&html, 4 * 11);
}

#[test]
fn an_id_is_new_outside_a_view_too_and_needs_no_escaping() {
    let id = use_id();
    assert_ne!(id, use_id());
    assert!(id.starts_with("id") && id.chars().all(|c| c.is_ascii_alphanumeric() || c == '-'));
}
