//! The limit on connections.

use tokio::net::TcpStream;
use tokio::process::Command;

use crate::harness::*;
use crate::process::Running;
use crate::support::*;

#[tokio::test]
async fn a_crowd_does_not_take_the_descriptors_that_clients_need() {
    let mut limited = Command::new("sh");
    limited.args(["-c", "ulimit -n 128 && exec \"$0\""]).arg(command().as_std().get_program());
    let gateway = Running::start(limited.env_remove("HOST")).await;
    let mut client = gateway.client().await;
    let mut crowd = Vec::new();
    for _ in 0..200 {
        crowd.push(TcpStream::connect(gateway.address).await.unwrap());
    }
    until(async || gateway.log().contains("connection_limit")).await;
    assert!(client.call("GET /t/demo/site/").await.text.contains("tenant demo"));
    drop(crowd);
    assert_eq!(gateway.client().await.call("GET /t/demo/hello").await.status, 200);
    assert!(!gateway.log().contains("cannot accept"));
}

#[tokio::test]
async fn a_limit_that_is_no_number_is_named() {
    let output = command().env("MAX_CONNECTIONS", "0").output().await.unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("MAX_CONNECTIONS is not a number"));
}
