//! What is rejected with no caller waits, and lands when its blocker has gone.

use std::net::TcpListener;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use trellis_http::state::{Retry, WaitingKind};
use trellis_http::tree::{try_component, try_each};
use trellis_http::{
    ErrorKind, Event, Sse, bearer_auth, concurrency_limit, layer, prelude::*, view,
};

use crate::parts::*;
use crate::support::*;

fn contained(_: &mut Scope, paths: &&'static str) -> Element {
    silent().child(component(pages, *paths)).into()
}

#[tokio::test]
async fn a_suspense_reveals_its_content_once_a_conflict_inside_it_has_gone() {
    for mend in [None, Some("/other")] {
        let (items, gate) = (Collection::from_iter([(1, "/ok")]), gate());
        let content = fragment().child(component(loaded_pages, ("", gate.clone())));
        let app = suspense(text("/wait", "")).child(content.child(each(&items, pages)));
        let root = mount(app).await.unwrap();
        items.insert(2, "/ok").await.unwrap();
        assert!(matches!(release(&root, &gate).await, Event::Rejected(_)));
        assert_eq!(table(&root).await, "/wait");
        assert_eq!(root.waiting().await[0].kind(), WaitingKind::Resource);

        mend.map_or_else(|| items.remove(&2), |paths| items.insert(2, paths)).await.unwrap();
        expect(&root, &[("GET /ok", "200 /ok"), ("GET /wait", NOT_FOUND)]).await;
    }
}

