use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::fake::*;
use crate::error::ErrorKind;
use crate::reconciler::{Collection, Event, Kind, Scope, batch};

/// Fails in one of four ways, by its state, after it has changed all that it can.
fn risky(cx: &mut Scope, _: &()) -> Node {
    let mode = use_number(cx, "mode");
    use_logged_effect(cx, format!("mode {mode}"));
    let mut children = vec![keyed("a", component(counter, "a")), keyed("b", host("b"))];
    if mode != 0 {
        children.reverse();
        children.push(keyed(mode, component(counter, "new")));
    }
    children.push(match mode {
        1 => host("fixed"),
        2 => component(|_: &mut Scope, _: &()| panic!("on purpose"), ()),
        3 => host("port:taken"),
        4 => node(Kind::Fail(Arc::new(std::fmt::Error)), []),
        _ => None,
    });
    group(children)
}

#[tokio::test]
async fn a_failure_leaves_tree_state_collections_and_host_as_they_were() {
    let items = Collection::from_iter([(1, "one")]);
    let rig = Rig::with(group([host("fixed"), counters(&items), component(risky, ())])).await;
    let before = (rig.snapshot().await, rig.names().await);
    let kinds = [ErrorKind::Conflict, ErrorKind::Panic, ErrorKind::Bind, ErrorKind::Render];
    for (mode, kind) in (1..).zip(kinds) {
        let receipt = batch(|| {
            items.remove(&1);
            items.insert(2, "two");
            rig.setter("a").set(7);
            rig.setter("mode").set(mode);
        });
        assert_eq!(receipt.await.unwrap_err().kind(), kind);
        assert_eq!((rig.snapshot().await, rig.names().await), before);
        assert_eq!(items.keys(), [1]);
        let log = rig.log().await;
        assert!(
            log.iter().all(|line| line.starts_with("render") || line == "host reorder"),
            "{log:?}"
        );
    }
    assert_eq!(rig.setter("new").set(1).await.unwrap_err().kind(), ErrorKind::Unmounted);

    rig.setter("one").update(|n| n + 1).await.unwrap();
    rig.setter("mode").update(|mode| mode + 5).await.unwrap();
    assert_eq!(rig.names().await, ["a=0", "b", "fixed", "new=0", "one=1"]);
    assert!(rig.log().await.ends_with(&["cleanup mode 0".into(), "effect mode 5".into()]));
}

#[tokio::test]
async fn updates_that_pile_up_share_a_commit() {
    let rig = Rig::with(component(counter, "a")).await;
    let paused = rig.pause().await;
    (0..1000).for_each(|_| drop(rig.setter("a").update(|n| n + 1)));
    drop(paused);
    assert_eq!(rig.log().await, ["render a", "host a=0>a=1000"]);
}

#[tokio::test]
async fn one_callers_bad_update_fails_no_others() {
    let items = Collection::new();
    let rig = Rig::with(group([component(counter, "a"), counters(&items)])).await;
    let paused = rig.pause().await;
    let receipts = [
        items.insert(1, "first"),
        items.insert(2, "first"),
        rig.setter("a").update(|n| n + 1),
        items.insert(3, "third"),
        rig.setter("a").update(|_| panic!("on purpose")),
        rig.setter("a").update(|n| n + 1),
    ];
    drop(paused);
    let mut outcomes = Vec::new();
    for receipt in receipts {
        outcomes.push(receipt.await.err().map(|error| error.kind()));
    }
    assert_eq!(
        outcomes,
        [None, Some(ErrorKind::Conflict), None, None, Some(ErrorKind::Panic), None]
    );
    assert_eq!(rig.names().await, ["a=2", "first=0", "third=0"]);
}

#[tokio::test]
async fn a_later_update_does_not_hide_that_an_awaited_one_was_bad() {
    let rig = Rig::with(None).await;
    let paused = rig.pause().await;
    let (bad, good) = (rig.render(host("port:taken")), rig.render(host("free")));
    drop(paused);
    assert!(bad.await.is_err() && good.await.is_ok());
}

