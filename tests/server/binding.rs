use std::net::TcpListener;

use tokio::sync::mpsc;
use trellis_http::ErrorKind;
use trellis_http::prelude::*;

use crate::support::*;

#[tokio::test]
async fn a_bound_listener_of_either_ip_version_is_served() {
    // A machine may have no IPv6.
    let listeners =
        [Some(TcpListener::bind("127.0.0.1:0").unwrap()), TcpListener::bind("[::1]:0").ok()];
    for listener in listeners.into_iter().flatten().map(Shared::new) {
        let bound = listener.local_addr().unwrap();
        let (root, address) = start(server().bind(listener.clone()).child(text("/", "old"))).await;
        let mut client = Client::connect(address, Protocol::Http1).await;
        assert_eq!((address, &*client.call("GET /").await.text), (bound, "old"));
        root.render(server().bind(listener).child(text("/", "new"))).await.unwrap();
        assert_eq!(client.call("GET /").await.text, "new");

        let (_root, address) = start(server().bind((bound.ip(), 0)).child(text("/", "own"))).await;
        assert_eq!(Client::connect(address, Protocol::Http2).await.call("GET /").await.text, "own");
    }
}

#[cfg(unix)]
#[tokio::test]
async fn a_unix_socket_replaces_only_a_dead_one_and_is_removed_after() {
    let folder = tempfile::tempdir().unwrap();
    let (path, notes) = (folder.path().join("app.sock"), folder.path().join("notes"));
    drop(std::os::unix::net::UnixListener::bind(&path).unwrap());
    std::fs::write(&notes, "mine").unwrap();
    let root = mount(server().unix(&path).child(text("/", "hi"))).await.unwrap();
    assert_eq!(root.listen().await.unwrap(), []);
    for taken in [&path, &notes] {
        let error = mount(server().unix(taken)).await.unwrap().listen().await.unwrap_err();
        assert!(error.message().contains(taken.to_str().unwrap()), "{error}");
    }
    root.render(server().unix(&path).key("remounted").child(text("/", "hi"))).await.unwrap();
    let stream = tokio::net::UnixStream::connect(&path).await.unwrap();
    assert_eq!(Client::over(stream, Protocol::Http1).await.call("GET /").await.text, "hi");
    root.shutdown().await;
    assert!(!path.exists() && notes.exists());
}

#[tokio::test]
async fn a_free_port_is_searched_for_only_on_request_and_then_kept() {
    let holder = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = holder.local_addr().unwrap().port();
    let (root, address) = start(server().port(port).find_free_port()).await;
    assert!((port + 1..=port + 100).contains(&address.port()));
    root.render(server().port(port).find_free_port().child(text("/", ""))).await.unwrap();
    assert_eq!(root.listen().await.unwrap(), [address]);
    assert_eq!(root.render(server().port(port)).await.unwrap_err().kind(), ErrorKind::Bind);
}

#[tokio::test]
async fn hooks_run_once_around_each_bind_and_a_failure_binds_nothing() {
    let (log, mut lines) = mpsc::unbounded_channel();
    let hooked = |name: &'static str| {
        let (before, after) = (log.clone(), log.clone());
        server()
            .key(name)
            .port(0)
            .before_bind(move || async move {
                before.send(format!("before {name}")).unwrap();
                if name == "bad" { Err("no database") } else { Ok(()) }
            })
            .on_listen(
                move |address| async move { after.send(address.unwrap().to_string()).unwrap() },
            )
    };
    let root = mount(fragment().children(["bad"].map(hooked))).await.unwrap();
    assert!(lines.is_empty());
    assert_eq!(root.listen().await.unwrap_err().message(), "`before_bind` failed: no database");
    assert_eq!(lines.recv().await.unwrap(), "before bad");

    for names in [&["a"][..], &["a", "b"]] {
        root.render(fragment().children(names.iter().map(|name| hooked(name)))).await.unwrap();
        let address = root.listen().await.unwrap()[names.len() - 1];
        assert_eq!(lines.recv().await.unwrap(), format!("before {}", names[names.len() - 1]));
        assert_eq!(lines.recv().await.unwrap(), address.to_string());
    }
    let error = root.render(fragment().children(["bad"].map(hooked))).await.unwrap_err();
    assert_eq!((error.kind(), root.listen().await.unwrap().len()), (ErrorKind::Bind, 2));
}
