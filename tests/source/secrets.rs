//! No error, log line or debug text quotes a password or an entry.

use std::error::Error;

use trellis_http::Redis;

use crate::mock::Mock;
use crate::redis::first_errors;
use crate::redis_server::RedisServer;
use crate::support::*;

/// Every way to print an error, and each of its causes.
fn printed(error: &(dyn Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    chain.map(|error| format!("{error} {error:?}\n")).collect()
}

/// All that a source and a limit say about a server that does not work.
async fn everything_said(url: &str) -> String {
    let (traces, _guard) = Traces::capture();
    let errors: String = first_errors(url).await.iter().map(|error| printed(&**error)).collect();
    let said = format!("{:?}\n{errors}{}", Redis::open(url).unwrap().counts("a"), traces.take());
    assert!(!said.contains("s3c"), "{url}: {said}");
    said
}

#[test]
fn a_malformed_url_is_refused_without_its_password() {
    for url in [
        "http://:s3cret@localhost",
        "redis://:a@s3cret#b@localhost",
        "redis://:a@s3cret?b@localhost",
        "redis://localhost?protocol=s3cret",
        "redis+sentinel://:s3cret@localhost",
        "redis+sentinel://:s3cret@/main",
        "redis+sentinel://:s3cret@localhost,/main",
        "redis+sentinel://:s3cret@localhost:port/main",
        "redis+sentinel://:a@s3cret/b@localhost/main",
        "redis+sentinel://localhost/main/s3cret",
        "redis+sentinel://localhost/main&sentinel_password=s3cret",
        "redis+sentinel://localhost/main?s3cret",
        "redis+sentinel://localhost/main?password=s3cret",
        "redis+sentinel://localhost/main?sentinel_password=s3cret%ff",
    ] {
        let said = printed(&Redis::open(url).unwrap_err());
        assert!(said.starts_with("the Redis URL: ") && !said.contains("s3c"), "{url}: {said}");
    }
}

#[tokio::test]
async fn a_server_that_echoes_the_password_is_not_quoted() {
    let echoes: [fn(&str) -> String; 5] = [
        |words| format!("-ERR unknown command, with args beginning with: {words}\r\n"),
        |words| format!("-ERR what is {}\r\n", words.replace("s3cret", "s3c...")),
        |words| format!("-{}\r\n", words.replace(' ', "_")),
        |words| format!("+{words}\r\n"),
        |words| format!("{words}\r\n"),
    ];
    for echo in echoes {
        let address = Mock::start(move |_, words| echo(&words.join(" "))).await.address;
        for url in [
            format!("redis://:s3cret@{address}"),
            format!("redis://app:s3cret@{address}/1?protocol=3"),
            format!("redis+sentinel://:s3cret@{address}/main?sentinel_password=s3cret"),
        ] {
            everything_said(&url).await;
        }
    }
}

#[tokio::test]
async fn an_answer_that_holds_an_entry_is_not_quoted() {
    for answer in [
        "*1\r\n$6\r\ns3cret\r\n",
        "-ERR unknown command 'EVALSHA', with args beginning with: 'write' 's3cret'\r\n",
    ] {
        everything_said(&Mock::for_scripts(move |_| answer.into()).await.url()).await;
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_refused_sign_in_still_gives_its_reason() {
    let without_auth = RedisServer::start_with(&["--rename-command", "AUTH", ""]).await;
    let plain = RedisServer::start().await;
    for (user, server, reason) in [
        ("", &without_auth, "unknown command"),
        ("", &plain, "without any password configured"),
        ("app", &plain, "invalid username-password pair"),
    ] {
        let url = format!("redis://{user}:s3cret@127.0.0.1:{}", server.port);
        assert!(everything_said(&url).await.contains(reason), "{reason}");
    }
}
