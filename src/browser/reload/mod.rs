//! Reloading the browser after a save.
//!
//! A page carries the revision that it was rendered at, and compares it with those that a stream
//! sends. So it misses no save, even one made while it was loading or while the server was down.

mod status;

use std::sync::Arc;

use futures_util::{StreamExt, stream};
use serde_json::Value;

use self::status::Status;
use super::url;
use crate::sse::{Sse, SseEvent};
use crate::support::edits::Reporters;
use crate::view::{Asset, Tags, View, html, layout};
use crate::{Element, Next, Observer, Request, Scope, component, fragment, get, middleware};

const PATH: &str = "/_reload";

/// Reloads each page in its scope when a script, a stylesheet or a page is saved, or the server has
/// been restarted. A save that is refused is shown over the page, with the reason.
///
/// It follows every [`Source`](crate::source::Source) and every `scripts` folder in the tree, and the
/// static files that have been served in its scope. It is for development, since anybody can read
/// those reasons at `/_reload`.
///
/// ```
/// use trellis_http::{browser::live_reload, prelude::*};
///
/// let app = server().child(cfg!(debug_assertions).then(live_reload));
/// ```
#[track_caller]
pub fn live_reload() -> Element {
    component(reloader, ())
}

fn reloader(cx: &mut Scope, _: &()) -> Element {
    let status = cx.use_memo((), || Arc::new(Status::new()));
    let reporters = cx.use_context::<Observer>().root_state::<Reporters>();
    let (followed, streamed) = (Arc::clone(&status), Arc::clone(&status));
    cx.use_task((), move || followed.follow(reporters));

    let note = move |mut request: Request, next: Next| {
        let (url, revision) = (url::enclosing_route(&request, &next) + PATH, status.revision());
        request.extensions_mut().insert(Listener { url, revision });
        request.extensions_mut().insert(status.files.clone());
        next.run(request)
    };
    let events = get(PATH, move || async move { events(streamed) }).deps(());
    #[cfg(feature = "openapi")]
    let events = events.annotate(crate::openapi::OperationAnnotation::Hidden);
    fragment()
        .child(middleware(note).name("live_reload").deps(()))
        .child(layout(|page: View| html! { {page} {View::of_asset(Script)} }))
        .child(events)
        .into()
}

/// The revision and the errors, now and whenever either changes.
fn events(status: Arc<Status>) -> Sse {
    let mut errors = status.errors.subscribe();
    errors.mark_changed();
    let changes = stream::unfold((status, errors), async |(status, mut errors)| {
        errors.changed().await.ok()?;
        let listed = Value::from(errors.borrow_and_update().clone()).to_string();
        let events = [SseEvent::text(status.revision()), SseEvent::text(listed).name("refused")];
        Some((stream::iter(events), (status, errors)))
    });
    Sse::new(changes.flatten())
}

/// What a request's page listens to, as an extension of the request.
#[derive(Clone)]
struct Listener {
    url: String,
    revision: String,
}

struct Script;

impl Asset for Script {
    fn write(&self, tags: &mut Tags<'_>) {
        if let Some(Listener { url, revision }) = tags.request.and_then(|it| it.extensions().get())
            && tags.is_first("live_reload")
        {
            let function = include_str!("reload.js").trim_end();
            tags.script(&format!("({function})({url:?}, {revision:?})"));
        }
    }
}
