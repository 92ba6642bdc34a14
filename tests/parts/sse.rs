use std::time::Duration;

use futures_util::stream;
use tokio::sync::{broadcast, mpsc};
use trellis_http::prelude::*;
use trellis_http::{LastEventId, Sse, SseEvent};

use crate::support::*;

#[tokio::test]
async fn any_text_stays_within_its_event() {
    let cases = [
        (SseEvent::text(""), "data: \n\n"),
        (
            SseEvent::text(" a\n\nb\r\nc\rd\n"),
            "data:  a\ndata: \ndata: b\ndata: c\ndata: d\ndata: \n\n",
        ),
        (SseEvent::json(&["a\nb"]).unwrap(), "data: [\"a\\nb\"]\n\n"),
        (
            SseEvent::text("x").name("a\ndata: b").id("1\r2").retry(Duration::from_secs(2)),
            "event: a data: b\nid: 1 2\nretry: 2000\ndata: x\n\n",
        ),
    ];
    for (event, expected) in cases {
        let reply = Reply::read(Sse::new(stream::iter([event]))).await;
        assert_eq!((&*reply.text, &*reply.header("content-type")), (expected, "text/event-stream"));
    }
}

#[tokio::test(start_paused = true)]
async fn a_silence_is_broken_by_a_comment() {
    let mut body = Sse::new(stream::pending()).into_response().into_body();
    let started = tokio::time::Instant::now();
    for seconds in [15, 30] {
        assert_eq!(next_data(&mut body).await.unwrap(), ":\n\n");
        assert_eq!(started.elapsed().as_secs(), seconds);
    }
}

#[tokio::test]
async fn a_slow_client_holds_up_a_channel_and_is_cut_from_a_broadcast() {
    let (sender, _unread) = Sse::channel(2);
    assert_eq!([(); 3].map(|()| sender.try_send(SseEvent::text("")).is_ok()), [true, true, false]);

    let sender = broadcast::Sender::new(2);
    let mut body = Sse::broadcast(sender.subscribe()).into_response().into_body();
    sender.send(SseEvent::text("seen")).unwrap();
    assert_eq!(next_data(&mut body).await.unwrap(), "data: seen\n\n");
    (0..3).for_each(|_| assert_eq!(sender.send(SseEvent::text("missed")).unwrap(), 1));
    assert_eq!(next_data(&mut body).await, None);
}

#[tokio::test]
async fn a_stream_resumes_from_its_id_and_its_source_learns_that_the_client_left() {
    for protocol in PROTOCOLS {
        let (senders, mut opened) = mpsc::unbounded_channel();
        let resume = |LastEventId(last)| async move {
            let (sender, events) = Sse::channel(1);
            sender.try_send(SseEvent::text(format!("after {last:?}"))).unwrap();
            senders.send(sender).unwrap();
            events
        };
        let (_root, address) = start(server().port(0).child(get("/", resume))).await;
        let mut client = Client::connect(address, protocol).await;
        let mut body = client.open("GET /\nlast-event-id: 41", "").await.unwrap().into_body();
        assert_eq!(next_data(&mut body).await.unwrap(), "data: after Some(\"41\")\n\n");
        drop((body, client));
        soon(opened.recv().await.unwrap().closed()).await;
    }
}
