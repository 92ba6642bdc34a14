use std::time::Duration;

use trellis_http::{BoxError, RateLimitStore, Redis, Source};

use crate::pages::Site;
use crate::redis_server::RedisServer;
use crate::support::*;

pub(crate) async fn replica(server: &RedisServer) -> Site {
    replica_at(&server.url()).await
}

pub(crate) async fn replica_at(url: &str) -> Site {
    let redis = Redis::open(url).unwrap();
    Site::new(|parse| Source::redis(&redis, "pages", parse)).await
}

/// The errors of a source's first read and of a limit's first hit.
pub(crate) async fn first_errors(url: &str) -> [BoxError; 2] {
    let redis = Redis::open(url).unwrap();
    let source = Source::redis(&redis, "pages", |_, text| Ok::<_, BoxError>(text.to_owned()));
    [source.sync().await.unwrap_err().into(), hit(&redis).await.unwrap_err()]
}

/// Counts a request, and gives the count.
pub(crate) async fn hit(redis: &Redis) -> Result<u64, BoxError> {
    let hour = Duration::from_secs(3600);
    Ok(redis.counts("api").timeout(hour).hit("key", hour).await?.count)
}

/// A replica on a runtime of its own, which hears of nothing except while it is driven.
struct Sleeper(tokio::runtime::Runtime, Site);

impl Sleeper {
    async fn new(server: &RedisServer) -> Self {
        let redis = Redis::open(&server.url()).unwrap();
        let starting = tokio::task::spawn_blocking(move || {
            let runtime =
                tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            let site = runtime.block_on(Site::new(|parse| Source::redis(&redis, "pages", parse)));
            site.parsed();
            Self(runtime, site)
        });
        starting.await.unwrap()
    }