#[tokio::test]
async fn a_batch_that_panics_queues_nothing_and_a_nested_one_joins() {
    let rig = Rig::with(group([component(counter, "a"), component(counter, "b")])).await;
    let doomed = || {
        let run = || {
            batch(|| {
                rig.setter("a").set(9);
                panic!("on purpose")
            })
        };
        assert!(catch_unwind(AssertUnwindSafe(run)).is_err());
    };
    doomed();
    let mut inner = None;
    let outer = batch(|| {
        inner = Some(batch(|| drop(rig.setter("b").set(1))));
        doomed();
        rig.setter("a").update(|n| n + 1);
    });
    assert_eq!(outer.await.unwrap().rendered(), 2);
    assert_eq!(inner.unwrap().await.unwrap().rendered(), 2);
    assert_eq!(rig.names().await, ["a=1", "b=1"]);
}

#[tokio::test]
async fn fifty_cascading_commits_land_and_the_next_is_an_error() {
    fn climber(cx: &mut Scope, &goal: &u32) -> Node {
        let (number, setter) = cx.use_state(|| 0);
        cx.use_effect(number, move || drop((number < goal).then(|| setter.set(number + 1))));
        host(number.to_string())
    }
    for (goal, rejections) in [(50, 0), (u32::MAX, 1)] {
        let rig = Rig::new();
        let mut events = rig.writer.subscribe();
        rig.render(component(climber, goal)).await.unwrap();
        assert_eq!(rig.names().await, ["50"]);
        let rejected = std::iter::from_fn(|| events.try_recv().ok()).filter(|event| {
            matches!(event, Event::Rejected(error)
                if error.kind() == ErrorKind::Cascade && error.component_path() == Some("climber"))
        });
        assert_eq!(rejected.count(), rejections);
    }
}

#[tokio::test]
async fn a_steady_flow_of_short_cascades_is_no_loop() {
    fn mirror(cx: &mut Scope, _: &()) -> Node {
        let number = use_number(cx, "n");
        let (copy, set_copy) = cx.use_state(|| 0);
        cx.use_effect(number, move || drop(set_copy.set(number)));
        host(copy.to_string())
    }
    let rig = Rig::with(component(mirror, ())).await;
    let receipts: Vec<_> = (1..=200).map(|number| rig.setter("n").set(number)).collect();
    for receipt in receipts {
        receipt.await.unwrap();
    }
    assert_eq!(rig.names().await, ["200"]);
}

#[tokio::test]
async fn what_a_rolled_back_render_queued_is_withdrawn() {
    fn meddler(_: &mut Scope, setter: &crate::Setter<u32>) -> Node {
        setter.set(9);
        host("port:taken")
    }
    let rig = Rig::with(group([component(counter, "a")])).await;
    let tree = group([component(counter, "a"), component(meddler, rig.setter("a"))]);
    rig.render(tree).await.unwrap_err();
    assert_eq!(rig.names().await, ["a=0"]);
}

#[tokio::test]
async fn a_tree_deeper_than_256_is_an_error() {
    struct Opaque(Node);
    impl PartialEq for Opaque {
        fn eq(&self, _: &Self) -> bool {
            false
        }
    }
    fn forks_for_ever(_: &mut Scope, _: &()) -> Node {
        let branch = || boundary([component(forks_for_ever, ())]);
        group([branch(), branch()])
    }
    let nest = |depth| (1..depth).fold(host("leaf"), |inner, _| group([inner]));
    let rig = Rig::with(nest(256)).await;
    let wrap = |_: &mut Scope, inner: &Opaque| inner.0.clone();
    let through_props = (0..200_000).fold(None, |inner, _| component(wrap, Opaque(inner)));
    for tree in [through_props, nest(257), nest(1_000_000), component(forks_for_ever, ())] {
        assert_eq!(rig.render(tree).await.unwrap_err().kind(), ErrorKind::TooDeep);
    }
    assert_eq!(rig.names().await, ["leaf"]);
}

#[tokio::test]
async fn an_updater_that_panics_names_its_component() {
    let rig = Rig::with(boundary([component(counter, "a")])).await;
    let error = rig.setter("a").update(|_| panic!("on purpose")).await.unwrap_err();
    assert_eq!((error.kind(), error.component_path()), (ErrorKind::Panic, Some("counter")));
}
