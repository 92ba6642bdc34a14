use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, Mutex};

use futures_util::FutureExt;
use tokio::sync::Notify;
use trellis_http::prelude::*;
use trellis_http::{Closing, ErrorKind, Event};

use crate::support::*;

fn tenant(_: &mut Scope, name: &String) -> Element {
    route(literal(name))
        .child(tag("auth"))
        .child(get("/users/:id", echo))
        .child(post("/users", echo))
        .into()
}

fn counts(commit: &trellis_http::Commit) -> [usize; 4] {
    [commit.rendered(), commit.added(), commit.updated(), commit.removed()]
}

#[tokio::test]
async fn the_same_configuration_again_swaps_nothing() {
    let tree = || {
        server()
            .child(logger())
            .child(cors().origins(["https://a.test"]))
            .child(cors().origins_with(|origin| origin.is_empty()).path("/x"))
            .child(on_error(|error| error))
            .child(fallback(echo))
            .child(error_boundary(|_| text("/failed", "")).child(fail("on purpose")))
            .child(provide(1).child(component(tenant, "a".to_owned())).child(text("/text", "text")))
    };
    let root = mount(tree()).await.unwrap();
    let version = root.routes().version();
    let commit = root.render(tree()).await.unwrap();
    assert_eq!(
        (counts(&commit), commit.version(), root.routes().version()),
        ([0; 4], version, version)
    );
}

#[tokio::test]
async fn a_change_touches_only_what_it_covers() {
    let tenants: Collection<_, _> = (0..500).map(|n| (n, format!("t{n}"))).collect();
    let tree = |outer, inner| {
        server()
            .child(tag(outer))
            .child(each(&tenants, tenant))
            .child(route("/x").child(tag(inner)).child(text("", "")))
    };
    let root = mount(tree("a", "a")).await.unwrap();
    let before = root.routes();
    assert_eq!(counts(&tenants.insert(500, "new".into()).await.unwrap()), [1, 2, 0, 0]);
    assert_eq!(counts(&tenants.insert(500, "moved".into()).await.unwrap()), [1, 2, 0, 2]);
    assert_eq!(counts(&tenants.remove(&7).await.unwrap()), [0, 0, 0, 2]);
    assert_eq!(counts(&root.render(tree("a", "b")).await.unwrap()), [0, 0, 1, 0]);
    assert_eq!(counts(&root.render(tree("b", "b")).await.unwrap()), [0, 0, 1001, 0]);
    assert!(before.find(&Method::POST, "/t7/users").is_some());
    assert_eq!(root.routes().version(), before.version() + 5);
}

#[tokio::test]
async fn a_handler_that_captures_is_replaced_in_each_render() {
    let tree = |word: &'static str| get("/", move || async move { word });
    let root = mount(tree("old")).await.unwrap();
    root.render(tree("new")).await.unwrap();
    expect(&root, &[("GET /", "200 new")]).await;
}

#[tokio::test]
async fn a_request_finishes_on_its_endpoint_and_pins_no_other() {
    let (gate, resource) = (Arc::new(Notify::new()), Arc::new(()));
    let (waiting, held) = (Arc::clone(&gate), Arc::clone(&resource));
    let app = fragment()
        .child(tag("old"))
        .child(get("/slow", || async move { waiting.notified().map(|()| "finished").await }))
        .child(get("/other", || async move { drop(held) }));
    let root = mount(app).await.unwrap();
    let mut response = Box::pin(root.request(request("GET /slow", "")));
    assert!(response.as_mut().now_or_never().is_none());

    root.render(fragment()).await.unwrap();
    assert_eq!(Arc::strong_count(&resource), 1);
    gate.notify_one();
    let reply = Reply::read(response.await).await;
    assert_eq!((reply.summary(), reply.header("x-chain")), ("200 finished".into(), "old".into()));
}

#[tokio::test]
async fn closing_completes_on_unmount_and_on_nothing_less() {
    let (sender, mut closings) = tokio::sync::mpsc::unbounded_channel();
    let tree = |key: u8, guard, paths: &[&str]| {
        let endpoints = paths.iter().map(|path| {
            let sender = sender.clone();
            get(path, move |closing: Closing| async move { sender.send(closing).unwrap() })
        });
        route("/").key(key).child(tag(guard)).children(endpoints)
    };
    let root = mount(tree(0, "a", &["/a", "/b", "/c"])).await.unwrap();
    let mut open = Vec::new();
    for head in ["GET /a", "GET /b", "GET /c"] {
        call(&root, head).await;
        open.push(closings.recv().await.unwrap());
    }
    let steps = [
        (tree(0, "b", &["/a", "/b", "/c"]), [false, false, false]),
        (tree(0, "b", &["/new", "/a", "/b", "/c"]), [false, false, false]),
        (tree(0, "b", &["/b", "/b"]), [false, false, false]),
        (tree(0, "b", &["/c", "/b"]), [true, false, false]),
        (tree(1, "b", &["/c", "/b"]), [true, true, true]),
    ];
    for (step, (tree, expected)) in steps.into_iter().enumerate() {
        assert_eq!(root.render(tree).await.is_err(), step == 2);
        let ended: Vec<_> =
            open.iter_mut().map(|closing| closing.now_or_never().is_some()).collect();
        assert_eq!(ended, expected, "step {step}");
    }
}

