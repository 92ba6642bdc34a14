use tokio::sync::{Semaphore, watch};

use super::fake::*;
use super::hooks::watcher;
use crate::error::ErrorKind;
use crate::reconciler::{Collection, Fallback, Kind, Scope, Shared};

fn fragile(cx: &mut Scope, _: &()) -> Node {
    let number = use_number(cx, "fragile") + cx.try_use_context::<u32>().unwrap_or(0);
    use_logged_effect(cx, "fragile".into());
    assert_ne!(number, 13, "on purpose");
    host(format!("fragile={number}"))
}

#[tokio::test]
async fn a_boundary_unmounts_what_failed_and_the_rest_lands() {
    let rig =
        Rig::with(group([host("outside"), boundary([host("in"), component(fragile, ())])])).await;
    let commit = rig.setter("fragile").set(13).await.unwrap();
    assert_eq!(commit.contained().len(), 1);
    assert_eq!(rig.names().await, ["Panic", "outside"]);
    assert_eq!(rig.log().await.last().unwrap(), "cleanup fragile");
}

#[tokio::test]
async fn in_a_conflict_the_newcomer_fails_even_if_it_is_declared_first() {
    let tree = |early| group([boundary([early, component(fragile, ())]), host("x")]);
    let rig = Rig::with(tree(None)).await;
    rig.render(tree(host("x"))).await.unwrap();
    assert_eq!(rig.names().await, ["Conflict", "x"]);

    let rig = Rig::with(group([None, boundary([host("x")])])).await;
    let error = rig.render(group([host("x"), boundary([host("x")])])).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Conflict);
}

#[tokio::test]
async fn content_that_fails_as_it_mounts_runs_no_effect() {
    let rig = Rig::new();
    rig.render(boundary([component(fragile, ()), host("port:taken")])).await.unwrap();
    assert_eq!(rig.log().await, ["render fragile", "host +Bind"]);
}

#[tokio::test]
async fn a_failing_fallback_goes_to_the_next_boundary() {
    let inner =
        || node(Kind::Boundary(Fallback::new(|_| panic!("on purpose"))), [host("port:taken")]);
    let rig = Rig::with(boundary([inner()])).await;
    assert_eq!(rig.names().await, ["Panic"]);
    assert_eq!(rig.render(group([inner()])).await.unwrap_err().kind(), ErrorKind::Panic);
}

#[tokio::test]
async fn a_boundary_retries_when_its_children_or_their_context_change() {
    let tree = |context, extra| provide(context, boundary([component(fragile, ()), extra]));
    let rig = Rig::with(tree(13, None)).await;
    rig.render(tree(13, None)).await.unwrap();
    assert_eq!(rig.log().await, [""; 0]);
    rig.render(tree(1, None)).await.unwrap();
    assert_eq!(rig.names().await, ["fragile=1"]);

    rig.render(tree(1, host("port:taken"))).await.unwrap();
    assert_eq!(rig.names().await, ["Bind"]);
    rig.render(tree(1, host("free"))).await.unwrap();
    assert_eq!(rig.names().await, ["fragile=1", "free"]);
}

#[tokio::test]
async fn a_boundary_retries_when_a_collection_or_a_channel_inside_changes() {
    let items = Collection::from_iter([(1, "a"), (2, "a")]);
    let rig = Rig::with(boundary([counters(&items)])).await;
    assert_eq!(rig.names().await, ["Conflict"]);
    items.insert(2, "b").await.unwrap();
    assert_eq!(rig.names().await, ["a=0", "b=0"]);

    let (sender, receiver) = watch::channel("port:taken");
    let rig = Rig::with(boundary([component(watcher, Shared::new(receiver))])).await;
    for (value, expected) in [("0", &["Conflict"][..]), ("good", &["0", "good"])] {
        sender.send(value).unwrap();
        assert_eq!(rig.names().await, expected);
    }
}

#[tokio::test]
async fn a_boundary_hears_of_a_value_that_was_on_its_way_when_the_content_failed() {
    fn ordered(cx: &mut Scope, channels: &Shared<[watch::Receiver<u8>; 2]>) -> Node {
        let (low, high) = (cx.use_watch(&channels[0]), cx.use_watch(&channels[1]));
        host(if low > high { "port:taken" } else { "ordered" })
    }
    let ((low, first), (high, second)) = (watch::channel(0), watch::channel(0));
    let rig = Rig::with(boundary([component(ordered, Shared::new([first, second]))])).await;
    let paused = rig.pause().await;
    low.send(1).and(high.send(1)).unwrap();
    // An unrelated failure, so that the two values are tried apart.
    rig.render(host("port:taken"));
    drop(paused);
    assert_eq!(rig.names().await, ["ordered"]);
}

#[tokio::test]
async fn a_boundary_retries_when_a_fallback_inside_it_may_have_changed() {
    let tree = |name: &'static str| {
        boundary([node(Kind::Boundary(Fallback::new(move |_| host(name))), [host("port:taken")])])
    };
    let rig = Rig::with(tree("port:taken")).await;
    rig.render(tree("mended")).await.unwrap();
    assert_eq!(rig.names().await, ["mended"]);
}

/// Loads once for each permit of its gate, and again when its state changes.
fn loader(cx: &mut Scope, (name, gate): &(&'static str, Shared<Semaphore>)) -> Node {
    let (number, gate) = (use_number(cx, name), gate.clone());
    let loaded = cx.use_resource(number, move || async move {
        gate.acquire().await.unwrap().forget();
        assert_ne!(number, 13, "on purpose");
        number
    })?;
    cx.use_memo((), || ());
    host(format!("{name}={}", *loaded))
}

fn suspense(content: impl IntoIterator<Item = Node>) -> Node {
    node(Kind::Suspense, [group(content), host("waiting")])
}

async fn open(rig: &Rig, gate: &Semaphore) {
    let mut events = rig.writer.subscribe();
    gate.add_permits(1);
    events.recv().await.unwrap();
}

fn gate() -> Shared<Semaphore> {
    Shared::new(Semaphore::new(0))
}

#[tokio::test]
async fn a_suspense_reveals_its_content_whole_and_keeps_its_state_meanwhile() {
    let (first, second) = (gate(), gate());
    let load = |name, gate: &Shared<Semaphore>| component(loader, (name, gate.clone()));
    let rig =
        Rig::with(suspense([component(counter, "n"), load("a", &first), load("b", &second)])).await;
    rig.setter("n").set(3).await.unwrap();
    open(&rig, &first).await;
    assert_eq!(rig.names().await, ["waiting"]);
    open(&rig, &second).await;
    assert_eq!(rig.names().await, ["a=0", "b=0", "n=3"]);

    rig.setter("a").set(1).await.unwrap();
    rig.setter("a").set(2).await.unwrap();
    assert_eq!(rig.names().await, ["waiting"]);
    open(&rig, &first).await;
    assert_eq!(rig.names().await, ["a=2", "b=0", "n=3"]);
}

#[tokio::test]
async fn a_suspense_stops_waiting_for_a_component_that_is_removed() {
    let rig = Rig::with(suspense([host("x"), component(loader, ("a", gate()))])).await;
    rig.render(suspense([host("x")])).await.unwrap();
    assert_eq!(rig.names().await, ["x"]);
}

#[tokio::test]
async fn a_resource_that_panics_fails_its_component() {
    let gate = gate();
    let rig = Rig::with(suspense([boundary([component(loader, ("a", gate.clone()))])])).await;
    rig.setter("a").set(13).await.unwrap();
    open(&rig, &gate).await;
    assert_eq!(rig.names().await, ["Panic"]);
}
