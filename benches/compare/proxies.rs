//! The gateway and its peers as processes, each on the first core.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::json;

use crate::{Result, child};

/// Killed when it is dropped.
pub(crate) struct Process {
    child: Child,
    pub(crate) address: SocketAddr,
    /// The time until it listened.
    pub(crate) startup: f64,
}

pub(crate) fn build() -> Result<PathBuf> {
    let arguments = "build --release --quiet --message-format=json -p trellis-gateway";
    let mut cargo = Command::new(env!("CARGO"));
    let messages = child::output(cargo.args(arguments.split(' ')))?;
    let program = messages.lines().rev().find_map(|line| {
        Some(serde_json::from_str::<serde_json::Value>(line).ok()?["executable"].as_str()?.into())
    });
    program.ok_or_else(|| "cargo built no gateway".into())
}

pub(crate) fn gateway(program: &Path, tenants: &Path) -> Result<Process> {
    let mut command = pinned(program);
    command.arg("--tenants").arg(tenants).env_remove("HOST");
    Process::start(command.envs([("PORT", "0"), ("ADMIN_TOKEN", "unused")]), |child| {
        let mut line = String::new();
        BufReader::new(child.stdout.as_mut().ok_or("no pipe")?).read_line(&mut line)?;
        let address = line.trim().strip_prefix("listening on http://");
        Ok(address.ok_or("the gateway did not start")?.parse()?)
    })
}

/// One process, with pooled connections and the same forwarding headers.
pub(crate) fn nginx(folder: &Path, upstream: SocketAddr, locations: &str) -> Result<Process> {
    let address = free_address()?;
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
    let temporary = temporary.map(|kind| format!("{kind}_temp_path .;")).concat();
    let settings = format!(
        "daemon off; master_process off; pid nginx.pid; events {{}}
         http {{
             access_log off; keepalive_requests 1000000000; {temporary}
             upstream back {{ server {upstream}; keepalive 256; keepalive_requests 1000000000; }}
             proxy_http_version 1.1;
             proxy_set_header Connection '';
             proxy_set_header X-Forwarded-For $remote_addr;
             proxy_set_header X-Forwarded-Host $http_host;
             proxy_set_header X-Forwarded-Proto $scheme;
             server {{ listen {address}; {locations} }}
         }}"
    );
    fs::write(folder.join("nginx.conf"), settings)?;
    let mut command = pinned(Path::new("nginx"));
    Process::start_on(command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder), address)
}

/// One thread, with the same rewriting, forwarding headers and timeouts.
pub(crate) fn haproxy(folder: &Path, upstream: SocketAddr, prefix: &str) -> Result<Process> {
    let address = free_address()?;
    let settings = format!(
        "global
             nbthread 1
             maxconn 1000
         listen front
             mode http
             bind {address}
             timeout connect 10s
             timeout client 30s
             timeout server 60s
             http-reuse always
             option forwardfor
             http-request return status 404 unless {{ path_beg {prefix}/ }}
             http-request set-path %[path,bytes({})]
             http-request set-header X-Forwarded-Host %[req.hdr(host)]
             http-request set-header X-Forwarded-Proto http
             server back {upstream}\n",
        prefix.len()
    );
    let path = folder.join("haproxy.cfg");
    fs::write(&path, settings)?;
    Process::start_on(pinned(Path::new("haproxy")).arg("-f").arg(path), address)
}

/// Likewise. It adds the forwarding headers by itself.
pub(crate) fn caddy(folder: &Path, upstream: SocketAddr, prefix: &str) -> Result<Process> {
    let address = free_address()?;
    let transport = json!({ "protocol": "http", "keep_alive": { "max_idle_conns_per_host": 256 } });
    let handlers = json!([
        { "handler": "rewrite", "strip_path_prefix": prefix },
        { "handler": "reverse_proxy", "transport": transport, "upstreams": [{ "dial": upstream.to_string() }] },
    ]);
    let server = json!({
        "listen": [address.to_string()],
        "automatic_https": { "disable": true },
        "routes": [{ "match": [{ "path": [format!("{prefix}/*")] }], "handle": handlers }],
    });
    let admin = json!({ "disabled": true, "config": { "persist": false } });
    let path = folder.join("caddy.json");
    fs::write(
        &path,
        json!({ "admin": admin, "apps": { "http": { "servers": { "front": server } } } })
            .to_string(),
    )?;
    let mut command = pinned(Path::new("caddy"));
    command.envs(["XDG_DATA_HOME", "XDG_CONFIG_HOME"].map(|name| (name, folder)));
    Process::start_on(command.args(["run", "--config"]).arg(path), address)
}

fn free_address() -> Result<SocketAddr> {
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?)
}

fn pinned(program: &Path) -> Command {
    let mut command = Command::new("taskset");
    command.args(["--cpu-list", "0"]).arg(program).stdout(Stdio::piped()).stderr(Stdio::null());
    command
}

impl Process {
    fn start(
        command: &mut Command,
        listening: impl FnOnce(&mut Child) -> Result<SocketAddr>,
    ) -> Result<Self> {
        let began = Instant::now();
        let mut child = command.spawn().map_err(|error| child::missing(command, &error))?;
        let address = listening(&mut child).inspect_err(|_| drop(child.kill()))?;
        Ok(Self { child, address, startup: began.elapsed().as_secs_f64() })
    }

    fn start_on(command: &mut Command, address: SocketAddr) -> Result<Self> {
        let failure = format!("{command:?} did not start; is it installed?");
        Self::start(command, |child| {
            while TcpStream::connect(address).is_err() {
                if child.try_wait()?.is_some() {
                    return Err(failure.into());
                }
                std::thread::sleep(Duration::from_millis(2));
            }
            Ok(address)
        })
    }

    /// The time that its threads have run, in user space and in the kernel.
    pub(crate) fn cpu_seconds(&self) -> Result<f64> {
        let mut nanos = 0.0;
        for thread in fs::read_dir(format!("/proc/{}/task", self.child.id()))? {
            // A thread may have ended since it was listed.
            let figures = fs::read_to_string(thread?.path().join("schedstat")).unwrap_or_default();
            nanos += figures.split(' ').next().and_then(|run| run.parse().ok()).unwrap_or(0.0);
        }
        Ok(nanos / 1e9)
    }

    pub(crate) fn resident_megabytes(&self) -> Result<f64> {
        Ok(crate::child::resident(self.child.id())? as f64 / 1e6)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It may have exited already.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