#[tokio::test(flavor = "current_thread")]
async fn a_long_render_stalls_no_request() {
    fn slow(_: &mut Scope, barrier: &Shared<Barrier>) -> Element {
        barrier.wait();
        barrier.wait();
        text("/new", "new").into()
    }
    let root = mount(text("/old", "old")).await.unwrap();
    let barrier = Shared::new(Barrier::new(2));
    let receipt = root.render(component(slow, barrier.clone()));
    barrier.wait();
    expect(&root, &[("GET /old", "200 old"), ("GET /new", NOT_FOUND)]).await;
    barrier.wait();
    receipt.await.unwrap();
    expect(&root, &[("GET /old", NOT_FOUND), ("GET /new", "200 new")]).await;
}

#[tokio::test]
async fn commits_and_rejections_are_events_and_traces() {
    let (traces, _guard) = Traces::capture();
    let root = mount(fragment()).await.unwrap();
    let mut events = root.subscribe();
    root.render(text("/a", ""));
    root.render(text("/{", "")).await.unwrap_err();
    root.render(text("/b", "")).await.unwrap();
    let events: Vec<_> = std::iter::from_fn(|| events.try_recv().ok()).collect();
    assert!(
        matches!(&events[..], [Event::Committed(_), Event::Rejected(error), Event::Committed(commit)]
        if error.kind() == ErrorKind::Pattern && commit.version() == root.routes().version())
    );
    let log = traces.take();
    assert!(log.contains("committed version=3 rendered=0 added=1 updated=0 removed=1"), "{log}");
    assert!(log.contains("update rejected kind=Pattern"), "{log}");
}

#[tokio::test]
async fn the_table_and_the_tree_print() {
    fn app(_: &mut Scope, _: &()) -> Element {
        let tenants = Collection::from_iter([("acme", "acme".to_owned())]);
        let site = domain("a.test").child(fallback(echo));
        server().child(logger()).child(each(&tenants, tenant)).child(site).into()
    }
    let root = mount(component(app, ())).await.unwrap();
    let table = [
        r#"POST      /acme/users      logger > auth  app > tenant["acme"]"#,
        r#"GET       /acme/users/:id  logger > auth  app > tenant["acme"]"#,
        r#"fallback  a.test/          logger         app"#,
    ];
    assert_eq!(root.routes().to_string().lines().collect::<Vec<_>>(), table);
    let outline = [
        "app",
        "  server 127.0.0.1:3000",
        "    middleware logger",
        "    each tenant",
        "      tenant[\"acme\"]",
        "        route acme",
        "          middleware auth",
        "          GET /users/:id",
        "          POST /users",
        "    domain a.test",
        "      fallback",
    ];
    assert_eq!(root.outline().await.lines().collect::<Vec<_>>(), outline);
}

#[tokio::test]
async fn a_route_that_passes_to_another_key_ends_its_streams() {
    fn page(cx: &mut Scope, path: &&str) -> Element {
        let closings = cx.use_context::<Shared<Mutex<Vec<Closing>>>>();
        get(path, move |closing| async move { closings.lock().unwrap().push(closing) }).into()
    }
    let closings = Shared::new(Mutex::new(Vec::<Closing>::new()));
    let pages = Collection::from_iter([(1, "/a"), (2, "/b")]);
    let root = mount(provide(closings.clone()).child(each(&pages, page))).await.unwrap();
    call(&root, "GET /a").await;
    batch(|| drop([pages.remove(&1), pages.insert(2, "/a")])).await.unwrap();
    assert!(closings.lock().unwrap().remove(0).now_or_never().is_some());
}

#[tokio::test]
async fn a_check_tells_what_an_insert_would_do_and_leaves_no_trace() {
    fn page(cx: &mut Scope, path: &&'static str) -> Element {
        let (effects, path) = (cx.use_context::<Shared<AtomicUsize>>(), *path);
        cx.use_effect(path, move || {
            effects.fetch_add(1, Ordering::Relaxed);
        });
        text(path, "page").into()
    }
    let (pages, effects) = (Collection::from_iter([(1, "/a")]), Shared::new(AtomicUsize::new(0)));
    let root = mount(provide(effects.clone()).child(each(&pages, page))).await.unwrap();
    let (version, mut events) = (root.routes().version(), root.subscribe());
    pages.check(1, "/b").await.unwrap();
    pages.check(2, "/b").await.unwrap();
    assert_eq!(pages.check(2, "/a").await.unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!(
        (root.routes().version(), pages.keys(), pages.get(&1)),
        (version, vec![1], Some("/a"))
    );
    assert!(events.try_recv().is_err() && effects.load(Ordering::Relaxed) == 1);
}
