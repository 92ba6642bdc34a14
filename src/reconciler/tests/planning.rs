//! What waits, what wakes it, and what is tried together.

use tokio::sync::watch;

use super::fake::*;
use crate::reconciler::{Kind, Scope, Shared};

async fn mounted(names: &[&str]) -> (Rig, Rows) {
    let all: Rows = names.iter().map(|&it| it.to_owned()).enumerate().collect();
    (Rig::with(rows(&all)).await, all)
}

/// Gives the keys that are refused.
async fn sync(all: &Rows, changes: &[(usize, &str)]) -> Vec<usize> {
    let report = all.sync_changes(changes.iter().map(|&(key, it)| (key, Some(it.to_owned()))));
    report.await.unwrap().refused().iter().map(|(key, _)| *key).collect()
}

fn watched(cx: &mut Scope, names: &Shared<watch::Receiver<&'static str>>) -> Node {
    component(holder, cx.use_watch(names).to_owned())
}

fn loading(cx: &mut Scope, _: &()) -> Node {
    cx.use_resource((), std::future::pending::<()>);
    None
}

#[tokio::test]
async fn a_swap_in_two_syncs_is_one_commit_in_which_no_name_is_free() {
    let (rig, all) = mounted(&["a", "b"]).await;
    assert_eq!(sync(&all, &[(0, "b")]).await, [0]);
    assert_eq!(rig.log().await, ["render b", "render a"]);
    assert!(sync(&all, &[(1, "a")]).await.is_empty());
    // Alone, its last good version, and then beside its ally.
    let expected = ["render a", "render b", "render b", "render a"];
    let log = rig.log().await;
    assert_eq!((&log[..4], log.len()), (&expected.map(String::from)[..], 8), "{log:?}");
    assert_eq!((all.values(), rig.waiting().await), (vec!["b".into(), "a".into()], vec![]));
}

#[tokio::test]
async fn a_waiter_that_is_blocked_by_something_else_is_no_ally() {
    let (rig, all) = mounted(&["a", "b", "c"]).await;
    sync(&all, &[(1, "a")]).await;
    rig.log().await;
    assert_eq!(sync(&all, &[(2, "b")]).await, [2]);
    assert_eq!(rig.log().await, ["render b", "render c"]);

    all.remove(&0).await.unwrap();
    assert_eq!(all.entries(), [(1, "a".into()), (2, "b".into())]);
}

#[tokio::test]
async fn a_ring_lands_when_its_last_row_comes_in_whichever_order() {
    for order in [[0, 1, 2, 3], [3, 2, 1, 0], [0, 2, 1, 3], [2, 0, 3, 1]] {
        let names = ["a", "b", "c", "d"];
        let (rig, all) = mounted(&names).await;
        for (count, key) in order.into_iter().enumerate() {
            assert_eq!(rig.waiting().await.len(), count);
            sync(&all, &[(key, names[(key + 1) % 4])]).await;
        }
        assert_eq!(all.values(), ["b", "c", "d", "a"]);
    }
}

#[tokio::test]
async fn a_ring_that_failed_on_an_outsider_lands_when_that_leaves() {
    for first in [[(0, "b"), (1, "a x")], [(0, "b x"), (1, "a")]] {
        for at_once in [false, true] {
            let (rig, all) = mounted(&["a", "b", "x"]).await;
            for changes in first.chunks(if at_once { 2 } else { 1 }) {
                sync(&all, changes).await;
            }
            assert_eq!(rig.waiting().await.len(), 2);
            all.remove(&2).await.unwrap();
            assert_eq!(all.values(), first.map(|(_, names)| names));
        }
    }
}

#[tokio::test]
async fn a_caller_can_complete_a_swap_and_is_not_failed_by_a_bad_ally() {
    let (rig, all) = mounted(&["a", "b"]).await;
    sync(&all, &[(0, "b port:taken")]).await;
    assert_eq!(all.insert(1, "a".into()).await.unwrap_err().message(), "a");
    all.insert(1, "b c".into()).await.unwrap();

    sync(&all, &[(0, "b")]).await;
    all.dry_run(1, "a".into()).await.unwrap();
    assert_eq!(rig.waiting().await, ["row 0"]);
    all.insert(1, "a".into()).await.unwrap();
    assert_eq!(all.values(), ["b", "a"]);
}

