//! Streams that outlive their token.

use std::convert::Infallible;

use futures_util::{FutureExt, StreamExt, stream};
use http_body_util::BodyExt;
use serde_json::json;
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use trellis_http::auth::{Jwt, JwtKeys, jwt};
use trellis_http::prelude::*;
use trellis_http::{Sse, WebSocketUpgrade};

use crate::issuer::{Issuer, skip};
use crate::signing::*;
use crate::support::{request, soon, start};

fn streaming(guard: Jwt) -> Element {
    let events = || async { Sse::new(stream::pending()).keep_alive(std::time::Duration::ZERO) };
    let download = || async { Body::from_stream(stream::pending::<Result<Bytes, Infallible>>()) };
    let socket = |upgrade: WebSocketUpgrade| async {
        upgrade.accept(|mut socket| async move { while socket.recv().await.is_some() {} })
    };
    let routes = [get("/events", events), get("/download", download), get("/socket", socket)];
    server().port(0).child(guard).children(routes).into()
}

async fn open(root: &Root, path: &str, token: &str) -> Body {
    let head = format!("GET {path}\nauthorization: Bearer {token}");
    let response = root.request(request(&head, "")).await;
    assert_eq!(response.status(), 200);
    let mut body = response.into_body();
    assert_eq!(state(&mut body), "open");
    body
}

fn state(body: &mut Body) -> &'static str {
    loop {
        match body.frame().now_or_never() {
            None => return "open",
            Some(None) => return "ended",
            Some(Some(Err(_))) => return "aborted",
            Some(Some(Ok(_))) => {}
        }
    }
}

#[tokio::test]
async fn a_stream_ends_when_its_token_expires_but_only_with_the_setting() {
    let ending = mount(streaming(by_secret().end_revoked_streams())).await.unwrap();
    let lasting = mount(streaming(by_secret())).await.unwrap();
    let (short, long) = (HMAC.token(), HMAC.with_claims(json!({ "exp": 1e300 })));
    let mut bodies = [
        open(&ending, "/events", &short).await,
        open(&ending, "/download", &short).await,
        open(&ending, "/events", &long).await,
        open(&lasting, "/events", &short).await,
    ];
    skip(3000).await;
    assert_eq!(bodies.each_mut().map(state), ["open"; 4]);
    skip(700).await;
    assert_eq!(bodies.each_mut().map(state), ["ended", "aborted", "open", "open"]);
}

#[tokio::test]
async fn a_stream_ends_when_the_issuer_withdraws_its_key() {
    let issuer = Issuer::start(&[RSA, P256]).await;
    let root = mount(streaming(guard(issuer.keys()).end_revoked_streams())).await.unwrap();
    let mut kept = open(&root, "/events", &RSA.token()).await;
    let withdrawn = open(&root, "/events", &P256.token()).await;
    issuer.publish(&[RSA]);
    skip(300).await;
    assert!(soon(withdrawn.collect()).await.is_ok());
    assert_eq!(state(&mut kept), "open");
}

#[tokio::test]
async fn an_update_ends_the_streams_that_it_would_refuse_and_no_others() {
    let root =
        mount(streaming(by_secret().audience("billing").end_revoked_streams())).await.unwrap();
    let mut bodies = [
        open(&root, "/events", &HMAC.token()).await,
        open(&root, "/events", &HMAC.with_claims(json!({ "aud": "billing" }))).await,
    ];
    root.render(streaming(by_secret().end_revoked_streams())).await.unwrap();
    assert_eq!(bodies.each_mut().map(state), ["open", "ended"]);
    skip(3700).await;
    assert_eq!(state(&mut bodies[0]), "ended");
}

#[tokio::test]
async fn a_websocket_is_closed_with_1001_when_its_key_is_replaced() {
    let (root, address) = start(streaming(by_secret().end_revoked_streams())).await;
    let mut request = format!("ws://{address}/socket").into_client_request().unwrap();
    let credentials = format!("Bearer {}", HMAC.token()).parse().unwrap();
    request.headers_mut().insert("authorization", credentials);
    let stream = TcpStream::connect(address).await.unwrap();
    let (mut socket, _) = tokio_tungstenite::client_async(request, stream).await.unwrap();

    let replaced = jwt(JwtKeys::pem(RSA.public)).issuer(ISSUER).audience("orders");
    root.render(streaming(replaced.end_revoked_streams())).await.unwrap();
    let Message::Close(Some(frame)) = soon(socket.next()).await.unwrap().unwrap() else { panic!() };
    assert_eq!(u16::from(frame.code), 1001);
}

#[tokio::test]
async fn a_stream_goes_on_under_a_remounted_guard_until_its_token_expires() {
    let issuer = Issuer::start(&[RSA]).await;
    let app = |round: u32| streaming(guard(issuer.keys()).end_revoked_streams().key(round));
    let root = mount(app(0)).await.unwrap();
    let mut body = open(&root, "/events", &RSA.token()).await;
    root.render(app(1)).await.unwrap();
    assert_eq!(state(&mut body), "open");
    drop(open(&root, "/events", &RSA.token()).await);
    assert_eq!(state(&mut body), "open");
    skip(3700).await;
    assert!(soon(body.collect()).await.is_ok());
}
