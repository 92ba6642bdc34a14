//! Dropping a receipt, or letting updates pile up, does not change who gets fresh state.

use std::sync::OnceLock;

use trellis_http::{Sse, prelude::*};

use crate::parts::*;
use crate::support::*;

#[tokio::test]
async fn a_removal_is_not_merged_away_by_a_later_insert_outside_a_batch() {
    let items = Collection::from_iter([(1, "/a /old")]);
    let (root, brake) = braked(each(&items, pages)).await;
    let held = brake.hold().await;
    items.remove(&1);
    let inserted = items.insert(1, "/a /new");
    drop(held);
    inserted.await.unwrap();
    expect(&root, &[("GET /a", "200 /a /new")]).await;

    batch(|| drop((items.remove(&1), items.insert(1, "/a")))).await.unwrap();
    expect(&root, &[("GET /a", "200 /a /new")]).await;
}

#[tokio::test]
async fn replacing_an_entry_restarts_it_in_one_commit() {
    let items = Collection::from_iter([(1, "/a /old"), (2, "/b")]);
    let root = mount(each(&items, pages)).await.unwrap();
    items.insert(1, "/a").await.unwrap();
    let version = root.routes().version();
    let commit = items.replace(1, "/a").await.unwrap();
    assert_eq!((commit.version(), commit.rendered(), commit.added()), (version + 1, 1, 1));
    expect(&root, &[("GET /a", "200 /a")]).await;

    items.insert(1, "/a /kept").await.unwrap();
    items.replace(1, "/b").await.unwrap_err();
    expect(&root, &[("GET /kept", "200 /a")]).await;
    batch(|| drop((items.replace(1, "/x"), items.insert(1, "/y")))).await.unwrap();
    items.replace(3, "/c").await.unwrap();
    expect(&root, &[("GET /y", "200 /y"), ("GET /c", "200 /c")]).await;
}

type Switches = Shared<OnceLock<[Setter<&'static str>; 2]>>;

/// Mounts `child` with the two states joined, unless both are empty.
fn either(cx: &mut Scope, (switches, child): &(Switches, fn(String) -> Element)) -> Element {
    let ((a, set_a), (b, set_b)) = (cx.use_state(|| "/a /first"), cx.use_state(|| ""));
    switches.get_or_init(|| [set_a, set_b]);
    (a != b).then(|| child(format!("{a} {b}"))).into()
}

#[tokio::test]
async fn an_unmount_between_two_changes_of_state_is_never_skipped() {
    for last in [0, 1] {
        let switches = Shared::new(OnceLock::new());
        let child: fn(_) -> _ = |paths| component(pages, paths);
        let (root, brake) = braked(component(either, (switches.clone(), child))).await;
        let (held, setters) = (brake.hold().await, switches.get().unwrap());
        setters[0].set("");
        setters[last].set("/a");
        drop(held);
        root.flush().await;
        assert_eq!(call(&root, "GET /a").await.text.trim(), "/a");
    }
}

#[tokio::test]
async fn nor_is_one_that_ends_a_stream() {
    let switches = Shared::new(OnceLock::new());
    let child: fn(_) -> _ =
        |_| get("/", || async { Sse::new(futures_util::stream::pending()) }).into();
    let (root, brake) = braked(component(either, (switches.clone(), child))).await;
    let mut stream = root.request(request("GET /", "")).await.into_body();
    let held = brake.hold().await;
    for paths in ["", "/again"] {
        switches.get().unwrap()[0].set(paths);
    }
    drop(held);
    assert_eq!(next_data(&mut stream).await, None);
}

#[tokio::test]
async fn nor_is_one_between_two_renders_of_the_root() {
    let brake = Shared::new(Brake::default());
    let app = |paths: Option<&'static str>| {
        let pages = paths.map(|paths| component(pages, paths));
        fragment().child(component(Brake::component, brake.clone())).child(pages)
    };
    let root = mount(app(Some("/a /old"))).await.unwrap();
    let held = brake.hold().await;
    root.render(app(None));
    let last = root.render(app(Some("/a")));
    drop(held);
    last.await.unwrap();
    expect(&root, &[("GET /a", "200 /a")]).await;
}

#[tokio::test]
async fn a_later_removal_does_not_rescue_an_insert_that_conflicts() {
    let items = Collection::from_iter([(1, "/a")]);
    let (root, brake) = braked(each(&items, pages)).await;
    let held = brake.hold().await;
    items.insert(2, "/a");
    items.remove(&1);
    drop(held);
    assert_eq!(table(&root).await, "");
}
