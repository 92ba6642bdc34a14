//! One address, behind which the primary is demoted or replaced.

use std::time::Duration;

use tokio::time::Instant;
use trellis_http::Redis;

use crate::mock::Mock;
use crate::redis::{hit, replica};
use crate::redis_server::RedisServer;
use crate::support::*;

/// How Redis 6.2 answers a script that writes to a read-only server.
const WRAPPED_READONLY: &str = "-ERR Error running script (call to f_0): @user_script:1: \
    @user_script: 1: -READONLY You can't write against a read only replica.\r\n";

#[tokio::test]
async fn a_limit_reconnects_when_its_server_is_no_longer_a_working_primary() {
    for refusal in [
        WRAPPED_READONLY,
        "-READONLY You can't write against a read only replica.\r\n",
        "-MASTERDOWN Link with MASTER is down\r\n",
        "-LOADING Redis is loading the dataset in memory\r\n",
        "-NOAUTH Authentication required.\r\n",
    ] {
        let answer = move |connection| if connection == 0 { refusal } else { "*2\r\n:7\r\n:1\r\n" };
        let mock = Mock::for_scripts(move |connection| answer(connection).into()).await;
        let redis = Redis::open(&mock.url()).unwrap();
        hit(&redis).await.unwrap_err();
        until(async || hit(&redis).await.is_ok_and(|count| count == 7)).await;
    }
}

#[tokio::test]
async fn a_limit_backs_off_from_a_server_that_connects_and_then_refuses() {
    let mock = Mock::for_scripts(|_| WRAPPED_READONLY.into()).await;
    let (redis, began) = (Redis::open(&mock.url()).unwrap(), Instant::now());
    until(async || hit(&redis).await.is_err() && mock.connections() > 5).await;
    // Five pauses that double from 100 ms, each cut by at most a half. A slow machine only adds.
    assert!(began.elapsed() >= Duration::from_millis(1550));
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_demoted_primary_that_still_answers_reads_is_an_outage() {
    let server = RedisServer::start().await;
    let (site, redis) = (replica(&server).await, Redis::open(&server.url()).unwrap());
    site.source.put("a", "/a 1").await.unwrap();
    assert_eq!(hit(&redis).await.unwrap(), 1);

    let elsewhere = Mock::start(|_, _| "-LOADING\r\n".into()).await;
    server.command(&format!("REPLICAOF 127.0.0.1 {}", elsewhere.address.port())).await;
    until(async || site.source.outage().is_some()).await;
    assert!(site.source.outage().unwrap().to_string().contains("not the primary"));
    assert!(hit(&redis).await.unwrap_err().to_string().contains("READONLY"));
    assert_eq!(site.pages().await, "/a=1");

    server.command("REPLICAOF NO ONE").await;
    until(async || site.source.outage().is_none() && hit(&redis).await.is_ok()).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_read_only_copy_is_followed_while_it_has_its_primary() {
    let mut primary = RedisServer::start().await;
    let copy = primary.start_copy(&[]).await;
    let reader = replica(&copy).await;
    replica(&primary).await.source.put("a", "/a 1").await.unwrap();
    reader.comes_to("/a=1").await;
    assert!(reader.source.remove("a").await.unwrap_err().to_string().contains("READONLY"));
    primary.kill().await;
    until(async || reader.source.outage().is_some()).await;
}
