//! Exclusive domains and loads that fail, and the updates that loads may keep out.

use std::time::Duration;

use trellis_http::state::{Backoff, ResourceOptions, WaitingKind};
use trellis_http::{Route, annotate, prelude::*};

use super::kit::{Census, Part};
use super::spec::{Spec, World};

pub(super) fn maybe_exclusive(domain: Route, is_exclusive: bool) -> Route {
    if is_exclusive { domain.exclusive() } else { domain }
}

/// Fails twice before it loads, and keeps its previous value meanwhile.
pub(super) fn flaky(cx: &mut Scope, (spec, shift): &(Spec, usize)) -> Element {
    let (load, number, mut tries) = (cx.use_context::<World>().loads.begin(), *shift, 0);
    let backoff = Backoff::new(Duration::ZERO, Duration::ZERO);
    let options = ResourceOptions::new().keep_previous().backoff(backoff);
    let loaded = cx.use_resource_with(number, options, move || {
        tries += 1;
        let (load, result) = (load.clone(), if tries > 2 { Ok(number) } else { Err("not yet") });
        async move {
            load.finish().await;
            result
        }
    });
    loaded.value().map(|number| annotate(*number).child(spec.inside(*shift))).into()
}

/// An update is checked before its loads have run, and a loading component keeps its exclusive names.
/// So a value that starts a load and gives that name to another cannot land, as the manual says.
pub(super) async fn waits_for_a_load_that_it_would_start(root: &Root) -> bool {
    root.waiting().await.iter().any(|waiting| {
        let error = waiting.error().to_string();
        let rival = error.lines().find(|line| line.contains("already declared at"));
        error.contains("exclusive") && rival.is_some_and(|rival| !rival.contains("domain"))
    })
}

/// Likewise a value is checked against the routes of a resource's previous value, and a page that
/// collides with those may reject it. A boundary has no such excuse, since it starts afresh.
pub(super) async fn may_wait_for_a_previous_value(root: &Root, census: &Census) -> bool {
    census.has(Part::Lagging)
        && root.waiting().await.iter().any(|waiting| waiting.kind() != WaitingKind::Boundary)
}
