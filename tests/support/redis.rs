//! A Redis server of the test's own, on a free loopback port.
#![allow(dead_code, reason = "each test binary uses a part of it")]

use std::net::TcpListener;
use std::process::Stdio;

use tempfile::TempDir;
use tokio::process::{Child, Command};

use crate::support::until;

/// It keeps nothing through a restart but what `SAVE` wrote.
pub(crate) struct RedisServer {
    pub(crate) child: Child,
    port: u16,
    folder: TempDir,
}

pub(crate) fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

impl RedisServer {
    pub(crate) async fn start() -> Self {
        Self::start_with(&[]).await
    }

    pub(crate) async fn start_with(options: &[&str]) -> Self {
        let (port, folder) = (free_port(), TempDir::new().unwrap());
        let server = Self { child: spawn(port, &folder, options), port, folder };
        until(async || server.run("PING").await.is_ok()).await;
        server
    }

    pub(crate) fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub(crate) async fn kill(&mut self) {
        self.child.kill().await.unwrap();
    }

    pub(crate) async fn restart(&mut self) {
        self.child = spawn(self.port, &self.folder, &[]);
        until(async || self.run("PING").await.is_ok()).await;
    }

    /// Runs a command whose words are apart by blanks, and gives the answer as debug text.
    pub(crate) async fn command(&self, line: &str) -> String {
        format!("{:?}", self.run(line).await.unwrap())
    }

    async fn run(&self, line: &str) -> redis::RedisResult<redis::Value> {
        let client = redis::Client::open(self.url())?;
        let mut connection = client.get_multiplexed_async_connection().await?;
        redis::Cmd::new()
            .arg(line.split(' ').collect::<Vec<_>>())
            .query_async(&mut connection)
            .await
    }
}

fn spawn(port: u16, folder: &TempDir, options: &[&str]) -> Child {
    let mut command = Command::new("redis-server");
    command.args(["--bind", "127.0.0.1", "--port", &port.to_string(), "--save", ""]).args(options);
    command.current_dir(folder).stdout(Stdio::null()).kill_on_drop(true);
    command.spawn().expect("redis-server is not installed")
}
