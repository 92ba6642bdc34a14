//! A panic in each kind of users' code, beside a connection that must not notice.

use std::convert::Infallible;

use futures_util::{StreamExt, stream};
use trellis_http::prelude::*;
use trellis_http::{Sse, SseEvent, WebSocketUpgrade};

use crate::sockets;
use crate::support::*;

struct Bomb;

impl Drop for Bomb {
    fn drop(&mut self) {
        panic!("destructor");
    }
}

fn faulty(cx: &mut Scope, &place: &&'static str) -> Element {
    let fail = move |here: &str| assert!(here != place, "{here}");
    fail("render");
    cx.use_effect((), move || {
        fail("effect");
        move || fail("cleanup")
    });
    cx.use_task((), move || async move { fail("task") });
    cx.use_ref(|| (place == "destructor").then(|| Bomb));

    let chunks = move || stream::iter(["first", "stream"]).inspect(move |&here| fail(here));
    route("/faulty")
        .child(middleware(move |request, next: Next| async move {
            fail("middleware");
            next.run(request).await
        }))
        .child(get("", move || async move {
            fail("handler");
            Body::from_stream(chunks().map(Ok::<_, Infallible>))
        }))
        .child(get("/events", move || async move { Sse::new(chunks().map(SseEvent::text)) }))
        .child(get("/socket", move |upgrade: WebSocketUpgrade| async move {
            upgrade.accept(move |socket| async move {
                fail("session");
                drop(socket)
            })
        }))
        .into()
}

#[tokio::test]
async fn each_is_contained_and_the_next_commit_lands() {
    let all = Collection::new();
    let (events, _) = tokio::sync::broadcast::channel(16);
    let source = events.clone();
    let stable = get("/stable", move || async move { Sse::broadcast(source.subscribe()) });
    let (root, address) = start(server().port(0).child(stable).child(each(&all, faulty))).await;
    let mut client = Client::connect(address, Protocol::Http2).await;
    let mut bystander = client.open("GET /stable", "").await.unwrap().into_body();

    for (place, outcome) in [
        ("render", "404"),
        ("effect", "200"),
        ("cleanup", "200"),
        ("task", "200"),
        ("destructor", "200"),
        ("middleware", "500"),
        ("handler", "500"),
        ("stream", "cut"),
        ("session", "200"),
    ] {
        assert_eq!(all.insert(0, place).await.is_err(), place == "render");
        let mut fetch = async |head| {
            let response = client.open(head, "").await.ok()?;
            let status = response.status().as_str().to_owned();
            response.into_body().to_bytes(1024).await.ok().map(|_| status)
        };
        assert_eq!(fetch("GET /faulty").await.as_deref().unwrap_or("cut"), outcome, "{place}");
        match place {
            "stream" => assert_eq!(fetch("GET /faulty/events").await, None),
            "session" => assert_eq!(
                sockets::close_code(sockets::open(address, "/faulty/socket").await).await,
                1011
            ),
            _ => {}
        }
        all.remove(&0).await.unwrap();
        events.send(SseEvent::text(place)).unwrap();
        assert_eq!(next_data(&mut bystander).await.unwrap(), format!("data: {place}\n\n"));
    }
    soon(root.shutdown()).await;
}
