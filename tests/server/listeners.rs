use std::net::{SocketAddr, TcpListener};

use tokio::net::TcpStream;
use trellis_http::ErrorKind;
use trellis_http::prelude::*;

use crate::support::*;

fn taken() -> (TcpListener, u16) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

async fn fetch(address: SocketAddr) -> String {
    Client::connect(address, Protocol::Http1).await.call("GET /").await.text
}

#[tokio::test]
async fn a_taken_port_is_an_error_that_names_it_and_binds_nothing() {
    let (holder, port) = taken();
    let root = mount(fragment().child(server().port(0)).child(server().port(port))).await.unwrap();
    let error = root.listen().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Bind);
    assert!(error.message().contains(&format!("127.0.0.1:{port}")), "{error}");

    // Not listening, so a commit does not try the port either.
    root.render(server().port(port).child(text("/", "up"))).await.unwrap();
    drop(holder);
    root.render(server().port(0).child(text("/", "up"))).await.unwrap();
    assert_eq!(fetch(root.listen().await.unwrap()[0]).await, "up");
}

#[tokio::test]
async fn a_failed_bind_rolls_the_whole_commit_back() {
    let (_holder, port) = taken();
    let (root, address) = start(server().port(0).child(text("/", "old"))).await;
    let error = root.render(server().port(port).child(text("/", "new"))).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Bind);
    assert_eq!(root.listen().await.unwrap(), [address]);
    assert_eq!(fetch(address).await, "old");
}

#[tokio::test]
async fn a_server_keeps_its_connections_through_updates_and_remounts() {
    let (root, address) = start(server().port(0).child(text("/", "first"))).await;
    let mut client = Client::connect(address, Protocol::Http1).await;
    assert_eq!(client.call("GET /").await.text, "first");
    let trees =
        [server().port(0).target_limit(5), server().port(0), server().bind(address).key("new")];
    for (app, word) in trees.into_iter().zip(["a", "b", "c"]) {
        let app = Element::from(app.child(text("/", word)));
        // One level deeper is a remount.
        root.render(if word == "b" { fragment().child(app).into() } else { app }).await.unwrap();
        assert_eq!(client.call("GET /").await.text, word);
    }
    root.render(server().port(0).key("another")).await.unwrap();
    assert_ne!(root.listen().await.unwrap(), [address]);
}

#[tokio::test]
async fn servers_come_go_and_swap_ports_while_the_root_listens() {
    let site = |name: &'static str, port| server().key(name).port(port).child(text("/", name));
    let (root, first) = start(fragment().child(site("a", 0))).await;
    root.render(fragment().child(site("b", 0)).child(site("a", 0))).await.unwrap();
    let [second, same] = root.listen().await.unwrap()[..] else { panic!("two servers") };
    assert_eq!((same, &*fetch(first).await, &*fetch(second).await), (first, "a", "b"));
    let in_process = format!("GET http://localhost:{}/", first.port());
    expect(&root, &[("GET /", "200 b"), (&in_process, "200 a")]).await;

    let clash = fragment().child(site("b", first.port())).child(site("a", 0));
    assert!(
        root.render(clash).await.unwrap_err().to_string().contains("already declared at server")
    );
    root.render(fragment().child(site("b", first.port())).child(site("a", second.port())))
        .await
        .unwrap();
    assert_eq!((&*fetch(first).await, &*fetch(second).await), ("b", "a"));

    root.render(fragment().child(site("b", first.port()))).await.unwrap();
    assert!(TcpStream::connect(second).await.is_err());
    assert_eq!(fetch(first).await, "b");
}

#[tokio::test]
async fn a_request_on_the_old_port_finishes_after_the_move() {
    let (sender, mut roots) = tokio::sync::mpsc::unbounded_channel();
    let slow = move || async move {
        let (resume, resumed) = tokio::sync::oneshot::channel::<()>();
        sender.send(resume).unwrap();
        resumed.await.map_or("", |()| "finished")
    };
    let (root, old) = start(server().port(0).child(get("/", slow))).await;
    let open = tokio::spawn(fetch(old));
    let resume = roots.recv().await.unwrap();

    let free = taken().1;
    root.render(server().port(free).child(text("/", "moved"))).await.unwrap();
    assert_eq!(fetch(root.listen().await.unwrap()[0]).await, "moved");
    resume.send(()).unwrap();
    assert_eq!(open.await.unwrap(), "finished");
}

#[tokio::test(flavor = "multi_thread")]
async fn no_request_sees_half_of_a_commit() {
    let tree = |round: u8| {
        let guarded = route("/secret").key(round).child(text("", "leaked")).child(deny());
        server().port(0).child(text("/", "stable")).child((round % 3 < 2).then_some(guarded))
    };
    let (root, address) = start(tree(0)).await;
    let requests = tokio::spawn(async move {
        let mut client = Client::connect(address, Protocol::Http1).await;
        for _ in 0..500 {
            assert_eq!(client.call("GET /").await.text, "stable");
            assert!(matches!(client.call("GET /secret").await.status, 401 | 404));
        }
    });
    for round in (0..=u8::MAX).cycle().take(100_000).take_while(|_| !requests.is_finished()) {
        root.render(tree(round)).await.unwrap();
    }
    requests.await.unwrap();
}