#[tokio::test]
async fn a_channel_and_a_row_trade_names() {
    for channel_first in [true, false] {
        let (sender, receiver) = watch::channel("a");
        let all = Rows::from_iter([(0, "b".to_owned())]);
        let rig = Rig::with(group([component(watched, Shared::new(receiver)), rows(&all)])).await;
        for is_channel in [channel_first, !channel_first] {
            if is_channel {
                sender.send_replace("b");
            } else {
                sync(&all, &[(0, "a")]).await;
            }
        }
        assert_eq!((rig.waiting().await, all.values()), (vec![], vec!["a".into()]));
    }
}

#[tokio::test]
async fn one_sync_finds_its_bad_rows_in_one_pass_and_commits_the_rest_in_the_next() {
    let (rig, all) = mounted(&["a", "b"]).await;
    assert_eq!(sync(&all, &[(0, "port:taken"), (1, "c"), (2, "port:taken d")]).await, [0, 2]);
    let log = rig.log().await;
    let first = ["render port:taken", "render c", "render port:taken d", "render a"];
    assert_eq!(log, [&first[..], &["render c", "host -b", "host +c"]].concat());
}

#[tokio::test]
async fn a_row_is_not_tried_while_it_is_hidden_and_lands_when_it_shows() {
    for is_moved in [false, true] {
        let all = Rows::new();
        let app = |is_taken: bool, is_loading: bool| {
            let content = group([is_loading.then(|| component(loading, ())).flatten(), rows(&all)]);
            let place = if is_moved && !is_taken { "there" } else { "here" };
            group([is_taken.then(|| host("a")).flatten(), keyed(place, suspense(content))])
        };
        let rig = Rig::with(app(true, false)).await;
        sync(&all, &[(0, "a")]).await;
        rig.render(app(false, true)).await.unwrap();
        assert_eq!((all.len(), rig.waiting().await), (0, vec!["row 0".into()]));
        rig.render(app(false, false)).await.unwrap();
        assert_eq!((rig.names().await, rig.waiting().await), (vec!["a".into()], vec![]));
    }
}

#[tokio::test]
async fn a_row_waits_only_while_a_list_has_its_collection() {
    let (one, other) = (Rows::new(), Rows::new());
    let app = |list: Option<&Rows>, is_loading: bool| {
        let content = [is_loading.then(|| component(loading, ())).flatten(), list.and_then(rows)];
        group([host("a"), suspense(group(content))])
    };
    let rig = Rig::with(app(Some(&one), false)).await;
    sync(&one, &[(0, "a")]).await;
    for (list, is_loading, count) in [
        (Some(&other), false, 0),
        (Some(&one), false, 1),
        (Some(&one), true, 1),
        (None, true, 0),
        (Some(&one), true, 1),
        (Some(&other), true, 0),
    ] {
        rig.render(app(list, is_loading)).await.unwrap();
        assert_eq!((rig.waiting().await.len(), one.refused().len(), one.len()), (count, 1, 0));
    }
}

#[tokio::test]
async fn two_boundaries_whose_fallbacks_hold_each_others_names_recover_together() {
    fn tenant(_: &mut Scope, &(wanted, stopgap): &(&'static str, &'static str)) -> Node {
        let fallback = crate::reconciler::Fallback::new(move |_| host(stopgap));
        node(Kind::Boundary(fallback), [host(wanted)])
    }
    let all = crate::Collection::from_iter([(0, ("a", "a")), (1, ("b", "b"))]);
    let rig = Rig::with(node(Kind::list(&all, tenant), [])).await;
    assert_eq!(all.insert(0, ("b", "a")).await.unwrap().contained().len(), 1);
    assert_eq!(all.insert(1, ("a", "b")).await.unwrap().contained().len(), 0);
    assert_eq!((rig.names().await.join(" "), rig.waiting().await), ("a b".into(), vec![]));
}

#[tokio::test]
async fn a_boundary_recovers_however_many_of_its_rivals_leave_one_by_one() {
    let names = |prefix: &'static str| (0..30).map(move |key| (key, format!("{prefix}{key}")));
    let (pages, old): (Rows, Rows) = (names("p").collect(), names("q").collect());
    let plugin = boundary(names("p").map(|(_, name)| host(name)));
    let rig = Rig::with(group([rows(&pages), rows(&old), plugin])).await;
    assert_eq!(pages.sync(names("q")).await.unwrap().refused().len(), 30);
    old.sync([]).await.unwrap();
    assert_eq!((rig.names().await.len(), rig.waiting().await), (60, vec![]));
}

