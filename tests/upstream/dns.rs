//! Backends from a name server of the test's own.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::Ordering::SeqCst;

use tokio::net::UdpSocket;
use tokio::sync::watch;
use trellis_http::prelude::*;
use trellis_http::upstream::*;

use crate::backends::*;
use crate::support::*;

/// Gives these addresses for any name, to live for so many seconds. With `None`, it fails.
async fn name_server(records: watch::Receiver<Option<Vec<Ipv4Addr>>>, seconds: u32) -> SocketAddr {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let address = socket.local_addr().unwrap();
    tokio::spawn(async move {
        let mut query = [0; 1500];
        while let Ok((_, client)) = socket.recv_from(&mut query).await {
            let end = 12 + query[12..].iter().position(|&byte| byte == 0).unwrap() + 5;
            let is_a = query[end - 3] == 1;
            let (code, found) = match records.borrow().clone() {
                _ if !is_a => (0, Vec::new()),
                Some(found) => (0, found),
                None => (2, Vec::new()),
            };
            let mut reply = [
                &query[..2],
                &[0x85, 0x80 | code, 0, 1, 0, found.len() as u8, 0, 0, 0, 0],
                &query[12..end],
            ]
            .concat();
            for ip in found {
                let kind = [0xC0, 12, 0, 1, 0, 1];
                reply.extend([&kind[..], &seconds.to_be_bytes(), &[0, 4], &ip.octets()].concat());
            }
            socket.send_to(&reply, client).await.unwrap();
        }
    });
    address
}

#[tokio::test]
async fn backends_follow_a_name_and_outlast_its_server() {
    let [first, second] = [2, 3].map(|last| Ipv4Addr::new(127, 0, 0, last));
    let a = Mock::at("a", (first, 0).into());
    let b = Mock::at("b", (second, a.address.port()).into());
    let (records, shared) = watch::channel(Some(vec![first]));
    let pods = backend(format!("http://pods.example.com:{}", a.address.port()))
        .dns_at(name_server(shared, 1).await);
    let app = |weight| tree(upstream("api").backend(pods.clone().weight(weight)));
    let root = mount(app(1)).await.unwrap();
    let connection = call(&root, "GET /peer").await.text;
    assert!(connection.starts_with("a "), "the first request waits for the first answer");

    records.send_replace(Some(vec![second, first]));
    until(async || call(&root, "GET /").await.text == "b").await;
    root.render(app(2)).await.unwrap();
    until(async || call(&root, "GET /peer").await.text == connection).await;

    records.send_replace(None);
    until(async || statuses(&root).await[0].starts_with("addresses: 2; the last lookup failed"))
        .await;
    assert_eq!(answers(&root, 4).await.matches('a').count(), 2);

    records.send_replace(Some(vec![second]));
    until(async || a.state.connections.load(SeqCst) == 0).await;
    assert_eq!(answers(&root, 2).await, "bb");
    records.send_replace(Some(Vec::new()));
    until(async || call(&root, "GET /").await.status == 503).await;
    until(async || b.state.connections.load(SeqCst) == 0).await;
}

#[tokio::test]
async fn a_name_is_resolved_again_within_five_minutes_whatever_its_records_say() {
    let ips = [2, 3].map(|last| Ipv4Addr::new(127, 0, 0, last));
    for seconds in [0, 300, 400, 3000] {
        let (records, shared) = watch::channel(Some(ips[..1].to_vec()));
        let pods = backend("http://pods.example.com").dns_at(name_server(shared, seconds).await);
        let root = mount(tree(upstream("api").backend(pods))).await.unwrap();
        until(async || statuses(&root).await[0] == "addresses: 1").await;
        records.send_replace(Some(ips.to_vec()));
        // The task has its receipt by now, and needs one turn to set its timer.
        tokio::task::yield_now().await;
        tokio::time::pause();
        tokio::time::advance(std::time::Duration::from_secs(300)).await;
        tokio::time::resume();
        until(async || statuses(&root).await[0] == "addresses: 2").await;
    }
}

#[tokio::test]
async fn a_name_with_an_underscore_resolves_and_one_that_fails_is_a_problem() {
    let mock = Mock::start("a");
    for name in ["tasks.stack_web", "my_web", "_web.Example.com."] {
        let (records, shared) = watch::channel(Some(vec![Ipv4Addr::LOCALHOST]));
        let pods = backend(format!("http://{name}:{}", mock.address.port()));
        let pods = pods.dns_at(name_server(shared, 1).await);
        let root = mount(tree(upstream("api").backend(pods))).await.unwrap();
        assert_eq!(call(&root, "GET /").await.summary(), "200 a", "{name}");
        records.send_replace(Some(Vec::new()));
        let problems = || trellis_http::observe::Problem::all(&root.routes());
        until(async || !problems().is_empty()).await;
        assert_eq!(problems()[0].to_string(), format!("{name}: it has no address"));
    }
}
