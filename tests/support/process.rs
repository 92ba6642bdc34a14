//! Examples as processes.
#![allow(dead_code, reason = "each test binary uses a part of it")]

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};

use tempfile::NamedTempFile;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use crate::support::*;

/// Builds an example, unless `cargo test` has already.
pub(crate) fn example(name: &str) -> PathBuf {
    built("--example", name)
}

/// The same for a program that is a package of its own.
pub(crate) fn program(name: &str) -> PathBuf {
    built("--bin", name)
}

fn built(kind: &str, name: &str) -> PathBuf {
    let output = std::process::Command::new(env!("CARGO"))
        .args(["build", "--quiet", "--workspace", "--all-features", "--message-format=json"])
        // With any example, cargo turns on the dependencies' features as it does for tests, and reuses them.
        .args(["--example", "hello", kind, name])
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let messages =
        serde_json::Deserializer::from_slice(&output.stdout).into_iter::<serde_json::Value>();
    messages
        .filter_map(|message| Some(PathBuf::from(message.ok()?["executable"].as_str()?)))
        .find(|path| path.ends_with(name))
        .unwrap()
}

/// A running example, killed when this is dropped.
pub(crate) struct Running {
    pub(crate) child: Child,
    pub(crate) address: SocketAddr,
    /// What it printed before its address.
    pub(crate) printed: String,
    log: NamedTempFile,
}

impl Running {
    pub(crate) async fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        if command.as_std().get_envs().all(|(name, _)| name != "PORT") {
            command.env("PORT", "0");
        }
        command.stdout(Stdio::piped()).stderr(log.reopen().unwrap()).kill_on_drop(true);
        let mut child = command.spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut printed = String::new();
        loop {
            let line =
                soon(lines.next_line()).await.unwrap().expect("it exited before it listened");
            match line.strip_prefix("listening on http://") {
                Some(address) => {
                    return Self { child, address: address.parse().unwrap(), printed, log };
                }
                None => printed += &(line + "\n"),
            }
        }
    }

    /// What it has written to standard error.
    pub(crate) fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    pub(crate) async fn client(&self) -> Client {
        Client::connect(self.address, Protocol::Http1).await
    }
}

pub(crate) async fn send_signal(child: &Child, name: &str) {
    let kill = format!("kill -{name} {}", child.id().unwrap());
    assert!(Command::new("sh").args(["-c", &kill]).status().await.unwrap().success());
}

pub(crate) async fn signal(child: &mut Child, name: &str) -> ExitStatus {
    send_signal(child, name).await;
    soon(child.wait()).await.unwrap()
}
