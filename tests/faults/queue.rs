//! Callers that outrun the commits, or stop waiting for them.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;
use std::time::Duration;

use futures_util::FutureExt;
use trellis_http::prelude::*;
use trellis_http::{ErrorKind, Event, Source};

use crate::support::*;

/// What the manual gives: 16,384 waiting, and 1,024 more for each thread.
const fn bound(threads: usize) -> usize {
    16_384 + threads * 1_024
}

#[derive(Default)]
struct Counter {
    setter: OnceLock<Setter<usize>>,
    /// Held to stall the render.
    gate: Mutex<()>,
    renders: AtomicUsize,
}

fn counter(cx: &mut Scope, shared: &Shared<Counter>) -> Element {
    let (count, set_count) = cx.use_state(|| 0);
    shared.setter.get_or_init(|| set_count);
    shared.renders.fetch_add(1, SeqCst);
    drop(shared.gate.lock());
    thread::sleep(Duration::from_millis(20));
    get("/", move || async move { count.to_string() }).into()
}

async fn counting() -> (Root, Shared<Counter>, Setter<usize>) {
    let shared = Shared::new(Counter::default());
    let root = mount(component(counter, shared.clone())).await.unwrap();
    let setter = shared.setter.get().unwrap().clone();
    (root, shared, setter)
}

#[tokio::test]
async fn a_flood_from_many_threads_is_bounded_and_loses_nothing() {
    let (root, _, setter) = counting().await;
    // Each update holds a clone, so the count of those is the count of updates in memory.
    let (token, most) = (Arc::new(1), AtomicUsize::new(0));
    thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| {
                for _ in 0..50_000 {
                    let step = Arc::clone(&token);
                    setter.update(move |count| count + *step);
                    most.fetch_max(Arc::strong_count(&token), SeqCst);
                }
            });
        }
    });
    root.flush().await;
    expect(&root, &[("GET /", "200 400000")]).await;
    // One inbox that is being committed, and one that is filling.
    assert!(most.load(SeqCst) <= 2 * bound(8) + 9, "{most:?}");
}

#[tokio::test]
async fn a_bulk_load_that_never_yields_lands_whole_but_for_its_bad_entries() {
    fn page(_: &mut Scope, path: &impl AsRef<str>) -> Element {
        text(path.as_ref(), "").into()
    }
    let pages = Collection::new();
    let root = mount(each(&pages, page)).await.unwrap();
    for number in 0..50_000 {
        pages.insert(number, if number % 10_000 == 0 { "/{".into() } else { format!("/{number}") });
    }
    root.flush().await;
    assert_eq!(pages.len(), 49_995);
}

#[tokio::test]
async fn a_stalled_writer_refuses_the_thread_that_floods_it_and_no_other() {
    let (traces, _guard) = Traces::capture();
    let (root, shared, setter) = counting().await;
    let mut events = root.subscribe();
    let mut receipts: Vec<_> = {
        let _stall = shared.gate.lock().unwrap();
        setter.set(1);
        while shared.renders.load(SeqCst) < 2 {
            thread::yield_now();
        }
        (0..bound(1)).for_each(|_| drop(setter.update(|count| count + 1)));
        let other = thread::scope(|scope| scope.spawn(|| setter.update(|count| count + 1)).join());
        [other.unwrap()].into_iter().chain((0..1000).map(|_| setter.set(0))).collect()
    };
    receipts.remove(0).await.unwrap();
    for receipt in receipts {
        assert_eq!(receipt.await.unwrap_err().kind(), ErrorKind::Overloaded);
    }
    assert_eq!(traces.take().matches("commits have stalled").count(), 1);
    let rejections = std::iter::from_fn(|| events.try_recv().ok());
    assert_eq!(rejections.filter(|event| matches!(event, Event::Rejected(_))).count(), 1);
    setter.update(|count| count + 1).await.unwrap();
    assert_eq!(call(&root, "GET /").await.text, (bound(1) + 3).to_string());
}

#[tokio::test]
async fn a_commit_lands_though_its_caller_has_stopped_waiting() {
    let (root, shared, setter) = counting().await;
    {
        let _stall = shared.gate.lock().unwrap();
        assert!(setter.set(7).now_or_never().is_none());
        assert!(root.flush().now_or_never().is_none());
        assert!(root.listen().now_or_never().is_none());
    }
    root.flush().await;
    expect(&root, &[("GET /", "200 7")]).await;
}

#[tokio::test]
async fn a_mount_that_is_cancelled_leaves_nothing_behind() {
    fn holder(cx: &mut Scope, token: &Arc<()>) -> Element {
        let token = Arc::clone(token);
        cx.use_task((), || async {
            let _held = token;
            std::future::pending().await
        });
        Element::default()
    }
    let token = Arc::new(());
    for _ in 0..20 {
        drop(mount(component(holder, Arc::clone(&token))).now_or_never());
    }
    until(async || Arc::strong_count(&token) == 1).await;
}

#[tokio::test]
async fn a_source_that_a_stalled_root_turned_away_tries_again() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("old.txt"), "").unwrap();
    let source = Source::folder(folder.path(), "txt", |_, _| Ok::<_, String>(()));
    let shared = Shared::new(Counter::default());
    let app = fragment().child(component(counter, shared.clone()));
    let _root = mount(app.child(source.each(|_, ()| Element::default()))).await.unwrap();
    source.sync().await.unwrap();

    let ((release, released), staller) = (std::sync::mpsc::channel(), shared.clone());
    thread::spawn(move || {
        let _stall = staller.gate.lock().unwrap();
        staller.setter.get().unwrap().set(1);
        released.recv()
    });
    until(async || shared.renders.load(SeqCst) == 2).await;
    (0..bound(1)).for_each(|_| drop(shared.setter.get().unwrap().set(1)));
    std::fs::remove_file(folder.path().join("old.txt")).unwrap();
    source.sync().await.unwrap();
    assert!(source.errors()["old"].is_unavailable());

    release.send(()).unwrap();
    until(async || source.collection().is_empty() && source.errors().is_empty()).await;
}
