//! Streams end with the secret that opened them.

use std::convert::Infallible;

use futures_util::{FutureExt, StreamExt, stream};
use http_body_util::BodyExt;
use trellis_http::{Auth, Closing, Sse, WebSocketUpgrade, api_key, api_key_with, prelude::*};

use crate::sockets::{close_code, open_with, round_trip};
use crate::support::*;

fn endless() -> impl futures_util::Stream<Item = Result<&'static str, Infallible>> {
    stream::pending()
}

fn app(auth: Option<Auth>) -> Element {
    let echo = |upgrade: WebSocketUpgrade| async {
        upgrade.accept(|mut socket| async move {
            while let Some(message) = socket.recv().await {
                let _ = socket.send(message).await;
            }
        })
    };
    server()
        .port(0)
        .child(auth)
        .child(get("/events", || async { Sse::new(stream::pending()) }))
        .child(get("/raw", || async { Body::from_stream(endless()) }))
        .child(get("/polite", |closing: Closing| async {
            Body::from_stream(endless().take_until(closing))
        }))
        .child(get("/socket", echo))
        .into()
}

fn listed(keys: &[&'static str]) -> Option<Auth> {
    Some(api_key(keys.to_vec()).end_revoked_streams())
}

fn verified(keys: &[&'static str]) -> Option<Auth> {
    let keys = keys.to_vec();
    let verify = move |key: String| std::future::ready(keys.contains(&&*key).then_some(()));
    Some(api_key_with(verify).end_revoked_streams())
}

async fn open(root: &Root, path: &str, key: &str) -> Body {
    let response = root.request(request(&format!("GET {path}\nx-api-key: {key}"), "")).await;
    assert_eq!(response.status(), 200);
    response.into_body()
}

fn state(body: &mut Body) -> &'static str {
    match body.frame().now_or_never() {
        None => "open",
        Some(None) => "ended",
        Some(Some(frame)) => frame.map_or("aborted", |_| "sending"),
    }
}

#[tokio::test]
async fn an_update_ends_the_streams_of_the_keys_that_it_removes_and_no_others() {
    for auth in [listed, verified] {
        let root = mount(app(auth(&["kept", "gone"]))).await.unwrap();
        let mut bodies = vec![open(&root, "/events", "kept").await];
        for path in ["/events", "/raw", "/polite"] {
            bodies.push(open(&root, path, "gone").await);
        }
        root.render(app(auth(&["kept", "gone", "new"]))).await.unwrap();
        bodies.push(open(&root, "/events", "new").await);
        let rejected = root.render(fragment().child(app(auth(&[]))).child(fail("no")));
        rejected.await.unwrap_err();
        assert_eq!(bodies.iter_mut().map(state).collect::<Vec<_>>(), ["open"; 5]);

        root.render(app(auth(&["new", "kept"]))).await.unwrap();
        let states: Vec<_> = bodies.iter_mut().map(state).collect();
        assert_eq!(states, ["open", "ended", "aborted", "ended", "open"]);
        root.render(app(None)).await.unwrap();
        assert_eq!(state(&mut bodies[0]), "ended");
    }
}

#[tokio::test]
async fn without_the_setting_a_stream_outlives_its_key() {
    let root = mount(app(Some(api_key(["gone"])))).await.unwrap();
    let mut body = open(&root, "/events", "gone").await;
    root.render(app(Some(api_key(["other"])))).await.unwrap();
    assert_eq!(state(&mut body), "open");
}

#[tokio::test]
async fn a_request_that_was_matched_before_the_update_is_ended_too() {
    let root = mount(app(listed(&["gone"]))).await.unwrap();
    let response = root.request(request("GET /events\nx-api-key: gone", ""));
    root.render(app(listed(&[]))).await.unwrap();
    assert_eq!(state(&mut response.await.into_body()), "ended");
}

#[tokio::test]
async fn a_websocket_is_closed_with_its_key_under_either_of_two_guards() {
    let both = |outer: &'static str| {
        let guard = trellis_http::bearer_auth([outer]).end_revoked_streams();
        fragment().child(guard).child(app(listed(&["a"])))
    };
    let (root, address) = start(both("t")).await;
    let headers = [("x-api-key", "a"), ("authorization", "Bearer t")];
    let mut socket = open_with(address, "/socket", &headers).await;
    root.render(both("t")).await.unwrap();
    round_trip(&mut socket).await;
    root.render(both("u")).await.unwrap();
    assert_eq!(close_code(socket).await, 1001);
}

#[tokio::test]
async fn a_verifier_that_hangs_does_not_hold_up_the_next() {
    let root = mount(app(listed(&["gone"]))).await.unwrap();
    let mut body = open(&root, "/events", "gone").await;
    let hanging = api_key_with(|_| std::future::pending::<Option<()>>());
    for (auth, expected) in [(Some(hanging.end_revoked_streams()), "open"), (listed(&[]), "ended")]
    {
        root.render(app(auth)).await.unwrap();
        assert_eq!(state(&mut body), expected);
    }
}

#[tokio::test]
async fn a_stream_passes_to_the_guard_that_takes_the_place_of_its_own() {
    for auth in [listed, verified] {
        let remounted = |round: u32, keys| app(auth(keys).map(|auth| auth.key(round)));
        let root = mount(remounted(0, &["a", "b", "c"])).await.unwrap();
        let mut bodies = Vec::new();
        for key in ["a", "b", "c"] {
            bodies.push(open(&root, "/events", key).await);
        }
        let mut states = || bodies.iter_mut().map(state).collect::<Vec<_>>();
        root.render(remounted(1, &["a", "b"])).await.unwrap();
        assert_eq!(states(), ["open", "open", "ended"]);
        root.render(remounted(1, &["a"])).await.unwrap();
        assert_eq!(states(), ["open", "ended", "ended"]);
        root.render(app(auth(&["a"]).map(|auth| auth.header("x-other").key(2)))).await.unwrap();
        assert_eq!(states(), ["ended"; 3]);
    }
}

#[tokio::test]
async fn of_two_guards_that_are_remounted_together_either_can_revoke() {
    let both = |round: u32, outer: &[&'static str]| {
        let inner = app(listed(&["a", "b"]).map(|auth| auth.key(round)));
        fragment().child(listed(outer).map(|auth| auth.key(round))).child(inner)
    };
    let root = mount(both(0, &["a", "b"])).await.unwrap();
    let mut bodies = [open(&root, "/events", "a").await, open(&root, "/events", "b").await];
    root.render(both(1, &["a"])).await.unwrap();
    assert_eq!(bodies.each_mut().map(state), ["open", "ended"]);
}

#[tokio::test]
async fn a_download_outlives_its_endpoint_and_not_its_key() {
    let root = mount(app(listed(&["a"]))).await.unwrap();
    let mut body = open(&root, "/raw", "a").await;
    for (key, expected) in [("a", "open"), ("b", "aborted")] {
        root.render(server().port(0).child(listed(&[key]))).await.unwrap();
        assert_eq!(state(&mut body), expected);
    }
}

#[tokio::test]
async fn a_stream_ends_when_its_domain_is_renamed() {
    let app = |name| domain(name).child(get("/", || async { Sse::new(stream::pending()) }));
    let root = mount(app("old.test")).await.unwrap();
    let mut body = root.request(request("GET /\nhost: old.test", "")).await.into_body();
    for (name, expected) in [("OLD.test", "open"), ("new.test", "ended")] {
        root.render(app(name)).await.unwrap();
        assert_eq!(state(&mut body), expected);
    }
}
