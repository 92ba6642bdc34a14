use std::ffi::OsStr;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;
use tokio::process::Command;

use crate::process::{Running, example};
use crate::support::*;

pub(crate) struct Gateway(pub(crate) Running);

pub(crate) fn command() -> Command {
    static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| example("gateway"));
    let mut command = Command::new(&*PROGRAM);
    command.env("ADMIN_TOKEN", "t0ken").env_remove("HOST");
    command
}

pub(crate) fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    folder
}

/// A public tenant that answers `text` at `/hello`.
pub(crate) fn saying(text: impl std::fmt::Display) -> String {
    format!("public = true\ntier = 'enterprise'\n[[route]]\npath = '/hello'\ntext = '{text}'\n")
}

/// By the median, since a busy machine may hold up any one of them.
pub(crate) fn within_a_second(mut delays: Vec<Duration>) -> bool {
    delays.sort();
    delays[delays.len() / 2] < Duration::from_secs(1)
}

impl Gateway {
    pub(crate) async fn start(flag: &str, value: impl AsRef<OsStr>) -> Self {
        Self(Running::start(command().arg(flag).arg(value)).await)
    }

    pub(crate) async fn call(&self, head: &str) -> Reply {
        self.0.client().await.call(head).await
    }

    pub(crate) async fn admin(&self, method: &str, name: &str, body: &str) -> Reply {
        let head = format!("{method} /admin/tenants/{name}\nauthorization: Bearer t0ken");
        self.0.client().await.send(&head, body.to_owned()).await
    }

    pub(crate) async fn put(&self, name: &str, toml: &str) {
        assert_eq!(self.admin("PUT", name, toml).await.summary(), "204");
    }

    pub(crate) async fn list(&self) -> Value {
        self.admin("GET", "", "").await.json()
    }

    pub(crate) async fn comes_to_say(&self, tenant: &str, text: impl ToString) -> Duration {
        let (head, text) = (format!("GET /t/{tenant}/hello"), text.to_string());
        until(async || self.call(&head).await.text == text).await
    }
}
