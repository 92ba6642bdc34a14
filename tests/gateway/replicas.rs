//! Two gateways on one Redis.

use crate::harness::*;
use crate::process::Running;
use crate::redis_server::{RedisServer, free_port};
use crate::support::*;

async fn statuses(gateways: [&Gateway; 2], tenant: &str, each: usize) -> Vec<u16> {
    let mut statuses = Vec::new();
    for gateway in gateways.repeat(each) {
        statuses.push(gateway.call(&format!("GET /t/{tenant}/hello")).await.status);
    }
    statuses
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn they_converge_share_a_limit_outlive_redis_and_catch_up() {
    let mut redis = RedisServer::start().await;
    let (a, b) = (
        Gateway::start("--redis", redis.url()).await,
        Gateway::start("--redis", redis.url()).await,
    );
    let mut delays = Vec::new();
    for (n, (writer, reader)) in [(&a, &b), (&b, &a)].repeat(3).into_iter().enumerate() {
        writer.put("acme", &saying(n)).await;
        assert_eq!(writer.call("GET /t/acme/hello").await.text, n.to_string());
        delays.push(reader.comes_to_say("acme", n).await);
    }
    assert!(within_a_second(delays.clone()), "{delays:?}");

    let limited = saying("hi")
        .replace("tier = 'enterprise'", "rate_limit = { requests = 3, window_seconds = 3600 }");
    let tenants =
        async |gateway: &Gateway| gateway.list().await["tenants"].as_array().unwrap().len();
    a.put("small", &limited).await;
    until(async || tenants(&b).await == 2).await;
    assert_eq!(statuses([&a, &b], "small", 2).await, [200, 200, 200, 429]);
    assert_eq!(a.admin("PUT", "bad", "oops").await.status, 422);

    redis.kill().await;
    until(async || a.list().await["outage"].is_string()).await;
    assert_eq!(statuses([&a, &b], "acme", 2).await, [200; 4]);
    // Each has counted two requests by itself.
    assert_eq!(statuses([&a, &b], "small", 2).await, [200, 200, 429, 429]);
    assert_eq!(a.admin("PUT", "acme", &saying("lost")).await.status, 503);

    redis.restart().await;
    a.put("late", &saying("hi")).await;
    assert_eq!(a.admin("DELETE", "small", "").await.status, 204);
    b.comes_to_say("late", "hi").await;
    until(async || tenants(&b).await == 2).await;
    assert_eq!(b.call("GET /t/acme/hello").await.text, "5");
    assert_eq!(tenants(&Gateway::start("--redis", redis.url()).await).await, 2);
    until(async || {
        let remaining = async |gateway: &Gateway| -> u32 {
            gateway.call("GET /t/late/hello").await.header("x-ratelimit-remaining").parse().unwrap()
        };
        let counts = [remaining(&a).await, remaining(&b).await, remaining(&a).await];
        counts[0] == counts[2] + 2
    })
    .await;
}

fn fixture(name: &str) -> String {
    format!("{}/tests/server/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))
}

async fn start_with_tls(port: u16) -> RedisServer {
    let (port, pem, key) = (port.to_string(), fixture("first.pem"), fixture("first.key"));
    let options = [
        "--tls-port",
        &port,
        "--tls-cert-file",
        &pem,
        "--tls-key-file",
        &key,
        "--tls-auth-clients",
        "no",
    ];
    RedisServer::start_with(&options).await
}

async fn put_over_tls(url: &str, redis: &RedisServer) {
    let mut command = command();
    command.args(["--redis", url]).env("SSL_CERT_FILE", fixture("first.pem"));
    Gateway(Running::start(&mut command).await).put("acme", &saying("hi")).await;
    assert_eq!(redis.command("HEXISTS trellis:source:tenants entry:acme").await, "int(1)");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn redis_can_be_reached_over_tls() {
    let port = free_port();
    put_over_tls(&format!("rediss://localhost:{port}"), &start_with_tls(port).await).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn they_follow_a_failover_through_sentinel() {
    let mut primary = RedisServer::start().await;
    let copy = primary.start_copy(&[]).await;
    let sentinel = primary.start_sentinel("").await;
    let url = format!("redis+sentinel://127.0.0.1:{}/main", sentinel.port);
    let (a, b) = (Gateway::start("--redis", &url).await, Gateway::start("--redis", &url).await);
    a.put("acme", &saying("before")).await;
    b.comes_to_say("acme", "before").await;
    until(async || sentinel.command("SENTINEL REPLICAS main").await.contains("\"ok\"")).await;

    primary.kill().await;
    assert_eq!(statuses([&a, &b], "acme", 1).await, [200; 2]);
    until(async || a.admin("PUT", "acme", &saying("after")).await.status == 204).await;
    b.comes_to_say("acme", "after").await;
    assert!(copy.command("HGET trellis:source:tenants entry:acme").await.contains("after"));
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn sentinels_and_their_primary_can_be_reached_over_tls() {
    let (primary_port, sentinel_port) = (free_port(), free_port());
    let primary = start_with_tls(primary_port).await;
    let (pem, key) = (fixture("first.pem"), fixture("first.key"));
    let config = format!(
        "sentinel resolve-hostnames yes\nsentinel announce-hostnames yes\n\
         sentinel monitor secure localhost {primary_port} 1\n\
         tls-port {sentinel_port}\ntls-replication yes\ntls-auth-clients no\n\
         tls-cert-file {pem}\ntls-key-file {key}\ntls-ca-cert-file {pem}"
    );
    let _sentinel = primary.start_sentinel(&config).await;
    put_over_tls(&format!("rediss+sentinel://localhost:{sentinel_port}/secure"), &primary).await;
}
