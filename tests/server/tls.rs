use std::time::Duration;

use trellis_http::Certificate;
use trellis_http::prelude::*;

use crate::certificates::*;
use crate::support::*;

async fn describe(request: Request) -> String {
    format!("{:?} {}", request.version(), request.is_tls())
}

#[tokio::test]
async fn alpn_picks_the_protocol_and_a_new_certificate_drops_no_connection() {
    let cases = [
        (&["http/1.1", "h2"][..], "h2", Protocol::Http2, "HTTP/2.0 true"),
        (&["http/1.1"], "http/1.1", Protocol::Http1, "HTTP/1.1 true"),
    ];
    for (offer, chosen, protocol, expected) in cases {
        let tree = |identity| secure(identity).child(get("/", describe));
        let (root, address) = start(tree(FIRST)).await;
        let stream = connect(address, FIRST[0], offer).await.unwrap();
        assert_eq!(stream.get_ref().1.alpn_protocol(), Some(chosen.as_bytes()));
        let mut client = Client::over(stream, protocol).await;
        assert_eq!(client.call("GET /").await.text, expected);

        let version = root.routes().version();
        assert_eq!(root.render(tree(FIRST)).await.unwrap().version(), version);
        assert_eq!(root.render(tree(SECOND)).await.unwrap().updated(), 0);
        assert!(connect(address, FIRST[0], offer).await.is_none());
        assert!(connect(address, SECOND[0], offer).await.is_some());
        assert_eq!(client.call("GET /").await.text, expected);
    }
}

#[tokio::test]
async fn a_client_that_offers_only_http_1_0_is_served() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    let (_root, address) = start(secure(FIRST).child(get("/", describe))).await;
    let (mut stream, mut reply) =
        (connect(address, FIRST[0], &["http/1.0"]).await.unwrap(), String::new());
    stream.write_all(b"GET / HTTP/1.0\r\n\r\n").await.unwrap();
    soon(stream.read_to_string(&mut reply)).await.unwrap();
    assert!(reply.ends_with("HTTP/1.0 true"), "{reply}");
}

#[tokio::test]
async fn no_plain_request_is_served_once_tls_is_on() {
    let (root, address) = start(server().port(0).child(text("/", "secret"))).await;
    let mut plain = Client::connect(address, Protocol::Http1).await;
    plain.call("GET /").await;
    let app = secure(FIRST).header_timeout(Duration::from_millis(200)).child(text("/", "secret"));
    root.render(app).await.unwrap();
    assert_eq!(plain.call("GET /").await.status, 503);
    assert_eq!(exchange(address, "").await, "", "a handshake that never begins times out");
    let mut late = Client::connect(address, Protocol::Http1).await;
    assert!(late.open("GET /", "").await.is_err());
}

#[test]
fn a_certificate_that_cannot_work_says_why_and_shows_no_key() {
    let [chain, key] = FIRST;
    let saved_on_windows = format!("\u{feff}{chain}{key}").replace('\n', "\r\n");
    Certificate::from_pem(&saved_on_windows, &saved_on_windows).unwrap();
    for (chain, key, cause) in [
        (key, chain, "no valid PEM certificate"),
        (chain, &key[..80], "private key"),
        (chain, SECOND[1], "does not match"),
    ] {
        let error = Certificate::from_pem(chain, key).unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains(&key[30..50]), "{error}");
    }
}
