//! One channel is one input.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use trellis_http::{bearer_auth, prelude::*};

use crate::parts::*;
use crate::support::*;

fn lock(cx: &mut Scope, flag: &Watched<bool>) -> Element {
    cx.use_watch(flag).then(|| bearer_auth(["s3cret"])).into()
}

/// The first path while the flag is true, and the second while it is false.
fn switch(cx: &mut Scope, (flag, paths): &(Watched<bool>, [&'static str; 2])) -> Element {
    component(pages, paths[usize::from(!cx.use_watch(flag))])
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_guard_and_its_route_come_and_go_together_under_load() {
    let (sender, flag) = channel(true);
    let app = fragment().child(component(lock, flag.clone()));
    let root = mount(app.child(component(switch, (flag, ["/secret", ""])))).await.unwrap();
    let is_over = Shared::new(AtomicBool::new(false));
    let (client, over) = (root.clone(), is_over.clone());
    let load = tokio::spawn(async move {
        let mut statuses = std::collections::BTreeSet::new();
        while !over.load(SeqCst) {
            statuses.insert(call(&client, "GET /secret").await.status);
        }
        statuses
    });
    for flip in 0..400 {
        let version = root.routes().version();
        sender.send(flip % 2 == 1).unwrap();
        root.flush().await;
        assert_eq!(root.routes().version(), version + 1);
    }
    is_over.store(true, SeqCst);
    assert!(load.await.unwrap().iter().all(|status| [401, 404].contains(status)));
}

#[tokio::test]
async fn a_value_that_one_reader_cannot_take_lands_for_none_until_the_conflict_is_gone() {
    let ((sender, flag), others) = (channel(true), Collection::from_iter([(1, "/taken")]));
    let app = fragment()
        .child(component(lock, flag.clone()))
        .child(component(switch, (flag, ["/secret", "/taken /new"])))
        .child(each(&others, pages));
    let root = mount(app).await.unwrap();
    sender.send(false).unwrap();
    assert_eq!(waiting(&root).await, ["watch of bool: GET /taken conflicts with GET /taken"]);
    assert_eq!(call(&root, "GET /secret").await.status, 401);

    others.remove(&1).await.unwrap();
    assert_eq!(call(&root, "GET /new").await.status, 200);
    assert_eq!((table(&root).await, waiting(&root).await), ("/new /taken".into(), vec![]));
}

#[tokio::test]
async fn a_flag_hands_a_route_from_one_component_to_another() {
    let (sender, flag) = channel(true);
    let halves = [["/checkout", ""], ["", "/checkout"]];
    let app = fragment().children(halves.map(|paths| component(switch, (flag.clone(), paths))));
    let root = mount(app).await.unwrap();
    let mut events = root.subscribe();
    for flip in 0..100 {
        sender.send(flip % 2 == 1).unwrap();
        assert_eq!(marks(&root, &mut events).await, "+");
        assert_eq!(table(&root).await, "/checkout");
    }
}

#[tokio::test]
async fn a_reader_that_mounts_later_sees_the_value_that_the_others_see() {
    let (sender, paths) = channel("/old");
    let readers = Collection::from_iter([("a", ("a", paths))]);
    let reader = |_: &mut Scope, (prefix, paths): &(&str, Watched<&'static str>)| {
        route(prefix).child(component(watched_pages, paths.clone())).into()
    };
    let others = Collection::from_iter([(1, "/a/new")]);
    let root = mount(fragment().child(each(&readers, reader)).child(each(&others, pages)));
    let root = root.await.unwrap();
    sender.send("/new").unwrap();
    // A receiver of its own, which has seen only the new value.
    readers.insert("b", ("b", Shared::new(sender.subscribe()))).await.unwrap();
    assert_eq!(table(&root).await, "/a/new /a/old /b/old");
    others.remove(&1).await.unwrap();
    assert_eq!(table(&root).await, "/a/new /b/new");
}

#[tokio::test]
async fn channels_trade_routes_one_send_at_a_time() {
    const PATHS: [&str; 5] = ["/0", "/1", "/2", "/3", "/4"];
    for order in [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [2, 0, 4, 1, 3]] {
        let channels = PATHS.map(channel);
        let readers = channels.iter().map(|(_, paths)| component(watched_pages, paths.clone()));
        let root = mount(fragment().children(readers)).await.unwrap();
        for index in order {
            assert_eq!(call(&root, "GET /1").await.text, "/1");
            channels[index].0.send(PATHS[(index + 1) % 5]).unwrap();
            root.flush().await;
        }
        expect(&root, &[("GET /1", "200 /0"), ("GET /0", "200 /4")]).await;
        assert_eq!(waiting(&root).await, [""; 0]);
    }
}

#[tokio::test]
async fn a_bad_value_above_them_does_not_stop_two_channels_from_trading() {
    fn app(cx: &mut Scope, [bad, first, second]: &[Watched<&'static str>; 3]) -> Element {
        let own = component(pages, cx.use_watch(bad));
        let readers = [first, second].map(|paths| component(watched_pages, paths.clone()));
        fragment().child(own).children(readers).into()
    }
    let channels = ["/fine", "/a", "/b"].map(channel);
    let root = mount(component(app, channels.each_ref().map(|it| it.1.clone()))).await.unwrap();
    for ((sender, _), paths) in channels.iter().zip(["/{", "/b", "/a"]) {
        sender.send(paths).unwrap();
    }
    assert_eq!(waiting(&root).await.len(), 1);
    expect(&root, &[("GET /a", "200 /b"), ("GET /fine", "200 /fine")]).await;
}

#[tokio::test]
async fn a_value_that_is_taken_back_stops_waiting() {
    let (sender, paths) = channel("/a");
    let root = mount(component(watched_pages, paths)).await.unwrap();
    sender.send("/{").unwrap();
    assert_eq!(waiting(&root).await.len(), 1);
    sender.send("/a").unwrap();
    assert_eq!(waiting(&root).await, [""; 0]);

    sender.send("/{").unwrap();
    root.render(fragment()).await.unwrap();
    assert_eq!(waiting(&root).await, [""; 0]);
    assert!(sender.is_closed());
}

#[tokio::test]
async fn channels_of_a_type_with_no_size_are_told_apart() {
    fn ticks(cx: &mut Scope, channel: &Watched<()>) -> Element {
        cx.use_watch(channel);
        Element::default()
    }
    let ((first, a), (second, b)) = (channel(()), channel(()));
    let root = mount(fragment().child(component(ticks, a)).child(component(ticks, b.clone())));
    let root = root.await.unwrap();
    root.render(fragment().child(None::<Element>).child(component(ticks, b))).await.unwrap();
    assert_eq!((first.is_closed(), second.is_closed()), (true, false));
}

#[tokio::test]
async fn a_value_lands_once_its_rival_starts_to_follow_it_too() {
    let ((sender, flag), (_sender, fixed)) = (channel(true), channel(true));
    let app = |rival: &Watched<bool>| {
        let rival = component(switch, (rival.clone(), ["/a", "/b"]));
        fragment().child(rival).child(component(switch, (flag.clone(), ["", "/a"])))
    };
    let root = mount(app(&fixed)).await.unwrap();
    sender.send(false).unwrap();
    root.render(app(&flag)).await.unwrap();
    assert_eq!(table(&root).await, "/a /b");
}