#[tokio::test]
async fn a_postponed_row_is_no_ally_of_a_change_that_leaves_it_hidden() {
    type Flag = Shared<watch::Receiver<bool>>;
    fn row(cx: &mut Scope, (name, flag): &(&'static str, Flag)) -> Node {
        assert!(!cx.use_watch(flag) || *name != "a", "on purpose");
        host(*name)
    }
    let (sender, flag) = watch::channel(false);
    let flag = Shared::new(flag);
    let all = crate::Collection::from_iter([(0, ("a", flag.clone())), (1, ("b", flag.clone()))]);
    let app = |loader| suspense(group([loader, node(Kind::list(&all, row), [])]));
    let rig = Rig::with(app(None)).await;
    all.sync_changes([(0, Some(("b", flag)))]).await.unwrap();
    rig.render(app(component(loading, ()))).await.unwrap();
    sender.send_replace(true);
    rig.render(app(None)).await.unwrap();
    assert_eq!((rig.names().await.join(" "), rig.waiting().await.len()), ("a b".into(), 2));
}

#[tokio::test]
async fn a_flag_that_switches_to_a_list_lands_with_the_row_that_was_refused_there() {
    fn shelf(cx: &mut Scope, (flag, all): &(Shared<watch::Receiver<bool>>, Rows)) -> Node {
        cx.use_watch(flag).then(|| rows(all)).flatten()
    }
    let (sender, flag) = watch::channel(true);
    let (flag, all) = (Shared::new(flag), Rows::from_iter([(0, "old".to_owned())]));
    let app = |taken: &str| group([host(taken), component(shelf, (flag.clone(), all.clone()))]);
    let rig = Rig::with(app("new")).await;
    sync(&all, &[(0, "new")]).await;
    sender.send_replace(false);
    rig.render(app("old")).await.unwrap();
    sender.send_replace(true);
    assert_eq!((rig.names().await.join(" "), rig.waiting().await), ("new old".into(), vec![]));
}

#[tokio::test]
async fn a_boundary_recovers_from_the_fallback_of_one_that_was_unblocked_while_hidden() {
    let app = |taken: &str, loader| {
        let inner = boundary([host("a")]);
        let outer = node(Kind::Boundary(crate::reconciler::Fallback::new(|_| None)), [inner]);
        group([host(taken), suspense(group([loader, outer]))])
    };
    let rig = Rig::with(app("a", None)).await;
    // This is the name of the inner fallback.
    rig.render(app("Conflict", component(loading, ()))).await.unwrap();
    rig.render(app("Conflict", None)).await.unwrap();
    assert_eq!((rig.names().await.join(" "), rig.waiting().await), ("Conflict a".into(), vec![]));
}

#[tokio::test]
async fn a_row_lands_though_a_load_that_panicked_in_its_old_version_hides_the_list() {
    type Flag = Shared<watch::Receiver<bool>>;
    fn row(cx: &mut Scope, (name, flag): &(&'static str, Flag)) -> Node {
        let is_broken = cx.use_watch(flag) && *name == "old";
        cx.use_resource(is_broken, move || async move { assert!(!is_broken, "on purpose") });
        host(*name)
    }
    let (sender, flag) = watch::channel(false);
    let flag = Shared::new(flag);
    let all = crate::Collection::from_iter([(0, ("old", flag.clone()))]);
    let app = |taken: &str| group([host(taken), suspense(node(Kind::list(&all, row), []))]);
    let rig = Rig::with(app("new")).await;
    let until = async |names: &str, waiting: usize| {
        while rig.names().await.join(" ") != names || rig.waiting().await.len() != waiting {
            tokio::task::yield_now().await;
        }
    };
    let steps = async {
        until("new old", 0).await;
        all.sync_changes([(0, Some(("new", flag)))]).await.unwrap();
        sender.send_replace(true);
        until("new", 2).await;
        rig.render(app("other")).await.unwrap();
        until("new other", 0).await;
    };
    let outcome = tokio::time::timeout(std::time::Duration::from_secs(30), steps).await;
    assert!(outcome.is_ok(), "{:?} {:?}", rig.names().await, rig.waiting().await);
}

#[tokio::test]
async fn a_row_that_is_synced_back_stops_waiting_though_its_boundary_has_failed() {
    let all = Rows::from_iter([(0, "a".to_owned())]);
    let rig = Rig::with(group([host("a"), host("b"), boundary([rows(&all)])])).await;
    assert_eq!(sync(&all, &[(0, "b")]).await, [0]);
    assert!(sync(&all, &[(0, "a")]).await.is_empty());
    assert_eq!((all.refused().len(), rig.waiting().await.len()), (0, 1));
}
