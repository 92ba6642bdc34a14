//! Orders from pebble that meet a passing error, a redirect, or a storage that is flushed.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::time::Duration;

use futures_util::future::join_all;
use tempfile::TempDir;
use trellis_http::acme::{Issuer, Storage, certificate, issuer};
use trellis_http::prelude::*;
use trellis_http::source::Redis;
use trellis_http::state::Backoff;
use trellis_http::upstream::{Proxy, proxy};

use crate::authority::{Authority, Visitor};
use crate::issuing::{DAY, Replica, socket};
use crate::pebble::Pebble;
use crate::redis_server::{RedisServer, free_port};
use crate::support::*;

fn onward(pebble: &Pebble) -> Proxy {
    let onward = proxy(pebble.directory.trim_end_matches("/dir")).keep_host();
    onward.root_certificates(std::fs::read(pebble.server_root()).unwrap())
}

/// Stands before pebble, and answers 503 so many times at one step: before pebble has heard of the
/// request, or after it has acted.
async fn meddler(
    pebble: &Pebble,
    (step, times, is_after): (&'static str, u32, bool),
    folder: &TempDir,
) -> (Root, Issuer) {
    let left = Arc::new(AtomicU32::new(times));
    let meddle = move |request: Request, next: Next| async move {
        let is_step = request.path().starts_with(step);
        let take =
            || is_step && left.try_update(SeqCst, SeqCst, |left| left.checked_sub(1)).is_ok();
        if is_after || !take() {
            let answer = next.run(request).await;
            // A request with a used nonce gets no further than that.
            if !(is_after && answer.status().is_success() && take()) {
                return answer;
            }
        }
        (StatusCode::SERVICE_UNAVAILABLE, [("retry-after", "1")], "later").into_response()
    };
    let ca = Authority::new("meddler");
    let tree = server()
        .port(0)
        .tls(ca.certificate(&["127.0.0.1"]))
        .child(middleware(meddle))
        .child(onward(pebble));
    let ((root, address), pause) = (start(tree).await, Duration::from_millis(100));
    let issuer = issuer(format!("https://{address}/dir"), Storage::folder(folder.path()));
    (root, issuer.root_certificates(ca.pem()).backoff(Backoff::new(pause, pause)))
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs pebble"]
async fn an_order_survives_a_passing_error_at_each_step() {
    let steps = [
        "/dir",
        "/nonce",
        "/sign-me-up",
        "/order-plz",
        "/authZ",
        "/chalZ",
        "/my-order",
        "/finalize",
        "/certZ",
    ];
    let once = steps.map(|step| (step, 1, false));
    let lost = ["/chalZ", "/finalize", "/certZ"].map(|step| (step, 1, true));
    // The last two outlast the order, and the next one claims its certificate.
    let faults: Vec<_> =
        once.into_iter().chain(lost).chain([("/certZ", 4, false), ("/certZ", 3, true)]).collect();
    let survive = async |fault: &(&'static str, u32, bool)| {
        let ((listener, port), folder) = (socket(), TempDir::new().unwrap());
        let pebble = Pebble::start(port, DAY).await;
        let (_meddler, issuer) = meddler(&pebble, *fault, &folder).await;
        let root =
            mount(server().bind(listener).tls_port(0).child(issuer.child(certificate("a.test"))));
        let root = root.await.unwrap();
        root.listen().await.unwrap();
        until(async || root.routes().certificates().count() == 1).await;
        assert_eq!(pebble.orders(), 1, "{fault:?}");
        let has_failed = walkdir::WalkDir::new(&folder)
            .into_iter()
            .flatten()
            .any(|it| it.file_name() == "failures");
        assert_eq!(has_failed, fault.1 > 1, "{fault:?}");
    };
    for some in faults.chunks(5) {
        join_all(some.iter().map(survive)).await;
    }
}

#[tokio::test]
#[ignore = "needs pebble"]
async fn an_order_that_is_processed_for_long_is_collected_by_the_next_try() {
    let ((listener, port), folder) = (socket(), TempDir::new().unwrap());
    let (pebble, ca) = (Pebble::start(port, DAY).await, Authority::new("slow"));
    let is_first = Arc::new(AtomicBool::new(true));
    let delay = move |request: Request, next: Next| async move {
        let is_poll = request.path().starts_with("/my-order");
        let (mut head, body) = next.run(request).await.into_parts();
        let mut text = String::from_utf8(body.to_bytes(1 << 20).await.unwrap().into()).unwrap();
        if is_poll && text.contains(r#""valid""#) && is_first.swap(false, SeqCst) {
            text = text.replace(r#""valid""#, r#""processing""#);
            head.headers.insert("retry-after", 600.into());
        }
        Response::from_parts(head, text.into())
    };
    let front = server().port(0).tls(ca.certificate(&["127.0.0.1"])).child(middleware(delay));
    let (_front, address) = start(front.child(onward(&pebble))).await;
    let issuer = issuer(format!("https://{address}/dir"), Storage::folder(folder.path()));
    let issuer = issuer.root_certificates(ca.pem()).child(certificate("a.test"));
    let (root, _) = start(server().bind(listener).tls_port(0).child(issuer)).await;
    until(async || !trellis_http::observe::Problem::all(&root.routes()).is_empty()).await;

    let failures = walkdir::WalkDir::new(&folder)
        .into_iter()
        .flatten()
        .find(|it| it.file_name() == "failures");
    std::fs::remove_file(failures.unwrap().path().join("a.test")).unwrap();
    // The keeper looks again after a minute. It may not have gone to sleep yet at the first skip.
    let is_served = async || root.routes().certificates().count() == 1;
    for _ in 0..2 {
        tokio::time::pause();
        tokio::time::advance(Duration::from_secs(61)).await;
        tokio::time::resume();
        let _ = tokio::time::timeout(Duration::from_secs(5), until(is_served)).await;
    }
    until(is_served).await;
    assert_eq!(pebble.orders(), 1);
}

#[tokio::test]
#[ignore = "needs pebble"]
async fn four_orders_are_under_way_at_once() {
    // Its challenges go to a socket that never answers, so no order ends.
    let ((_silent, port), folder) = (socket(), TempDir::new().unwrap());
    let pebble = Pebble::start(port, DAY).await;
    let (_meddler, issuer) = meddler(&pebble, ("", 0, false), &folder).await;
    let _root =
        mount(issuer.children((0..100).map(|n| certificate(format!("{n}.test"))))).await.unwrap();
    until(async || pebble.orders() >= 4).await;
    tokio::time::sleep(Duration::from_millis(500)).await;
    assert_eq!(pebble.orders(), 4);
}

#[tokio::test]
#[ignore = "needs pebble"]
async fn the_first_order_succeeds_under_a_redirect_to_https() {
    let ((listener, port), folder) = (socket(), TempDir::new().unwrap());
    let pebble = Pebble::start(port, DAY).await;
    let (_meddler, issuer) = meddler(&pebble, ("", 0, false), &folder).await;
    let secure = SocketAddr::from(([127, 0, 0, 1], free_port()));
    let redirect = move |request: Request, next: Next| async move {
        if request.is_tls() {
            return next.run(request).await;
        }
        Redirect::permanent(format!("https://a.test:{}{}", secure.port(), request.path()))
            .into_response()
    };
    let tree = server().bind(listener).tls_port(secure.port()).child(middleware(redirect));
    let (root, _) = start(tree.child(issuer.child(certificate("a.test")))).await;
    assert_eq!(root.routes().certificates().count(), 0);
    until(async || Visitor::trusting(&pebble.issuing_root).sees(secure, "a.test").await.is_some())
        .await;
    assert_eq!(pebble.orders(), 1);
}

#[tokio::test]
#[ignore = "needs pebble and Redis"]
async fn a_replica_that_starts_after_a_flush_gets_the_certificate_back_as_the_documented_user() {
    let (server, (listener, port)) = (RedisServer::start().await, socket());
    let (pebble, url) = (Pebble::start(port, DAY).await, server.add_documented_user().await);
    let storage = || Storage::redis(&Redis::open(&url).unwrap());
    let old = Replica::start(listener, &pebble, storage()).await;
    old.add("a.test").await;
    let seen = old.comes_to_serve(&pebble, "a.test").await;
    until(async || server.command("KEYS *lock*").await == "array([])").await;

    server.command("FLUSHALL").await;
    let new = Replica::start(socket().0, &pebble, storage()).await;
    new.add("a.test").await;
    assert_eq!(new.comes_to_serve(&pebble, "a.test").await, seen);
    assert_eq!((pebble.orders(), &*server.command("ACL LOG").await), (1, "array([])"));
}
