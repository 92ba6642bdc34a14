//! Components and questions that these tests share.

use std::sync::{Mutex, mpsc};

use tokio::sync::{Semaphore, broadcast, watch};
use trellis_http::prelude::*;
use trellis_http::{Event, Observer};

use crate::support::*;

pub(crate) type Watched<T> = Shared<watch::Receiver<T>>;

pub(crate) fn channel<T>(value: T) -> (watch::Sender<T>, Watched<T>) {
    let (sender, receiver) = watch::channel(value);
    (sender, Shared::new(receiver))
}

pub(crate) fn gate() -> Shared<Semaphore> {
    Shared::new(Semaphore::new(0))
}

/// An endpoint for each of the paths, which are apart by blanks. Each answers with all of them as
/// they were when the component was mounted.
pub(crate) fn pages(cx: &mut Scope, paths: &impl AsRef<str>) -> Element {
    let first = cx.use_ref(|| paths.as_ref().to_owned());
    let answer = move || async move { first.to_string() };
    let page = |path| get(path, answer.clone()).deps(()).key(path);
    fragment().children(paths.as_ref().split_whitespace().map(page)).into()
}

pub(crate) fn watched_pages(cx: &mut Scope, paths: &Watched<&'static str>) -> Element {
    component(pages, cx.use_watch(paths))
}

/// Loads once for each permit.
pub(crate) fn loaded_pages(
    cx: &mut Scope,
    (paths, gate): &(&'static str, Shared<Semaphore>),
) -> Element {
    let (paths, gate) = (*paths, gate.clone());
    let loaded =
        cx.use_resource(paths, move || async move { gate.acquire().await.unwrap().forget() });
    loaded.map(|_| component(pages, paths)).into()
}

pub(crate) fn silent() -> trellis_http::Group {
    error_boundary(|_| Element::default())
}

/// Every pattern, with its domain, once all that is queued has been done.
pub(crate) async fn table(root: &Root) -> String {
    root.flush().await;
    let routes = root.routes();
    let rows = routes.iter().map(|route| route.domain().unwrap_or("").to_owned() + route.pattern());
    rows.collect::<Vec<_>>().join(" ")
}

pub(crate) async fn waiting(root: &Root) -> Vec<String> {
    root.waiting().await.iter().map(ToString::to_string).collect()
}

/// Lets one load end, and gives what became of its value.
pub(crate) async fn release(root: &Root, gate: &Semaphore) -> Event {
    let mut events = root.subscribe();
    gate.add_permits(1);
    soon(events.recv()).await.unwrap()
}

/// The events so far: `+` for a commit, `!` for one that contained a failure, `-` for a rejection.
pub(crate) async fn marks(root: &Root, events: &mut broadcast::Receiver<Event>) -> String {
    root.flush().await;
    let mark = |event| match event {
        Event::Committed(commit) if commit.contained().is_empty() => '+',
        Event::Committed(_) => '!',
        _ => '-',
    };
    std::iter::from_fn(|| events.try_recv().ok()).map(mark).collect()
}

/// Holds the root's thread, so that updates pile up.
#[derive(Default)]
pub(crate) struct Brake(Mutex<Option<Observer>>);

impl Brake {
    pub(crate) fn component(cx: &mut Scope, brake: &Shared<Self>) -> Element {
        *brake.0.lock().unwrap() = Some(cx.use_context());
        Element::default()
    }

    /// Until the result is dropped.
    pub(crate) async fn hold(&self) -> impl Sized + use<> {
        let observer = self.0.lock().unwrap().clone().unwrap();
        let ((resume, paused), (entered, has_entered)) =
            (mpsc::channel::<()>(), tokio::sync::oneshot::channel());
        tokio::spawn(async move {
            observer.read_tree(move |_| (entered.send(()), paused.recv())).await
        });
        has_entered.await.unwrap();
        resume
    }
}

pub(crate) async fn braked(app: impl Into<Element>) -> (Root, Shared<Brake>) {
    let brake = Shared::new(Brake::default());
    let app = fragment().child(component(Brake::component, brake.clone())).child(app);
    (mount(app).await.unwrap(), brake)
}
