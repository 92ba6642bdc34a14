//! A PostgreSQL server of the test's own, in a temporary folder and on a free loopback port.

use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;
use tokio_postgres::{Client, NoTls};

pub(crate) const PASSWORD: &str = "s3cret-pw";

/// It is stopped when this is dropped.
pub(crate) struct Postgres {
    programs: PathBuf,
    folder: TempDir,
    port: u16,
}

impl Postgres {
    pub(crate) fn start() -> Self {
        let folder = TempDir::with_prefix("postgres-tenants-").unwrap();
        fs::write(folder.path().join("password"), PASSWORD).unwrap();
        // PostgreSQL refuses to run as root.
        if folder.path().metadata().unwrap().uid() == 0 {
            let id = |flag| stdout(Command::new("id").args([flag, "nobody"]))?.parse().ok();
            for path in [folder.path(), &folder.path().join("password")] {
                chown(path, id("-u"), id("-g")).unwrap();
            }
        }
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let server = Self { programs: find_programs(), folder, port };
        let options = "-U app --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync";
        succeed(server.command("initdb").args(options.split(' ')));
        server.resume();
        server
    }

    pub(crate) fn stop(&self) {
        succeed(self.command("pg_ctl").args(["stop", "-m", "fast"]));
    }

    pub(crate) fn resume(&self) {
        let options = format!("-h 127.0.0.1 -p {} -k '' -F", self.port);
        succeed(self.command("pg_ctl").args(["start", "-l", "log", "-o", &options]));
    }

    pub(crate) fn url(&self) -> String {
        format!("postgres://app:{PASSWORD}@127.0.0.1:{}/postgres", self.port)
    }

    pub(crate) async fn client(&self) -> Client {
        let url = self.url() + "?application_name=test";
        let (client, connection) = tokio_postgres::connect(&url, NoTls).await.unwrap();
        tokio::spawn(connection);
        client
    }

    /// Runs the statements as one transaction.
    pub(crate) async fn run(&self, sql: &str) {
        self.client().await.batch_execute(sql).await.unwrap();
    }

    /// Adds `NAME.example`, which answers the key `k` with its name.
    pub(crate) async fn insert(&self, names: &[&str]) {
        let sql =
            "INSERT INTO tenants SELECT n, n || '.example', '{k}', n FROM unnest($1::text[]) n";
        self.client().await.execute(sql, &[&names]).await.unwrap();
    }

    fn command(&self, program: &str) -> Command {
        let owner = self.folder.path().metadata().unwrap();
        let mut command = Command::new(self.programs.join(program));
        command.args(["-D", "data"]).current_dir(&self.folder).uid(owner.uid()).gid(owner.gid());
        command
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let _ = self.command("pg_ctl").args(["stop", "-m", "immediate"]).output();
    }
}

fn find_programs() -> PathBuf {
    let path = env::var_os("PATH").unwrap_or_default();
    let debian = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    env::split_paths(&path)
        .chain(stdout(Command::new("pg_config").arg("--bindir")).map(PathBuf::from))
        .chain(debian.map(|version| version.path().join("bin")))
        .find(|folder| folder.join("initdb").is_file())
        .expect("PostgreSQL is not installed")
}

fn stdout(command: &mut Command) -> Option<String> {
    Some(String::from_utf8(command.output().ok()?.stdout).ok()?.trim().to_owned())
}

pub(crate) fn succeed(command: &mut Command) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
}