#[tokio::test]
async fn two_tenants_in_boundaries_swap_domains_one_insert_at_a_time() {
    fn tenant(_: &mut Scope, &(name, host, is_exclusive): &(&'static str, &str, bool)) -> Element {
        let domain = if is_exclusive { domain(host).exclusive() } else { domain(host) };
        silent().child(domain.child(text("/", name))).into()
    }
    for is_exclusive in [false, true] {
        let row = |name, host| (name, (name, host, is_exclusive));
        let tenants = Collection::from_iter([row("a", "a.test"), row("b", "b.test")]);
        let root = mount(each(&tenants, tenant)).await.unwrap();
        let commit = tenants.insert("a", row("a", "b.test").1).await.unwrap();
        assert_eq!(commit.contained().len(), 1);
        tenants.insert("b", row("b", "a.test").1).await.unwrap();
        expect(&root, &[("GET /\nhost: a.test", "200 b"), ("GET /\nhost: b.test", "200 a")]).await;
        assert_eq!(waiting(&root).await, [""; 0]);
    }
}

#[tokio::test]
async fn the_one_that_has_waited_longest_gets_a_route_that_is_freed() {
    let items = Collection::from_iter([(5, "/a /5")]);
    let root = mount(each(&items, contained)).await.unwrap();
    for (key, paths) in [(9, "/a /9"), (1, "/a /1")] {
        items.insert(key, paths).await.unwrap();
    }
    for (gone, expected) in [(5, "/9 /a"), (9, "/1 /a")] {
        items.remove(&gone).await.unwrap();
        assert_eq!(table(&root).await, expected);
    }
}

#[tokio::test]
async fn a_change_of_prefix_above_either_side_ends_a_conflict() {
    let app = |left, right| {
        let waiter = route(right).child(component(contained, "/a"));
        fragment().child(route(left).child(text("/a", ""))).child(waiter)
    };
    for (left, right, expected) in [("/l", "", "/a /l/a"), ("", "/r", "/a /r/a")] {
        let root = mount(app("", "")).await.unwrap();
        root.render(app(left, right)).await.unwrap();
        assert_eq!(table(&root).await, expected);
    }
}

#[tokio::test]
async fn an_unrelated_commit_retries_nobody() {
    fn counted(_: &mut Scope, renders: &Shared<AtomicU32>) -> Element {
        renders.fetch_add(1, SeqCst);
        text("/taken", "").into()
    }
    let (renders, items) = (Shared::new(AtomicU32::new(0)), Collection::new());
    let app = |round: u32| {
        let waiters = (0..50).map(|_| silent().child(component(counted, renders.clone())));
        server()
            .child(round.is_multiple_of(2).then(logger))
            .child(get("/taken", move || async move { round.to_string() }))
            .child(each(&items, contained))
            .children(waiters)
    };
    let root = mount(app(0)).await.unwrap();
    assert_eq!(waiting(&root).await.len(), 50);
    for round in 1..4 {
        root.render(app(round)).await.unwrap();
        items.insert(1, "/other").await.unwrap();
        items.remove(&1).await.unwrap();
    }
    assert_eq!(renders.load(SeqCst), 50);
}

#[tokio::test]
async fn a_retry_that_fails_alike_leaves_no_trace() {
    let items = Collection::from_iter([(1, "/a")]);
    let stream = get("/stream", || async { Sse::new(futures_util::stream::pending()) });
    let stream = Element::from(stream);
    let waiter = error_boundary(move |_| stream.clone()).child(text("/a", ""));
    let root = mount(fragment().child(each(&items, pages)).child(route("").child(waiter)));
    let root = root.await.unwrap();
    let mut events = root.subscribe();
    let commit = items.replace(1, "/a").await.unwrap();
    assert_eq!(marks(&root, &mut events).await, "+");
    assert_eq!(root.routes().version(), commit.version());
    items.remove(&1).await.unwrap();
    assert_eq!(table(&root).await, "/a");
}

#[tokio::test]
async fn a_server_waits_for_the_port_of_another_and_is_retried_for_that_of_a_stranger() {
    fn listener(_: &mut Scope, &(name, port): &(&'static str, u16)) -> Element {
        silent().child(server().port(port).child(text("/", name))).into()
    }
    let stranger = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = stranger.local_addr().unwrap();
    let servers = Collection::from_iter([(1, ("first", address.port()))]);
    let root = mount(each(&servers, listener)).await.unwrap();
    assert_eq!(root.listen().await.unwrap(), []);
    let says = async || Client::connect(address, Protocol::Http1).await.call("GET /").await.text;

    let blocked = root.waiting().await.remove(0);
    assert_eq!(blocked.error().kind(), ErrorKind::Bind);
    drop(stranger);
    assert!(blocked.retry().await.unwrap().contained().is_empty());
    servers.insert(2, ("second", address.port())).await.unwrap();
    assert_eq!(says().await, "first");
    servers.remove(&1).await.unwrap();
    assert_eq!(says().await, "second");
}

#[tokio::test]
async fn a_fallback_can_make_its_boundary_try_again() {
    fn shaky(_: &mut Scope, tries: &Shared<AtomicU32>) -> Result<Element, &'static str> {
        (tries.fetch_add(1, SeqCst) >= 2).then(|| text("/", "up").into()).ok_or("not yet")
    }
    async fn retry(Context(retry): Context<Retry>) -> String {
        retry.now().await.unwrap().contained().len().to_string()
    }
    let content = try_component(shaky, Shared::new(AtomicU32::new(0)));
    let root = mount(error_boundary(|_| post("/retry", retry)).child(content)).await.unwrap();
    let stale = root.waiting().await.remove(0);
    assert_eq!(stale.to_string(), "error_boundary: not yet");
    expect(&root, &[("POST /retry", "200 1"), ("POST /retry", "200 0"), ("GET /", "200 up")]).await;
    assert_eq!(stale.retry().await.unwrap().rendered(), 0);
}

#[tokio::test]
async fn a_boundary_is_not_retried_where_it_could_keep_a_suspense_from_coming_back() {
    let gate = gate();
    let app = |paths| {
        suspense(text("/wait", ""))
            .child(silent().child((paths != "/1").then(|| text("/a", ""))))
            .child(text("/a", "incumbent"))
            .child(component(loaded_pages, (if paths == "/3" { "/3" } else { "/1" }, gate.clone())))
    };
    let root = mount(app("/1")).await.unwrap();
    release(&root, &gate).await;
    root.render(app("/2")).await.unwrap();
    root.render(app("/3")).await.unwrap();
    release(&root, &gate).await;
    expect(&root, &[("GET /a", "200 incumbent"), ("GET /3", "200 /3")]).await;
}

#[tokio::test]
async fn boundaries_that_free_one_anothers_routes_by_failing_come_to_rest() {
    /// Takes its own route at once, and that of the next once it has loaded.
    fn grabber(
        _: &mut Scope,
        (index, gates): &(usize, [Shared<tokio::sync::Semaphore>; 3]),
    ) -> Element {
        let paths = ["/0", "/1", "/2"];
        let next = component(loaded_pages, (paths[(index + 1) % 3], gates[*index].clone()));
        fragment().child(text(paths[*index], "")).child(next).into()
    }
    let gates = [gate(), gate(), gate()];
    let ring = (0..3).map(|index| silent().child(component(grabber, (index, gates.clone()))));
    let root = mount(fragment().children(ring)).await.unwrap();
    let mut turns = 0;
    while root.outline().await.contains("(loading)") {
        release(&root, &gates[turns % 3]).await;
        turns += 1;
        assert!(turns < 50, "they go round for ever");
    }
    assert!(turns > 20, "{turns}");
    assert_eq!(waiting(&root).await.len(), 2);
}

#[tokio::test]
async fn a_boundary_never_swallows_a_guard_of_the_routes_outside_it() {
    fn own_guard(_: &mut Scope, _: &()) -> Element {
        deny().into()
    }
    let broken = || fragment().child(fail("a sibling"));
    let contents: [Element; 7] = [
        bearer_auth(["valid"]).into(),
        bearer_auth([""]).into(),
        bearer_auth([""]).end_revoked_streams().into(),
        view::content_security_policy("\n"),
        broken().child(concurrency_limit(1)).into(),
        broken().child(layer(tower::layer::util::Identity::new())).into(),
        broken().child(each(&Collection::from_iter([(1, ())]), own_guard)).into(),
    ];
    for content in contents {
        let app = fragment().child(silent().child(content)).child(text("/", "open"));
        let error = mount(app).await.unwrap_err();
        assert!(error.message().contains("would leave unguarded"), "{error}");
    }
    let error = mount(bearer_auth([""])).await.unwrap_err();
    assert!(error.message().starts_with("bearer_auth: a secret is empty"), "{error}");
    let own = route("/own").child(bearer_auth([""])).child(text("/", "open"));
    assert_eq!(table(&mount(silent().child(own)).await.unwrap()).await, "");
}

#[tokio::test]
async fn nor_one_that_a_channel_was_about_to_add() {
    fn part(cx: &mut Scope, (flag, is_guard): &(Watched<bool>, bool)) -> Element {
        cx.use_watch(flag).then(|| if *is_guard { deny().into() } else { fail("first") }).into()
    }
    fn secret(cx: &mut Scope, flag: &Watched<bool>) -> Element {
        cx.use_watch(flag).then(|| text("/secret", "")).into()
    }
    let (sender, flag) = channel(false);
    let parts = [false, true].map(|is_guard| component(part, (flag.clone(), is_guard)));
    let app = fragment().child(silent().children(parts)).child(component(secret, flag));
    let root = mount(app).await.unwrap();
    sender.send(true).unwrap();
    assert_eq!(table(&root).await, "");
}

#[tokio::test]
async fn a_panic_in_a_task_or_an_effect_is_an_event_a_log_line_and_a_failure() {
    fn doomed(cx: &mut Scope, &(place, round): &(&'static str, u32)) -> Element {
        let step = move |here| assert!(here != place || round > 0, "on purpose");
        cx.use_effect(round, move || step("effect"));
        cx.use_task(round, move || {
            step("closure");
            async move { step("future") }
        });
        text("/", "up").into()
    }
    for place in ["effect", "closure", "future"] {
        let (traces, _guard) = Traces::capture();
        let root = mount(fragment()).await.unwrap();
        let mut events = root.subscribe();
        let boundary = error_boundary(|error| text(&format!("/{:?}", error.kind()), ""));
        root.render(boundary.child(component(doomed, (place, 0))));
        until(async || table(&root).await == "/Panic").await;
        assert_eq!(marks(&root, &mut events).await, "+!");
        assert!(traces.take().contains("panicked: on purpose"));

        root.render(component(doomed, (place, 0)));
        until(async || root.waiting().await.iter().any(|it| it.kind() == WaitingKind::Task)).await;
        assert_eq!(
            (marks(&root, &mut events).await, table(&root).await),
            ("+-".into(), "/".into())
        );
        root.render(component(doomed, (place, 1))).await.unwrap();
        assert_eq!(waiting(&root).await, [""; 0]);
    }
}

#[tokio::test]
async fn a_dry_run_lists_what_a_boundary_would_contain() {
    let items = Collection::from_iter([(1, "/a")]);
    let root = mount(each(&items, contained)).await.unwrap();
    let (mut events, version) = (root.subscribe(), root.routes().version());
    let commit = items.dry_run(1, "/{").await.unwrap();
    assert_eq!(commit.contained()[0].kind(), ErrorKind::Pattern);
    assert_eq!((commit.version(), commit.removed()), (version, 1));
    assert_eq!(items.dry_run(2, "/b /c").await.unwrap().added(), 2);
    assert_eq!((marks(&root, &mut events).await, table(&root).await), ("".into(), "/a".into()));
    assert_eq!(waiting(&root).await, [""; 0]);
}

#[tokio::test]
async fn an_early_failure_is_reported_as_itself_and_not_as_a_missed_hook() {
    fn parsed(cx: &mut Scope, port: &&str) -> Result<Element, std::num::ParseIntError> {
        let port: u16 = port.parse()?;
        if port == 0 {
            return Ok(fail("no port"));
        }
        cx.use_ref(|| port);
        Ok(Element::default())
    }
    let ports = Collection::from_iter([(1, "80")]);
    let _root = mount(try_each(&ports, parsed)).await.unwrap();
    let error = ports.insert(1, "http").await.unwrap_err();
    assert_eq!((error.kind(), error.component_path()), (ErrorKind::Render, Some("parsed[1]")));
    assert!(std::error::Error::source(&error).unwrap().is::<std::num::ParseIntError>());
    assert_eq!(ports.insert(1, "0").await.unwrap_err().message(), "no port");
}

#[tokio::test]
async fn a_boundary_that_conflicts_once_loaded_does_not_reload_for_its_neighbours_sake() {
    let (gate, items) = (gate(), Collection::new());
    let late = |paths| {
        error_boundary(|_| text("/down", "")).child(component(loaded_pages, (paths, gate.clone())))
    };
    let twins = suspense(fragment())
        .child(route("/1").child(late("/a")))
        .child(route("/2").child(late("/a")));
    let app =
        fragment().child(component(pages, "/1/a /2/a")).child(twins).child(each(&items, contained));
    let root = mount(app).await.unwrap();
    release(&root, &gate).await;
    release(&root, &gate).await;
    items.insert(1, "/1/down").await.unwrap();
    assert_eq!(waiting(&root).await.len(), 3);
    items.remove(&1).await.unwrap();

    root.waiting().await[0].retry().await.unwrap();
    release(&root, &gate).await;
    assert!(!root.outline().await.contains("(loading)"), "{}", root.outline().await);
}

#[tokio::test]
async fn what_blocked_a_boundary_blocks_whatever_its_fallback_brings_down() {
    let (gate, items) = (gate(), Collection::from_iter([(1, "/taken")]));
    let inner = error_boundary(|_| text("/late", "")).child(text("/taken", ""));
    let outer = silent().child(inner).child(component(loaded_pages, ("/late", gate.clone())));
    let root = mount(fragment().child(each(&items, pages)).child(outer)).await.unwrap();
    release(&root, &gate).await;
    items.remove(&1).await.unwrap();
    release(&root, &gate).await;
    assert_eq!(table(&root).await, "/late /taken");
}

#[tokio::test]
async fn a_row_whose_fallback_fails_waits_on_what_failed_its_content() {
    let row =
        |_: &mut Scope, (): &()| error_boundary(|_| text("/b", "")).child(text("/a", "")).into();
    let (rows, items) = (Collection::new(), Collection::from_iter([(1, "/a"), (2, "/b")]));
    let root = mount(fragment().child(each(&items, pages)).child(each(&rows, row))).await.unwrap();
    assert_eq!(rows.sync([(1, ())]).await.unwrap().refused().len(), 1);
    items.remove(&1).await.unwrap();
    assert_eq!((table(&root).await, rows.len()), ("/a /b".into(), 1));
}

#[tokio::test]
async fn a_retried_row_is_refused_again_and_no_boundary_around_its_list_sees_it() {
    let (rows, gate) = (Collection::new(), gate());
    let app = |loader: Option<Element>| {
        suspense(fragment()).child(loader).child(silent().child(each(&rows, pages)))
    };
    let root = mount(app(None)).await.unwrap();
    rows.sync([(1, "/a"), (2, "/b"), (3, "/a")]).await.unwrap();
    let refused = root.waiting().await.remove(0);
    assert_eq!(refused.retry().await.unwrap_err().kind(), ErrorKind::Conflict);
    batch(|| drop((rows.insert(4, "/c"), refused.retry()))).await.unwrap_err();

    root.render(app(Some(component(loaded_pages, ("", gate.clone()))))).await.unwrap();
    assert_eq!(refused.retry().await.unwrap_err().kind(), ErrorKind::Conflict);
    release(&root, &gate).await;
    assert_eq!((table(&root).await, rows.keys()), ("/a /b".into(), vec![1, 2]));
}

#[tokio::test]
async fn a_row_whose_retry_fails_on_something_new_waits_for_that() {
    fn shaky(cx: &mut Scope, (paths, is_up): &(&'static str, Shared<AtomicU32>)) -> Element {
        if is_up.load(SeqCst) == 0 { fail("not yet") } else { pages(cx, paths) }
    }
    let (rows, others, is_up) =
        (Collection::new(), Collection::from_iter([(1, "/a")]), Shared::new(AtomicU32::new(0)));
    let root =
        mount(fragment().child(each(&others, pages)).child(each(&rows, shaky))).await.unwrap();
    rows.sync([(1, ("/a /b", is_up.clone()))]).await.unwrap();
    is_up.store(1, SeqCst);
    root.waiting().await[0].retry().await.unwrap_err();
    others.remove(&1).await.unwrap();
    assert_eq!(table(&root).await, "/a /b");
}

#[tokio::test]
async fn a_boundary_that_failed_on_a_resources_previous_value_tries_again_without_it() {
    fn lagging(cx: &mut Scope, &(loaded, fixed): &(&'static str, &'static str)) -> Element {
        let options = trellis_http::state::ResourceOptions::new().keep_previous();
        let load = move || async move { Ok::<_, &str>(loaded) };
        let loaded = cx.use_resource_with(loaded, options, load).value();
        fragment().child(loaded.map(|path| text(*path, ""))).child(text(fixed, "")).into()
    }
    let app = |paths| silent().child(component(lagging, paths));
    let root = mount(app(("/a", "/b"))).await.unwrap();
    root.loaded().await.unwrap();
    assert_eq!(root.render(app(("/b", "/a"))).await.unwrap().contained().len(), 1);
    root.loaded().await.unwrap();
    assert_eq!((table(&root).await, waiting(&root).await), ("/a /b".into(), vec![]));
}
