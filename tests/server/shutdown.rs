use std::convert::Infallible;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;
use tokio::sync::{Semaphore, broadcast, mpsc};
use trellis_http::prelude::*;
use trellis_http::{Endpoint, ErrorKind};

use crate::support::*;

/// Long enough that a test which had to wait for it fails.
const NEVER: Duration = Duration::from_secs(3600);

fn events(path: &str, source: &broadcast::Sender<&'static str>) -> Endpoint {
    let source = source.clone();
    get(path, move || async move {
        let events = stream::unfold(source.subscribe(), |mut events| async {
            Some((events.recv().await.ok()?, events))
        });
        (
            [("content-type", "text/event-stream")],
            Body::from_stream(events.map(Ok::<_, Infallible>)),
        )
    })
}

#[tokio::test]
async fn a_stream_lives_through_commits_and_ends_cleanly_on_unmount_or_shutdown() {
    for protocol in PROTOCOLS {
        let source = broadcast::Sender::new(4);
        let tree = |round: u32| {
            server()
                .port(0)
                .drain_timeout(NEVER)
                .child(events("/stays", &source))
                .child((round < 50).then(|| events("/goes", &source)))
                .child(text(&format!("/{round}"), ""))
        };
        let (root, address) = start(tree(0)).await;
        let mut clients = Vec::new();
        let mut open = async |head| {
            clients.push(Client::connect(address, protocol).await);
            clients.last_mut().unwrap().open(head, "").await.unwrap().into_body()
        };
        let (mut stays, mut goes) = (open("GET /stays").await, open("GET /goes").await);
        open("GET /0").await.to_bytes(9).await.unwrap();
        let mut silent = TcpStream::connect(address).await.unwrap();

        for round in 1..50 {
            root.render(tree(round)).await.unwrap();
        }
        source.send("first").unwrap();
        assert_eq!(next_data(&mut stays).await.unwrap(), "first");
        assert_eq!(next_data(&mut goes).await.unwrap(), "first");

        root.render(tree(50)).await.unwrap();
        assert_eq!(next_data(&mut goes).await, None);
        source.send("second").unwrap();
        assert_eq!(next_data(&mut stays).await.unwrap(), "second");

        soon(root.shutdown()).await;
        assert_eq!(next_data(&mut stays).await, None);
        assert!(soon(silent.read_u8()).await.is_err());
    }
}

#[derive(PartialEq)]
struct Signals {
    log: Shared<mpsc::UnboundedSender<&'static str>>,
    gate: Shared<Semaphore>,
    drain: Duration,
}

fn app(cx: &mut Scope, Signals { log, gate, drain }: &Signals) -> Element {
    let (_, setter) = cx.use_state(|| 0);
    let (log, farewell, gate) = (log.clone(), log.clone(), gate.clone());
    cx.use_effect((), move || move || farewell.send("cleanup").unwrap());
    let slow = move || async move {
        log.send("began").unwrap();
        drop(gate.acquire().await);
        log.send("ended").unwrap();
        setter.set(1).await.is_ok().to_string()
    };
    server().port(0).drain_timeout(*drain).child(get("/", slow)).into()
}

fn signals(drain: Duration) -> (Element, mpsc::UnboundedReceiver<&'static str>, Shared<Semaphore>) {
    let (log, lines) = mpsc::unbounded_channel();
    let gate = Shared::new(Semaphore::new(0));
    (component(app, Signals { log: Shared::new(log), gate: gate.clone(), drain }), lines, gate)
}

#[tokio::test]
async fn open_requests_finish_before_the_tree_is_unmounted() {
    let (app, mut log, gate) = signals(NEVER);
    let (root, address) = start(app).await;
    let open =
        tokio::spawn(
            async move { Client::connect(address, Protocol::Http1).await.call("GET /").await },
        );
    assert_eq!(log.recv().await, Some("began"));

    // Polled once and dropped: it goes on regardless.
    assert!(futures_util::FutureExt::now_or_never(root.shutdown()).is_none());
    root.flush().await;
    assert!(TcpStream::connect(address).await.is_err());
    gate.add_permits(1);
    assert_eq!(open.await.unwrap().summary(), "200 true");
    soon(root.shutdown()).await;
    assert_eq!([log.try_recv(), log.try_recv()], [Ok("ended"), Ok("cleanup")]);

    assert_eq!(call(&root, "GET /").await.status, 503);
    assert_eq!(root.render(fragment()).await.unwrap_err().kind(), ErrorKind::Stopped);
    assert_eq!(root.listen().await.unwrap_err().kind(), ErrorKind::Stopped);
}

#[tokio::test]
async fn a_request_that_outlasts_the_drain_is_cut_off() {
    for protocol in PROTOCOLS {
        let (app, mut log, _gate) = signals(Duration::from_millis(50));
        let (root, address) = start(app).await;
        let open = tokio::spawn(async move {
            Client::connect(address, protocol).await.open("GET /", "").await
        });
        assert_eq!(log.recv().await, Some("began"));
        soon(root.shutdown()).await;
        assert!(soon(open).await.unwrap().is_err());
        assert_eq!([soon(log.recv()).await, soon(log.recv()).await], [Some("cleanup"), None]);
    }
}

#[tokio::test]
async fn dropping_the_last_root_shuts_it_down() {
    let (app, mut log, _gate) = signals(NEVER);
    let (root, address) = start(app).await;
    drop(root);
    assert_eq!(soon(log.recv()).await, Some("cleanup"));
    assert!(TcpStream::connect(address).await.is_err());
}

#[test]
fn a_root_that_outlives_its_runtime_still_cleans_up() {
    let (app, mut log, _gate) = signals(NEVER);
    let (root, _) = tokio::runtime::Runtime::new().unwrap().block_on(start(app));
    drop(root);
    assert_eq!(log.blocking_recv(), Some("cleanup"));
}
