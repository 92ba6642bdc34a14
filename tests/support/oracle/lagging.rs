//! A boundary over a `keep_previous` resource, whose routes are elsewhere while it reloads.

use std::sync::atomic::Ordering::SeqCst;

use trellis_http::prelude::*;
use trellis_http::state::ResourceOptions;

use super::{Census, Loads, Part};

pub(super) const SITUATIONS: &[&str] = &["a previous value that collides"];

const PATHS: usize = 11;

/// There are few paths, so that pages often collide.
pub(crate) fn page(number: usize) -> Element {
    get(format!("/{}", number % PATHS), || async {}).annotate(number).into()
}

/// At rest it serves the pages `number` and `number + 2`. On the way there the first can collide
/// with the second, or with any other page. The tree has to provide a `Shared<Loads>`.
pub(crate) fn lagging(number: usize) -> Element {
    error_boundary(|_| Census::entry(Part::LaggingFallback))
        .child(component(reloading, number))
        .child(Census::entry(Part::Lagging))
        .into()
}

fn reloading(cx: &mut Scope, &number: &usize) -> Element {
    let load = cx.use_context::<Shared<Loads>>().begin();
    let loaded = cx.use_resource_with(number, ResourceOptions::new().keep_previous(), move || {
        let load = load.clone();
        async move {
            load.finish().await;
            Ok::<_, &str>(number)
        }
    });
    // Modulo `PATHS` the first is `2 * previous - number`.
    let pages = loaded.value().map(|previous| [2 * *previous + (PATHS - 1) * number, number + 2]);
    let collides = pages.is_some_and(|[first, second]| first % PATHS == second % PATHS);
    cx.use_context::<Shared<Census>>().has_collided.fetch_or(collides, SeqCst);
    pages.map(|pages| fragment().children(pages.map(page))).into()
}
