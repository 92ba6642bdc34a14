//! HTML components, in process.

mod components;
mod documents;
mod edges;
mod file_routes;
mod gates;
mod ids;
mod indenting;
mod markup;
mod scripts;
mod spread;
mod streaming;
mod styles;
#[path = "../support/mod.rs"]
mod support;

use trellis_http::prelude::*;
use trellis_http::view::View;

async fn text(view: View) -> String {
    view.into_string().await.unwrap()
}

/// Serves `page` at `/`, below `outer`.
async fn site(
    outer: impl Into<Element>,
    page: impl Fn() -> View + Clone + Send + Sync + 'static,
) -> Root {
    mount(fragment().child(outer).child(get("/", move || async move { page() }))).await.unwrap()
}

fn between<'a>(html: &'a str, start: &str, end: &str) -> &'a str {
    let rest = html.split_once(start).unwrap_or_else(|| panic!("no {start} in {html}")).1;
    rest.split_once(end).map_or(rest, |(inside, _)| inside)
}

fn body(html: &str) -> &str {
    between(html, "<body>", "</body>")
}
