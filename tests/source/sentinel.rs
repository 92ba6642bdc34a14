//! Real failovers, made by a real sentinel.

use trellis_http::Redis;

use crate::mock::Mock;
use crate::process::send_signal;
use crate::redis::{first_errors, hit, replica_at};
use crate::redis_server::RedisServer;
use crate::support::*;

/// A sentinel's user with the commands that the manual lists, and the password `p@ss/word`.
const SENTINEL_USER: &str = "user watcher on >p@ss/word +role +sentinel|masters";

struct Service {
    primary: RedisServer,
    copy: RedisServer,
    sentinel: RedisServer,
    url: String,
}

impl Service {
    async fn start() -> Self {
        let primary = RedisServer::start().await;
        let copy = primary.start_copy(&[]).await;
        primary.add_documented_user().await;
        copy.add_documented_user().await;
        let sentinel = primary.start_sentinel(SENTINEL_USER).await;
        until(async || sentinel.command("SENTINEL REPLICAS main").await.contains("\"ok\"")).await;
        // The first in the list hangs up on everybody.
        let broken = Mock::start(|_, _| String::new()).await.address;
        let url = format!(
            "redis+sentinel://trellis:PASSWORD@{broken},127.0.0.1:{}/main\
             ?sentinel_username=watcher&sentinel_password=p%40ss%2Fword",
            sentinel.port
        );
        Self { primary, copy, sentinel, url }
    }

    async fn until_copied(&self) {
        let all = async |server: &RedisServer| {
            server.command("HGET trellis:source:pages head").await + &server.command("DBSIZE").await
        };
        until(async || all(&self.primary).await == all(&self.copy).await).await;
    }

    async fn until_failed_over(&self) {
        let port = format!("\"{}\"", self.copy.port);
        until(async || self.sentinel.command("SENTINEL MASTER main").await.contains(&port)).await;
    }
}

#[test]
fn a_url_lists_sentinels_with_or_without_a_port() {
    let redis = Redis::open("redis+sentinel://app:s3cret@a,b:1,[::1]/my%20app/2").unwrap();
    assert_eq!(format!("{redis:?}"), "Redis(a:26379,b:1,::1:26379/my app)");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn entries_and_limits_resume_after_the_primary_dies_or_hangs() {
    for signal in ["KILL", "STOP"] {
        let service = Service::start().await;
        let (writer, reader) = (replica_at(&service.url).await, replica_at(&service.url).await);
        let limits = [(); 2].map(|()| Redis::open(&service.url).unwrap());
        writer.source.put("a", "/a 1").await.unwrap();
        assert_eq!(hit(&limits[0]).await.unwrap(), 1);
        reader.comes_to("/a=1").await;
        service.until_copied().await;
        let version = reader.root.routes().version();

        send_signal(&service.primary.child, signal).await;
        service.until_failed_over().await;
        until(async || writer.source.put("b", "/b 1").await.is_ok()).await;
        reader.comes_to("/a=1 /b=1").await;
        assert_eq!(reader.root.routes().version(), version + 1);
        until(async || hit(&limits[0]).await.is_ok()).await;
        assert_eq!(hit(&limits[1]).await.unwrap(), 3);
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_write_to_a_primary_that_has_been_replaced_is_not_acknowledged() {
    let service = Service::start().await;
    let site = replica_at(&service.url).await;
    site.source.put("a", "/a 1").await.unwrap();
    service.until_copied().await;
    // So that the old primary goes on believing in itself, as one that no sentinel can reach does.
    service.primary.command("ACL SETUSER default -slaveof -replicaof -client").await;
    service.sentinel.command("SENTINEL FAILOVER main").await;
    service.until_failed_over().await;

    let lost = site.source.put("a", "/a 2").await.unwrap_err();
    assert_eq!(lost.to_string(), "pages/a: the store did not keep the change");
    assert_eq!(site.pages().await, "/a=1");
    site.source.put("a", "/a 2").await.unwrap();
    assert!(service.copy.command("HGET trellis:source:pages entry:a").await.contains("/a 2"));
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_database_is_chosen_a_wrong_name_is_reported_and_sentinels_may_go_away() {
    let primary = RedisServer::start().await;
    let mut sentinel = primary.start_sentinel("").await;
    let url = format!("redis+sentinel://127.0.0.1:{}", sentinel.port);
    for (rest, reason) in [
        ("other", "no sentinel knows a working primary"),
        ("main?sentinel_username=nobody&sentinel_password=x", "invalid username-password pair"),
    ] {
        let [error, _] = first_errors(&format!("{url}/{rest}")).await;
        assert!(error.to_string().contains(reason), "{error}");
    }
    let site = replica_at(&format!("{url}/main/3")).await;
    sentinel.kill().await;
    site.source.put("a", "/a 1").await.unwrap();
    assert!(primary.command("INFO keyspace").await.contains("db3:keys=2"));
}
