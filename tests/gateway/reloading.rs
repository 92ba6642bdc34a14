//! Edits while it serves.

use std::fs;

use tokio::sync::broadcast;
use trellis_http::prelude::*;
use trellis_http::{Sse, SseEvent, WebSocketUpgrade};

use crate::harness::*;
use crate::sockets::*;
use crate::support::*;

async fn upstream() -> (Root, String, broadcast::Sender<SseEvent>) {
    let events = broadcast::Sender::new(16);
    let mirror = |upgrade: WebSocketUpgrade| async {
        upgrade.accept(|mut socket| async move {
            while let Some(message) = socket.recv().await {
                let _ = socket.send(message).await;
            }
        })
    };
    let source = events.clone();
    let app = server()
        .port(0)
        .child(get("/events", move || async move { Sse::broadcast(source.subscribe()) }))
        .child(get("/socket", mirror))
        .child(text("/plain", "plain"));
    let (root, address) = start(app).await;
    (root, format!("[[route]]\npath = '/up/*'\nproxy = 'http://{address}'\n"), events)
}

#[tokio::test]
async fn a_save_is_live_within_a_second_and_disturbs_no_count_or_stream() {
    let (_upstream, proxied, events) = upstream().await;
    // Rules come and go ahead of the proxy's, so that its position changes.
    let acme = |n: usize| {
        let extra = (0..n % 3).map(|n| format!("[[route]]\npath = '/{n}'\ntext = ''\n"));
        saying(n) + &extra.collect::<String>() + &proxied
    };
    let folder = folder(&[("acme.toml", &acme(0))]);
    let gateway = Gateway::start("--tenants", folder.path()).await;
    let mut client = gateway.0.client().await;
    let mut stream = client.open("GET /t/acme/up/events", "").await.unwrap().into_body();
    let mut socket = open(gateway.0.address, "/t/acme/up/socket").await;

    let mut delays = Vec::new();
    for n in 1..=5 {
        fs::write(folder.path().join("other.toml"), saying(n)).unwrap();
        delays.push(gateway.comes_to_say("other", n).await);
        fs::write(folder.path().join("broken.toml"), format!("oops{n}")).unwrap();
        fs::write(folder.path().join("acme.toml"), acme(n)).unwrap();
        delays.push(gateway.comes_to_say("acme", n).await);

        round_trip(&mut socket).await;
        events.send(SseEvent::text("tick")).unwrap();
        until(async || next_data(&mut stream).await.unwrap().ends_with(b"tick\n\n")).await;
    }
    assert!(within_a_second(delays.clone()), "{delays:?}");

    let remaining = gateway.call("GET /t/acme/hello").await.header("x-ratelimit-remaining");
    let requests = gateway.list().await["tenants"][0]["requests"].as_u64().unwrap();
    assert!(requests >= 8);
    assert_eq!(remaining, (10_000 - requests).to_string());
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn removing_a_tenant_ends_its_streams_and_frees_what_it_held() {
    let (_upstream, proxied, events) = upstream().await;
    let folder = folder(&[]);
    let gateway = Gateway::start("--tenants", folder.path()).await;
    let descriptors =
        || fs::read_dir(format!("/proc/{}/fd", gateway.0.child.id().unwrap())).unwrap().count();
    let before = descriptors();

    for by_file in [true, false] {
        gateway.put("acme", &(saying("hi") + &proxied)).await;
        let mut client = gateway.0.client().await;
        let mut stream = client.open("GET /t/acme/up/events", "").await.unwrap().into_body();
        let socket = open(gateway.0.address, "/t/acme/up/socket").await;
        let reply = gateway.call("GET /t/acme/up/plain").await;
        assert_eq!(reply.header("x-ratelimit-remaining"), "9997");
        assert!(descriptors() >= before + 5);

        if by_file {
            fs::remove_file(folder.path().join("acme.toml")).unwrap();
        } else {
            assert_eq!(gateway.admin("DELETE", "acme", "").await.status, 204);
        }
        assert_eq!(close_code(socket).await, 1001);
        until(async || next_data(&mut stream).await.is_none()).await;
        drop(client);
        until(async || descriptors() == before && events.receiver_count() == 0).await;
        assert_eq!(gateway.list().await["tenants"], serde_json::json!([]));
    }
}

#[tokio::test]
async fn of_ten_thousand_tenants_an_edit_renders_one() {
    let folder = folder(&[]);
    let save =
        |n: u32, text| fs::write(folder.path().join(format!("t{n}.toml")), saying(text)).unwrap();
    (0..10_000).for_each(|n| save(n, "old"));
    let gateway = Gateway::start("--tenants", folder.path()).await;
    assert_eq!(gateway.call("GET /t/t9999/hello").await.text, "old");
    let before = gateway.0.log().len();

    save(4321, "new");
    gateway.comes_to_say("t4321", "new").await;
    until(async || gateway.0.log().len() > before).await;
    let log = gateway.0.log().split_off(before);
    assert!(
        log.lines().count() == 1 && log.contains("rendered=2 added=0 updated=1 removed=0"),
        "{log}"
    );
}

#[tokio::test]
async fn removing_a_key_ends_its_streams_and_leaves_those_of_the_others() {
    let (_upstream, proxied, events) = upstream().await;
    let acme = |keys: &str| format!("api_keys = [{keys}]\n{proxied}");
    let folder = folder(&[("acme.toml", &acme("'kept', 'gone'"))]);
    let gateway = Gateway::start("--tenants", folder.path()).await;
    let mut streams = Vec::new();
    for key in ["kept", "gone"] {
        let (mut client, head) = (gateway.0.client().await, "GET /t/acme/up/events\nx-api-key: ");
        streams.push((client.open(&format!("{head}{key}"), "").await.unwrap().into_body(), client));
    }
    let socket = open_with(gateway.0.address, "/t/acme/up/socket", &[("x-api-key", "gone")]).await;

    gateway.put("acme", &acme("'kept'")).await;
    events.send(SseEvent::text("tick")).unwrap();
    assert_eq!(next_data(&mut streams[0].0).await.unwrap(), "data: tick\n\n");
    assert_eq!(next_data(&mut streams[1].0).await, None);
    assert_eq!(close_code(socket).await, 1001);
}
