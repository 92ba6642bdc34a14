//! What real backends do or expect, and which secrets they must not see.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, KeyPair,
    date_time_ymd,
};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use trellis_http::prelude::*;
use trellis_http::upstream::{HealthCheck, proxy, upstream};

use crate::backends::*;
use crate::proxy::{answer, front, pair, read_head};
use crate::support::*;
use crate::tls::secure;

#[tokio::test]
async fn a_length_that_is_repeated_reaches_the_client_once() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (_root, address) =
        start(front(proxy(format!("http://{}", listener.local_addr().unwrap())))).await;
    for fields in ["content-length: 2\r\ncontent-length: 2", "content-length: 2, 2"] {
        for (protocol, (method, body)) in
            PROTOCOLS.iter().flat_map(|&it| [(it, ("GET", "hi")), (it, ("HEAD", ""))])
        {
            let (mut client, line) =
                (Client::connect(address, protocol).await, format!("{method} /p"));
            let sent = format!("HTTP/1.1 200 OK\r\nconnection: close\r\n{fields}\r\n\r\n{body}");
            let (reply, _) = tokio::join!(client.call(&line), answer(&listener, &sent));
            assert_eq!(
                (&*reply.header("content-length"), &*reply.text),
                ("2", body),
                "{protocol:?} {fields}"
            );
        }
    }
}

#[tokio::test]
async fn a_websocket_handshake_has_its_usual_capitals() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (_root, address) =
        start(front(proxy(format!("http://{}", listener.local_addr().unwrap())))).await;
    let lines = [
        "Connection: Upgrade",
        "Upgrade: websocket",
        "Origin: http://a",
        "Sec-WebSocket-Key: a2V5",
        "Sec-WebSocket-Version: 13",
        "Sec-WebSocket-Protocol: chat",
        "Sec-WebSocket-Protocol: talk",
    ];
    let mut client = TcpStream::connect(address).await.unwrap();
    let request = format!("GET /p HTTP/1.1\r\nhost: a\r\n{}\r\n\r\n", lines.join("\r\n"));
    client.write_all(request.as_bytes()).await.unwrap();
    let head = read_head(&mut soon(listener.accept()).await.unwrap().0).await;
    assert!(lines.iter().chain(&["Host: 127"]).all(|line| head.contains(line)), "{head}");
}

#[tokio::test]
async fn a_certificate_that_is_its_own_root_counts_for_its_own_names_and_dates() {
    type Change = fn(&mut CertificateParams);
    let cases: [(&[&str], &str, Change, u16); 8] = [
        (&["localhost"], "other", |_| (), 200),
        (&[], "localhost", |_| (), 200),
        (&["other.test"], "localhost", |_| (), 502),
        (&[], "other", |_| (), 502),
        (&["localhost"], "a", |it| it.not_after = date_time_ymd(2020, 1, 1), 502),
        (&["localhost"], "a", |it| it.not_before = date_time_ymd(3000, 1, 1), 502),
        (
            &["localhost"],
            "a",
            |it| it.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth],
            502,
        ),
        (&["localhost"], "stranger", |_| (), 502),
    ];
    for (names, common_name, change, status) in cases {
        let make = || {
            let names: Vec<_> = names.iter().map(ToString::to_string).collect();
            let (mut params, key) =
                (CertificateParams::new(names).unwrap(), KeyPair::generate().unwrap());
            params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
            params.distinguished_name.push(DnType::CommonName, common_name);
            change(&mut params);
            [params.self_signed(&key).unwrap().pem(), key.serialize_pem()]
        };
        let [chain, key] = make();
        let (_back, back) = start(secure([&chain, &key]).child(text("/", "hi"))).await;
        let trusted = if common_name == "stranger" { make()[0].clone() } else { chain };
        // Behind another, and joined to it with no newline.
        let roots = crate::tls::FIRST[0].trim_end().to_owned() + &trusted;
        let root =
            mount(proxy(format!("https://localhost:{}", back.port())).root_certificates(roots))
                .await
                .unwrap();
        assert_eq!(call(&root, "GET /").await.status, status, "{names:?} {common_name}");
    }
}

#[tokio::test]
async fn a_new_backend_waits_for_its_first_pass_while_another_is_healthy() {
    let (old, new) = (Mock::start("a"), Mock::start("b"));
    let check = HealthCheck::new("/health").interval(Duration::from_millis(20)).failures(u32::MAX);
    let app = |mocks: &[&Mock], check: &HealthCheck| {
        tree(
            upstream("api")
                .backends(mocks.iter().map(|mock| mock.url()))
                .health_check(check.clone()),
        )
    };
    let waiting = check.clone().wait_for_first_pass();
    let root = mount(app(&[&old], &waiting)).await.unwrap();
    assert_eq!(answers(&root, 2).await, "aa");
    until(async || statuses(&root).await[0].starts_with("healthy")).await;

    new.state.health.store(500, SeqCst);
    root.render(app(&[&old, &new], &waiting)).await.unwrap();
    assert_eq!(answers(&root, 4).await, "aaaa");
    until(async || new.state.checks.load(SeqCst) > 2).await;
    assert_eq!(
        (&*answers(&root, 4).await, &*statuses(&root).await[1]),
        ("aaaa", "waiting for its first pass")
    );
    root.render(app(&[&new], &waiting)).await.unwrap();
    assert_eq!(answers(&root, 2).await, "bb");

    // The setting is taken away, and then a check passes.
    root.render(app(&[&new], &check)).await.unwrap();
    until(async || statuses(&root).await[0].starts_with("healthy")).await;
    let rarely = waiting.interval(Duration::from_secs(1_000_000));
    root.render(app(&[&old, &new], &rarely)).await.unwrap();
    until(async || call(&root, "GET /").await.text == "a").await;
}

#[tokio::test]
async fn a_withheld_secret_is_dropped_in_any_form_and_other_credentials_pass() {
    let (_back, (root, _)) =
        pair("", |proxy| proxy.withhold_secret("other").withhold_secret("t0ken")).await;
    for (fields, is_passed) in [
        ("authorization: Bearer t0ken", false),
        ("authorization: token   t0ken", false),
        ("authorization: t0ken", false),
        ("authorization: basic YWRtaW46dDBrZW4=", false),
        ("authorization: Basic dDBrZW46", false),
        ("authorization: Bearer a\nauthorization: Bearer t0ken", false),
        ("x-api-key: t0ken", false),
        ("authorization: Bearer t0ken2", true),
        ("authorization: Basic YTpi", true),
        ("x-api-key: k", true),
    ] {
        let seen = call(&root, &format!("GET /p\n{fields}")).await.text;
        assert_eq!(seen.contains(fields.split(' ').next().unwrap()), is_passed, "{fields}");
    }
    assert!(mount(proxy("http://a.test").withhold_secret("")).await.is_err());
}
