//! An ACME server of the test's own, with a name server that sends every name to loopback.
#![allow(dead_code, reason = "each test binary uses a part of it")]

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Stdio;

use serde_json::json;
use tempfile::TempDir;
use tokio::process::{Child, Command};

use crate::authority::Authority;
use crate::redis_server::free_port;
use crate::support::until;

pub(crate) struct Pebble {
    pub(crate) directory: String,
    /// The root of the certificates that it issues.
    pub(crate) issuing_root: String,
    folder: TempDir,
    processes: [Child; 2],
}

impl Pebble {
    /// It sends its challenges to `http_port`, and its certificates last for `seconds`.
    pub(crate) async fn start(http_port: u16, seconds: u32) -> Self {
        let (folder, own) = (TempDir::new().unwrap(), Authority::new("pebble's server"));
        let [api, admin, dns, dns_admin] = [(); 4].map(|()| format!("127.0.0.1:{}", free_port()));
        let [chain, key] = own.issue(&["127.0.0.1"]);
        let config = json!({ "pebble": {
            "listenAddress": api, "managementListenAddress": admin,
            "certificate": "chain.pem", "privateKey": "key.pem",
            "httpPort": http_port, "tlsPort": 1, "certificateValidityPeriod": seconds,
        }});
        for (name, text) in [
            ("root.pem", own.pem()),
            ("chain.pem", chain),
            ("key.pem", key),
            ("config.json", config.to_string()),
        ] {
            fs::write(folder.path().join(name), text).unwrap();
        }
        let mut names = Command::new("pebble-challtestsrv");
        names.args(["-dns01", &dns, "-management", &dns_admin, "-defaultIPv6", ""]);
        names.args(["-http01", "", "-https01", "", "-tlsalpn01", ""]).stdout(Stdio::null());
        let mut pebble = Command::new("pebble");
        pebble.args(["-config", "config.json", "-dnsserver", &dns]).current_dir(&folder);
        pebble.env("PEBBLE_VA_NOSLEEP", "1").env("PEBBLE_AUTHZREUSE", "0");
        pebble.env("PEBBLE_WFE_NONCEREJECT", "0");
        pebble.stdout(File::create(folder.path().join("log")).unwrap());
        let processes = [names, pebble].map(|mut command| {
            command.kill_on_drop(true).spawn().expect("pebble is not installed")
        });

        let mut issuing_root = String::new();
        until(async || {
            let mut curl = Command::new("curl");
            curl.args(["--silent", "--noproxy", "*", "--cacert", "root.pem"]).current_dir(&folder);
            let output = curl.arg(format!("https://{admin}/roots/0")).output().await.unwrap();
            issuing_root = String::from_utf8(output.stdout).unwrap();
            output.status.success()
        })
        .await;
        Self { directory: format!("https://{api}/dir"), issuing_root, folder, processes }
    }

    /// The file with the root of its own HTTPS server.
    pub(crate) fn server_root(&self) -> PathBuf {
        self.folder.path().join("root.pem")
    }

    pub(crate) fn orders(&self) -> usize {
        self.logged("Added order")
    }

    pub(crate) fn accounts(&self) -> usize {
        self.logged("accounts in memory")
    }

    fn logged(&self, text: &str) -> usize {
        fs::read_to_string(self.folder.path().join("log")).unwrap().matches(text).count()
    }

    pub(crate) async fn kill(&mut self) {
        self.processes[1].kill().await.unwrap();
    }
}
