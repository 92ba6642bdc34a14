//! Backends are published by the swap, and a request stays with those of its own version.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, mpsc};

use futures_util::FutureExt;
use tokio::net::UdpSocket;
use trellis_http::auth::api_key;
use trellis_http::prelude::*;
use trellis_http::upstream::*;

use crate::backends::*;
use crate::support::*;

fn door(_: &mut Scope, (is_guarded, backend): &(bool, Backend)) -> Element {
    let routes = route("").child(is_guarded.then(|| api_key(["k"]))).child(forward("api"));
    upstream("api").backend(backend.clone()).child(routes).into()
}

#[tokio::test(flavor = "multi_thread")]
async fn no_request_without_a_key_reaches_the_backend_that_comes_and_goes_with_the_guard() {
    let (public, private) = (Mock::start("public"), Mock::start("private"));
    let rows = [(false, backend(public.url())), (true, backend(private.url()))];
    let doors = Collection::from_iter([(0, rows[0].clone())]);
    let root = mount(each(&doors, door)).await.unwrap();
    let clients = [(); 4].map(|()| {
        let root = root.clone();
        tokio::spawn(async move {
            for _ in 0..1_000_000 {
                let reply = call(&root, "GET /").await;
                assert!(reply.status == 401 || reply.text == "public", "{reply:?}");
                tokio::task::yield_now().await;
            }
        })
    });
    for row in rows.iter().cycle().take(1000) {
        doors.insert(0, row.clone()).await.unwrap();
    }
    for client in clients {
        client.abort();
        assert!(!client.await.is_err_and(|error| error.is_panic()));
    }
    assert_eq!(private.state.requests.load(SeqCst), 0);
    assert!(public.state.requests.load(SeqCst) > 0);
}

#[tokio::test]
async fn a_request_does_not_wait_for_the_effects_of_the_commit_that_mounts_its_upstream() {
    fn slow(cx: &mut Scope, gate: &Shared<Mutex<mpsc::Receiver<()>>>) -> Element {
        let gate = gate.clone();
        cx.use_effect((), move || _ = gate.lock().unwrap().recv());
        Element::default()
    }
    let (mock, (release, gate)) = (Mock::start("a"), mpsc::channel());
    let root = mount(fragment()).await.unwrap();
    let slow = component(slow, Shared::new(Mutex::new(gate)));
    let receipt =
        root.render(fragment().child(slow).child(tree(upstream("api").backend(mock.url()))));
    until(async || root.routes().iter().count() > 0).await;
    assert_eq!(soon(call(&root, "GET /")).await.summary(), "200 a");
    drop(release);
    receipt.await.unwrap();
}

#[tokio::test]
async fn a_request_with_no_backend_left_takes_a_later_one_only_under_the_same_guards() {
    let (mut gone, next) = (Mock::start("gone"), Mock::start("next"));
    gone.kill().await;
    // Nothing answers there, so the name stays unresolved.
    let silent = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let unresolved = backend("http://pods.example.com").dns_at(silent.local_addr().unwrap());
    for (first, status) in [(backend(gone.url()), 502), (unresolved, 503)] {
        for (is_guarded, context, expected) in
            [(false, 0, 200), (true, 0, status), (false, 1, status)]
        {
            let app = |context: u8, row| provide(context).child(component(door, row));
            let root = mount(app(0, (false, first.clone()))).await.unwrap();
            let mut response = Box::pin(root.request(request("GET /", "")));
            if status == 503 {
                assert!((&mut response).now_or_never().is_none());
            }
            root.render(app(context, (is_guarded, backend(next.url())))).await.unwrap();
            assert_eq!(soon(response).await.status(), expected);
        }
    }
    assert_eq!(next.state.requests.load(SeqCst), 2);
}

#[tokio::test]
async fn upstreams_come_and_go_without_touching_the_routes_below_them() {
    fn counted(cx: &mut Scope, _: &()) -> Element {
        let visits = cx.use_ref(std::sync::atomic::AtomicU32::default);
        get("/visits", move || async move { visits.fetch_add(1, SeqCst).to_string() }).into()
    }
    let mock = Mock::start("a");
    let app = |names: &[&'static str]| {
        let forwards = names.iter().map(|&name| route(name).child(forward(name)).key(name));
        upstreams(names.iter().map(|&name| upstream(name).backend(mock.url())))
            .child(component(counted, ()))
            .children(forwards)
    };
    let root = mount(app(&[])).await.unwrap();
    let steps: [(&[_], _, _); 4] =
        [(&["a"], 1, 0), (&["b", "a"], 1, 0), (&["b"], 0, 1), (&[], 0, 1)];
    for (visits, (names, added, removed)) in steps.into_iter().enumerate() {
        let commit = root.render(app(names)).await.unwrap();
        assert_eq!((commit.added(), commit.updated(), commit.removed()), (added, 0, removed));
        assert_eq!(call(&root, "GET /visits").await.text, visits.to_string());
    }
}

#[tokio::test]
async fn a_change_among_10_000_backends_renders_only_its_own_and_updates_no_endpoint() {
    let mock = Mock::start("a");
    let row = |number: u32| (number, backend(format!("{}/{number}", mock.url())));
    let pods: Collection<_, _> = (0..10_000).map(row).collect();
    let root = mount(tree(upstream("api").backends_from(&pods))).await.unwrap();
    let commit = pods.insert(7, row(7).1.weight(3)).await.unwrap();
    assert_eq!((commit.rendered(), commit.updated()), (2, 0));
    let report = pods.sync([row(9)]).await.unwrap();
    assert_eq!((report.commit().rendered(), report.commit().updated()), (0, 0));
    assert_eq!(answers(&root, 2).await, "aa");
    pods.sync([]).await.unwrap();
    assert_eq!(call(&root, "GET /").await.status, 503);
}
