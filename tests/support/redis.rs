//! A Redis server of the test's own, on a free loopback port.
#![allow(dead_code, reason = "each test binary uses a part of it")]

use std::net::TcpListener;
use std::process::Stdio;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use tempfile::TempDir;
use tokio::process::{Child, Command};

use crate::support::until;

/// It keeps nothing through a restart but what `SAVE` wrote.
pub(crate) struct RedisServer {
    pub(crate) child: Child,
    pub(crate) port: u16,
    folder: TempDir,
}

/// For another process to bind. It is below the ports that the system hands out meanwhile, and this
/// process gives none twice.
pub(crate) fn free_port() -> u16 {
    static GIVEN: AtomicU32 = AtomicU32::new(0);
    let next = || 20_000 + (std::process::id() % 60 * 200 + GIVEN.fetch_add(1, SeqCst)) as u16;
    std::iter::repeat_with(next)
        .find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        .unwrap()
}

impl RedisServer {
    pub(crate) async fn start() -> Self {
        Self::start_with(&[]).await
    }

    pub(crate) async fn start_with(options: &[&str]) -> Self {
        let (port, folder) = (free_port(), TempDir::new().unwrap());
        Self { child: spawn(port, &folder, None, options), port, folder }.ready().await
    }

    /// A read-only copy of this server, once it has caught up.
    pub(crate) async fn start_copy(&self, options: &[&str]) -> Self {
        self.command("CONFIG SET repl-diskless-sync-delay 0").await;
        let copy = Self::start_with(options).await;
        copy.command(&format!("REPLICAOF 127.0.0.1 {}", self.port)).await;
        until(async || copy.command("ROLE").await.contains("connected")).await;
        copy
    }

    /// A sentinel that watches this server as the service `main`, and fails it over by itself.
    pub(crate) async fn start_sentinel(&self, lines: &str) -> Self {
        let (port, folder) = (free_port(), TempDir::new().unwrap());
        let config = format!(
            "sentinel monitor main 127.0.0.1 {} 1\nsentinel down-after-milliseconds main 1000\n\
             sentinel failover-timeout main 2000\n{lines}",
            self.port
        );
        std::fs::write(folder.path().join("sentinel.conf"), config).unwrap();
        let child = spawn(port, &folder, Some("sentinel.conf"), &["--sentinel"]);
        Self { child, port, folder }.ready().await
    }

    async fn ready(self) -> Self {
        until(async || self.run("PING").await.is_ok()).await;
        self
    }

    pub(crate) fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    /// Makes the manual's user, and gives its URL.
    pub(crate) async fn add_documented_user(&self) -> String {
        let manual = include_str!("../../docs/redis.md");
        let command = manual[manual.find("ACL SETUSER").unwrap()..].split("```").next().unwrap();
        self.command(&command.split_whitespace().collect::<Vec<_>>().join(" ")).await;
        format!("redis://trellis:PASSWORD@127.0.0.1:{}", self.port)
    }

    pub(crate) async fn kill(&mut self) {
        self.child.kill().await.unwrap();
    }

    pub(crate) async fn restart(&mut self) {
        self.child = spawn(self.port, &self.folder, None, &[]);
        until(async || self.run("PING").await.is_ok()).await;
    }

    /// Runs a command whose words are apart by blanks, and gives the answer as debug text.
    pub(crate) async fn command(&self, line: &str) -> String {
        format!("{:?}", self.run(line).await.unwrap())
    }

    /// How often a command has been run or refused, by a client or by a script.
    pub(crate) async fn calls(&self, command: &str) -> u64 {
        let stats = self.command("INFO commandstats").await;
        let Some((_, line)) = stats.split_once(&format!("cmdstat_{command}:")) else { return 0 };
        let count = |field| -> u64 {
            line.split_once(field).unwrap().1.split(',').next().unwrap().parse().unwrap()
        };
        count("calls=") + count("rejected_calls=")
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

fn spawn(port: u16, folder: &TempDir, config: Option<&str>, options: &[&str]) -> Child {
    let mut command = Command::new("redis-server");
    command.args(config).args(["--bind", "127.0.0.1", "--port", &port.to_string(), "--save", ""]);
    command.args(options);
    command.current_dir(folder).stdout(Stdio::null()).kill_on_drop(true);
    command.spawn().expect("redis-server is not installed")
}
