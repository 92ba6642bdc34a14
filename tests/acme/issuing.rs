//! Orders that a real ACME server fills.

use std::net::{SocketAddr, TcpListener};
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use tempfile::TempDir;
use trellis_http::acme::{Storage, certificate, issuer};
use trellis_http::prelude::*;
use trellis_http::source::Redis;
use trellis_http::state::Backoff;

use crate::authority::Visitor;
use crate::pebble::Pebble;
use crate::redis_server::{RedisServer, free_port};
use crate::statuses::*;
use crate::support::*;

pub(crate) const DAY: u32 = 24 * 3600;

pub(crate) struct Replica {
    root: Root,
    names: Collection<String, String>,
    secure: SocketAddr,
}

/// Its guard and its wildcard would both take the challenge, if they could.
fn tenant(_: &mut Scope, name: &String) -> Element {
    let routes = domain(name).exclusive().child(deny()).child(text("/*", "tenant"));
    fragment().child(certificate(name)).child(routes).into()
}

pub(crate) fn socket() -> (TcpListener, u16) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

impl Replica {
    pub(crate) async fn start(listener: TcpListener, pebble: &Pebble, storage: Storage) -> Self {
        let (names, pause) = (Collection::new(), Duration::from_secs(1));
        let issuer = issuer(&pebble.directory, storage)
            .root_certificates(std::fs::read(pebble.server_root()).unwrap())
            .contact("ops@example.com")
            .backoff(Backoff::new(pause, pause))
            .child(each(&names, tenant));
        let tree = server().bind(listener).tls_port(0).child(status_route()).child(issuer);
        let root = mount(tree).await.unwrap();
        Self { secure: root.listen().await.unwrap()[1], root, names }
    }

    pub(crate) async fn add(&self, name: &str) {
        self.names.insert(name.into(), name.into()).await.unwrap();
    }

    pub(crate) async fn comes_to_serve(&self, pebble: &Pebble, name: &str) -> Vec<u8> {
        let (visitor, mut seen) = (Visitor::trusting(&pebble.issuing_root), None);
        until(async || {
            seen = visitor.sees(self.secure, name).await;
            seen.is_some()
        })
        .await;
        seen.unwrap()
    }

    async fn comes_to_say(&self, text: &str) {
        until(async || statuses(&self.root).await[0].contains(text)).await;
    }
}

#[tokio::test]
#[ignore = "needs pebble"]
async fn a_certificate_is_ordered_once_kept_privately_and_found_after_a_restart() {
    let ((listener, port), folder) = (socket(), TempDir::new().unwrap());
    let (pebble, state) = (Pebble::start(port, DAY).await, folder.path().join("state"));
    let first = Replica::start(listener, &pebble, Storage::folder(&state)).await;
    first.add("Shop.test").await;
    let seen = first.comes_to_serve(&pebble, "shop.test").await;
    assert!(statuses(&first.root).await[0].starts_with("valid until "));
    assert!(!first.root.routes().to_string().contains("acme-challenge"));
    assert_eq!(
        Visitor::trusting(&pebble.issuing_root).sees(first.secure, "asked.test").await,
        None
    );
    for entry in walkdir::WalkDir::new(&state) {
        let entry = entry.unwrap();
        assert_eq!(entry.metadata().unwrap().permissions().mode() & 0o077, 0, "{entry:?}");
    }
    first.root.shutdown().await;

    let second = Replica::start(socket().0, &pebble, Storage::folder(&state)).await;
    second.add("shop.test").await;
    assert_eq!(second.comes_to_serve(&pebble, "shop.test").await, seen);
    assert_eq!((pebble.orders(), pebble.accounts()), (1, 1));
}

#[tokio::test]
#[ignore = "needs pebble and Redis"]
async fn replicas_order_once_between_them_and_any_answers_the_challenge() {
    let (server, folder) = (RedisServer::start().await, TempDir::new().unwrap());
    let in_redis = || Storage::redis(&Redis::open(&server.url()).unwrap());
    for storage in [&in_redis as &dyn Fn() -> Storage, &|| Storage::folder(folder.path())] {
        let (listener, port) = socket();
        let pebble = Pebble::start(port, DAY).await;
        let asked = Replica::start(listener, &pebble, storage()).await;
        let ordering = Replica::start(socket().0, &pebble, storage()).await;
        ordering.add("first.test").await;
        until(async || pebble.orders() == 1).await;
        asked.add("first.test").await;

        let names = ["first.test", "a.test", "b.test", "c.test", "d.test", "e.test"];
        for name in &names[1..] {
            tokio::join!(asked.add(name), ordering.add(name));
        }
        for name in names {
            let seen = asked.comes_to_serve(&pebble, name).await;
            assert_eq!(ordering.comes_to_serve(&pebble, name).await, seen);
        }
        assert_eq!((pebble.orders(), pebble.accounts()), (names.len(), 1));
    }
}

#[tokio::test]
#[ignore = "needs pebble"]
async fn a_renewal_drops_no_connection_and_a_failed_one_leaves_the_old_serving() {
    let ((listener, port), folder) = (socket(), TempDir::new().unwrap());
    let mut pebble = Pebble::start(port, 12).await;
    let replica = Replica::start(listener, &pebble, Storage::folder(folder.path())).await;
    replica.add("shop.test").await;
    let first = replica.comes_to_serve(&pebble, "shop.test").await;
    let stream = Visitor::trusting(&pebble.issuing_root).connect(replica.secure, "shop.test").await;
    let mut open = Client::over(stream.unwrap(), Protocol::Http2).await;
    until(async || {
        assert_eq!(open.call("GET /\nhost: shop.test").await.status, 401);
        replica.comes_to_serve(&pebble, "shop.test").await != first
    })
    .await;
    assert_eq!(open.call("GET /\nhost: shop.test").await.status, 401);
    assert_eq!(pebble.orders(), 2);

    let renewed = replica.root.routes().certificates().next().unwrap().1.clone();
    pebble.kill().await;
    replica.comes_to_say("the last order failed").await;
    assert_eq!(replica.root.routes().certificates().next().unwrap().1, &renewed);
}

#[tokio::test]
#[ignore = "needs pebble"]
async fn a_challenge_that_cannot_be_reached_is_explained_and_tried_again() {
    let (port, folder) = (free_port(), TempDir::new().unwrap());
    let pebble = Pebble::start(port, DAY).await;
    let replica = Replica::start(socket().0, &pebble, Storage::folder(folder.path())).await;
    replica.add("shop.test").await;
    replica.comes_to_say("connection refused").await;
    let guess = "GET http://shop.test/.well-known/acme-challenge/guess";
    assert_eq!(call(&replica.root, guess).await.status, 404);

    let listener = TcpListener::bind(("127.0.0.1", port)).unwrap();
    let reachable = Replica::start(listener, &pebble, Storage::folder(folder.path())).await;
    reachable.add("shop.test").await;
    replica.comes_to_serve(&pebble, "shop.test").await;
    assert!(!statuses(&replica.root).await[0].contains("failed"));
}
