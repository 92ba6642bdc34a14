//! A Redis that is too small for its entries.

use crate::redis::replica;
use crate::redis_server::RedisServer;
use crate::support::*;

#[tokio::test]
#[ignore = "needs redis-server"]
async fn entries_that_keep_being_evicted_are_an_outage_and_no_lost_write_is_acknowledged() {
    let options = ["--maxmemory", "4mb", "--maxmemory-policy", "allkeys-lru"];
    let (server, (traces, _guard)) = (RedisServer::start_with(&options).await, Traces::capture());
    let (site, text) = (replica(&server).await, "x".repeat(20_000));
    let mut acknowledged = Vec::new();
    for name in (0..200).map(|n| format!("p{n:03}")) {
        match soon(site.source.put(&name, format!("/{name} {text}"))).await {
            Ok(()) => acknowledged.push(name),
            Err(error) => assert!(error.is_unavailable(), "{error}"),
        }
    }
    assert!((50..200).contains(&acknowledged.len()));
    assert_eq!(site.source.collection().keys(), acknowledged);

    server.command("CONFIG SET maxmemory 2mb").await;
    until(async || site.source.outage().is_some()).await;
    assert!(site.source.outage().unwrap().to_string().contains("raise `maxmemory`"));
    // The source reads about once a second, and few of those reads may restore.
    let reads = server.calls("evalsha").await;
    until(async || server.calls("evalsha").await > reads + 6).await;
    let restores = traces.take().matches("restored a source").count();
    assert!(restores < 10, "{restores}");

    server.command("CONFIG SET maxmemory 0").await;
    until(async || site.source.outage().is_none()).await;
    assert_eq!(replica(&server).await.source.collection().keys(), acknowledged);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_full_redis_refuses_a_put_and_allows_a_removal() {
    let server = RedisServer::start().await;
    let site = replica(&server).await;
    site.source.put("a", "/a 1").await.unwrap();
    server.command("CONFIG SET maxmemory 1").await;
    assert!(site.source.put("b", "/b 1").await.unwrap_err().to_string().contains("OOM"));
    assert!(site.source.remove("a").await.unwrap());
    assert_eq!(replica(&server).await.pages().await, "");
}
