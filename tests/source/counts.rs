//! Rate limits through Redis.

use std::time::Duration;

use futures_util::future::join_all;
use trellis_http::prelude::*;
use trellis_http::{RateLimit, RateLimitStore, Redis, rate_limit};

use crate::process::send_signal;
use crate::redis_server::RedisServer;
use crate::support::*;

const HOUR: Duration = Duration::from_secs(3600);

async fn replica(server: &RedisServer, limit: RateLimit, timeout: Duration) -> Root {
    let counts = Redis::open(&server.url()).unwrap().counts("api").timeout(timeout);
    let limit = limit.by(|_| Some("s3cret".into())).store(counts);
    mount(fragment().child(limit).child(text("/", "ok"))).await.unwrap()
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn replicas_that_race_admit_exactly_the_limit() {
    let server = RedisServer::start().await;
    let roots = join_all((0..4).map(|_| replica(&server, rate_limit(50, HOUR), HOUR))).await;
    let replies = join_all((0..200).map(|n| call(&roots[n % 4], "GET /"))).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 200).count(), 50);
    let keys = server.command("KEYS *").await;
    assert!(keys.contains("trellis:limit:1:api:") && !keys.contains("s3cret"), "{keys}");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn names_and_keys_do_not_mix_and_windows_end() {
    let server = RedisServer::start().await;
    let redis = Redis::open(&server.url()).unwrap();
    let hit =
        async |name, key, window| redis.counts(name).timeout(HOUR).hit(key, window).await.unwrap();
    assert_eq!(hit("a", "b:c", Duration::MAX).await.count, 1);
    assert_eq!(hit("a:b", "c", HOUR).await.count, 1);
    let shortened = hit("a:b", "c", Duration::from_millis(50)).await;
    assert_eq!((shortened.count, shortened.resets_in.as_millis()), (2, 50));
    until(async || hit("a:b", "c", HOUR).await.count == 1).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn while_redis_hangs_a_limit_is_local_or_refuses_and_then_recovers() {
    let (server, timeout) = (RedisServer::start().await, Duration::from_secs(1));
    let open = replica(&server, rate_limit(3, HOUR), timeout).await;
    let closed = replica(&server, rate_limit(100, HOUR).fail_closed(), timeout).await;
    assert_eq!([call(&open, "GET /").await.status, call(&closed, "GET /").await.status], [200; 2]);

    send_signal(&server.child, "STOP").await;
    for expected in [200, 200, 429] {
        assert_eq!(call(&open, "GET /").await.status, expected);
    }
    assert_eq!(call(&closed, "GET /").await.status, 503);
    // Having waited once, it does not wait again.
    let again = futures_util::FutureExt::now_or_never(call(&closed, "GET /"));
    assert_eq!(again.unwrap().status, 503);

    send_signal(&server.child, "CONT").await;
    until(async || call(&closed, "GET /").await.status == 200).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_closed_connection_is_no_outage_and_a_full_redis_causes_no_reconnecting() {
    let server = RedisServer::start().await;
    let root = replica(&server, rate_limit(100, HOUR).fail_closed(), HOUR).await;
    for remaining in ["99", "98"] {
        assert_eq!(call(&root, "GET /").await.header("x-ratelimit-remaining"), remaining);
        server.command("CLIENT KILL TYPE normal").await;
    }
    call(&root, "GET /").await;
    server.command("CONFIG SET maxmemory 1").await;
    server.command("CONFIG RESETSTAT").await;
    for _ in 0..10 {
        assert_eq!(call(&root, "GET /").await.status, 503);
    }
    assert!(server.command("INFO stats").await.contains("total_connections_received:1\\r"));
}

#[tokio::test]
async fn a_redis_that_is_silent_from_the_start_is_waited_for_once() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let redis = trellis_http::Redis::open(&format!("redis://{}", silent.local_addr().unwrap()));
    let counts = redis.unwrap().counts("a").timeout(Duration::from_millis(20));
    for cause in ["Redis did not answer within 20ms", "Redis cannot be reached"] {
        let hit = trellis_http::RateLimitStore::hit(&counts, "key", Duration::from_secs(1));
        assert_eq!(hit.await.unwrap_err().to_string(), cause);
    }
}