    /// What it serves once it has caught up, and what it parsed for that.
    async fn wake(self) -> (String, String) {
        let Self(runtime, site) = self;
        let waking = tokio::task::spawn_blocking(move || {
            runtime.block_on(async {
                site.source.sync().await.unwrap();
                (site.pages().await, site.parsed())
            })
        });
        waking.await.unwrap()
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn replicas_that_join_during_writes_miss_none() {
    let server = RedisServer::start().await;
    let writer = replica(&server).await;
    let writing = async {
        for n in 0..300 {
            writer.source.put(&format!("p{}", n % 40), format!("/{} {n}", n % 40)).await.unwrap();
            writer.source.remove(&format!("p{}", n * 7 % 40)).await.unwrap();
        }
    };
    let joining = async {
        let mut replicas = Vec::new();
        for _ in 0..8 {
            replicas.push(replica(&server).await);
        }
        replicas
    };
    let ((), replicas) = tokio::join!(writing, joining);
    let pages = writer.pages().await;
    assert!(pages.contains("/19=299"), "{pages}");
    for replica in replicas {
        replica.comes_to(&pages).await;
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_refused_entry_is_not_stored_and_names_stay_text() {
    let server = RedisServer::start().await;
    let site = replica(&server).await;
    for (n, name) in ["format", "entry:a", "a b*{x}", "é"].into_iter().enumerate() {
        site.source.put(name, format!("/{n} ok")).await.unwrap();
    }
    assert!(!site.source.put("clash", "/0 x").await.unwrap_err().is_unavailable());
    let late = replica(&server).await;
    assert_eq!(late.source.collection().keys(), ["a b*{x}", "entry:a", "format", "é"]);
    assert!(late.source.errors().is_empty());
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_replica_behind_a_trimmed_log_resyncs_and_parses_only_what_differs() {
    let server = RedisServer::start().await;
    let writer = replica(&server).await;
    for name in ["a", "b", "c"] {
        writer.source.put(name, format!("/{name} 1")).await.unwrap();
    }
    let sleeper = Sleeper::new(&server).await;
    writer.source.remove("a").await.unwrap();
    writer.source.put("b", "/b 2").await.unwrap();
    server.command("XTRIM trellis:log:pages MAXLEN 1").await;
    assert_eq!(sleeper.wake().await, ("/b=2 /c=1".into(), "b".into()));
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_redis_that_restarts_from_an_older_state_is_noticed_at_the_same_revision() {
    let mut server = RedisServer::start().await;
    let writer = replica(&server).await;
    writer.source.put("a", "/a 1").await.unwrap();
    server.command("SAVE").await;
    writer.source.put("lost", "/lost 1").await.unwrap();
    let sleeper = Sleeper::new(&server).await;
    server.kill().await;
    server.restart().await;
    writer.source.put("b", "/b 1").await.unwrap();
    assert_eq!(sleeper.wake().await.0, "/a=1 /b=1");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_empty_redis_is_restored_once_and_no_route_drops() {
    let mut server = RedisServer::start().await;
    let site = replica(&server).await;
    site.source.put("a", "/a 1").await.unwrap();
    site.source.put("b", "/b 1").await.unwrap();
    let (sleeper, version) = (Sleeper::new(&server).await, site.root.routes().version());

    server.kill().await;
    until(async || site.source.outage().is_some()).await;
    assert!(site.source.put("c", "/c 1").await.unwrap_err().is_unavailable());
    assert!(site.source.remove("a").await.unwrap_err().is_unavailable());
    server.restart().await;
    until(async || site.source.outage().is_none()).await;
    assert_eq!(replica(&server).await.pages().await, "/a=1 /b=1");
    assert_eq!(site.root.routes().version(), version);

    site.source.remove("a").await.unwrap();
    assert_eq!(sleeper.wake().await.0, "/b=1");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_write_that_reaches_an_empty_redis_first_is_merged_with_the_restored_entries() {
    let server = RedisServer::start().await;
    let first = replica(&server).await;
    first.source.put("a", "/a 1").await.unwrap();
    first.source.put("b", "/b 1").await.unwrap();
    first.root.shutdown().await;
    drop(first);
    let sleeper = Sleeper::new(&server).await;
    server.command("FLUSHALL").await;
    let fresh = replica(&server).await;
    fresh.source.put("b", "/b 2").await.unwrap();
    assert_eq!(sleeper.wake().await.0, "/a=1 /b=2");
    fresh.comes_to("/a=1 /b=2").await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn format_1_opens_and_a_later_one_is_left_alone() {
    let server = RedisServer::start().await;
    for line in include_str!("fixtures/redis-v1.txt").lines() {
        server.command(line).await;
    }
    let redis = Redis::open(&server.url()).unwrap();
    let spaced = |parse: Box<dyn Fn(&str, &str) -> _ + Send + Sync>| {
        Source::redis(&redis, "pages", move |name, text| parse(name, &text.replace('_', " ")))
    };
    let site = Site::new(spaced).await;
    site.source.put("c", "/c 1").await.unwrap();
    assert_eq!(site.pages().await, "/a=1 /b=é /c=1");
    assert_eq!(server.command("XLEN trellis:log:pages").await, "int(3)");

    server.command("HSET trellis:source:pages format 2").await;
    let error = site.source.put("d", "/d 1").await.unwrap_err().to_string();
    assert!(error.contains("stored in format 2, and this release reads 1"), "{error}");
    assert_eq!(site.pages().await, "/a=1 /b=é /c=1");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_replica_that_slept_through_two_losses_brings_nothing_back() {
    let server = RedisServer::start().await;
    let site = replica(&server).await;
    site.source.put("a", "/a 1").await.unwrap();
    let sleeper = Sleeper::new(&server).await;
    server.command("FLUSHALL").await;
    site.source.put("b", "/b 1").await.unwrap();
    site.source.remove("a").await.unwrap();
    server.command("FLUSHALL").await;
    site.source.sync().await.unwrap();
    assert_eq!(sleeper.wake().await.0, "/b=1");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_newer_copy_replaces_an_older_one_that_was_restored_first() {
    let server = RedisServer::start().await;
    let writer = replica(&server).await;
    writer.source.put("a", "/a 1").await.unwrap();
    writer.source.put("gone", "/gone 1").await.unwrap();
    let older = Sleeper::new(&server).await;
    writer.source.put("a", "/a 2").await.unwrap();
    writer.source.remove("gone").await.unwrap();
    writer.root.shutdown().await;
    drop(writer);
    let newer = Sleeper::new(&server).await;
    server.command("FLUSHALL").await;
    assert_eq!(older.wake().await.0, "/a=1 /gone=1");
    assert_eq!(newer.wake().await.0, "/a=2");
    assert_eq!(replica(&server).await.pages().await, "/a=2");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_backup_from_before_a_loss_is_followed_whole() {
    let mut server = RedisServer::start().await;
    let site = replica(&server).await;
    site.source.put("a", "/a 1").await.unwrap();
    server.command("SAVE").await;
    server.command("DEL trellis:source:pages").await;
    site.source.put("b", "/b 1").await.unwrap();
    server.kill().await;
    server.restart().await;
    site.comes_to("/a=1").await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_write_that_another_replica_overtakes_is_not_a_loss() {
    let server = RedisServer::start().await;
    let (a, b) = (replica(&server).await, replica(&server).await);
    let write = async |site: &Site, text: &'static str| {
        for _ in 0..150 {
            site.source.put("page", text).await.unwrap();
            site.source.put("page", "/page same").await.unwrap();
            site.source.remove("page").await.unwrap();
        }
    };
    tokio::join!(write(&a, "/page a"), write(&b, "/page b"));
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_log_that_is_ahead_of_its_entries_is_reported_and_the_next_write_replaces_it() {
    let (server, (traces, _guard)) = (RedisServer::start().await, Traces::capture());
    let site = replica(&server).await;
    site.source.put("a", "/a 1").await.unwrap();
    server.command("XADD trellis:log:pages 9-0 token other name a").await;
    until(async || traces.take().contains("the log is ahead of the entries")).await;
    // An empty stream still remembers its highest ID.
    server.command("XTRIM trellis:log:pages MAXLEN 0").await;
    site.source.put("b", "/b 1").await.unwrap();
    assert_eq!(replica(&server).await.pages().await, "/a=1 /b=1");
}
