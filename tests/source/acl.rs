//! A Redis user with the permissions that the manual lists, and with fewer.

use trellis_http::Redis;

use crate::redis::{hit, replica, replica_at};
use crate::redis_server::RedisServer;
use crate::support::*;

#[tokio::test]
#[ignore = "needs redis-server"]
async fn the_documented_commands_are_enough() {
    let server = RedisServer::start().await;
    let url = server.add_documented_user().await;
    let (writer, reader) = (replica_at(&url).await, replica_at(&url).await);
    writer.source.put("a", "/a 1").await.unwrap();
    writer.source.put("b", "/b 1").await.unwrap();
    assert!(writer.source.remove("a").await.unwrap());
    reader.comes_to("/b=1").await;
    server.command("FLUSHALL").await;
    writer.source.sync().await.unwrap();
    assert_eq!(replica_at(&url).await.pages().await, "/b=1");
    assert_eq!(hit(&Redis::open(&url).unwrap()).await.unwrap(), 1);
    until(async || server.calls("xread").await > 0).await;
    assert_eq!(server.command("ACL LOG").await, "array([])");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_write_that_is_allowed_only_in_part_changes_nothing() {
    let server = RedisServer::start().await;
    let site = replica_at(&server.add_documented_user().await).await;
    site.source.put("a", "/a 1").await.unwrap();
    let stored = server.command("HGETALL trellis:source:pages").await;
    for rule in
        ["-xadd", "-@stream", "-hset", "-hdel", "resetkeys ~trellis:source:* %R~trellis:log:*"]
    {
        server.command(&format!("ACL SETUSER trellis {rule}")).await;
        assert!(site.source.remove("a").await.unwrap_err().is_unavailable(), "{rule}");
        assert!(site.source.put("a", "/a 2").await.unwrap_err().is_unavailable(), "{rule}");
        assert_eq!(server.command("HGETALL trellis:source:pages").await, stored, "{rule}");
        server.add_documented_user().await;
    }
    assert_eq!(site.pages().await, "/a=1");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_log_of_the_wrong_type_refuses_a_write_whole() {
    let server = RedisServer::start().await;
    let site = replica(&server).await;
    site.source.put("a", "/a 1").await.unwrap();
    server.command("SET trellis:log:pages text").await;
    assert!(site.source.remove("a").await.unwrap_err().to_string().contains("WRONGTYPE"));
    assert_eq!(server.command("HEXISTS trellis:source:pages entry:a").await, "int(1)");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_restore_or_a_count_that_is_allowed_only_in_part_stores_nothing() {
    let server = RedisServer::start().await;
    let url = server.add_documented_user().await;
    let site = replica_at(&url).await;
    site.source.put("a", "/a 1").await.unwrap();
    server.command("ACL SETUSER trellis -hsetnx -pexpire").await;
    server.command("FLUSHALL").await;
    assert!(site.source.sync().await.unwrap_err().to_string().contains("may not run HSETNX"));
    let refusal = hit(&Redis::open(&url).unwrap()).await.unwrap_err();
    assert!(refusal.to_string().contains("may not run PEXPIRE"));
    assert_eq!(server.command("DBSIZE").await, "int(0)");
    assert_eq!(site.pages().await, "/a=1");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn without_the_blocking_read_or_role_a_replica_polls_and_says_so_once() {
    let (server, (traces, _guard)) = (RedisServer::start().await, Traces::capture());
    let url = server.add_documented_user().await;
    server.command("ACL SETUSER trellis -xread -role").await;
    let site = replica_at(&url).await;
    until(async || server.calls("xread").await >= 3).await;
    assert_eq!(traces.take().matches("log cannot be followed").count(), 1);
    assert_eq!(server.calls("role").await, 1);
    replica(&server).await.source.put("a", "/a 1").await.unwrap();
    site.comes_to("/a=1").await;

    server.add_documented_user().await;
    until(async || traces.take().contains("log is followed again")).await;
}
