//! The gateway and its peers as processes, each on the first core.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::throughput::Load;
use crate::{Result, child};

/// Killed when it is dropped, with its workers.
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
    command.envs([("PORT", "0"), ("ADMIN_TOKEN", "unused")]);
    Process::start(&mut command, |child| printed_address(child, "listening on http://"))
}

/// One of `servers`, with `folder` as its working directory.
pub(crate) fn own(name: &str, folder: &Path, cores: &str) -> Result<Process> {
    let mut command = on_cores(&std::env::current_exe()?, cores);
    command.args(["--serve", name]).current_dir(folder).stdin(Stdio::piped());
    Process::start(&mut command, |child| printed_address(child, ""))
}

fn printed_address(child: &mut Child, prefix: &str) -> Result<SocketAddr> {
    let mut line = String::new();
    BufReader::new(child.stdout.as_mut().ok_or("no pipe")?).read_line(&mut line)?;
    let address = line.trim().strip_prefix(prefix).and_then(|address| address.parse().ok());
    Ok(address.ok_or("a server did not start")?)
}

/// One process, with pooled connections and the same forwarding headers.
pub(crate) fn nginx(folder: &Path, upstream: SocketAddr, locations: &str) -> Result<Process> {
    let address = free_address()?;
    configure_nginx(
        folder,
        "master_process off;",
        upstream,
        &format!("listen {address}; {locations}"),
    )?;
    start_nginx(folder, address)
}

/// With the folder's `chain.pem` and `key.pem`.
pub(crate) fn nginx_with_tls(folder: &Path, locations: &str) -> Result<Process> {
    let address = free_address()?;
    let server = format!(
        "listen {address} ssl; ssl_protocols TLSv1.3; ssl_certificate chain.pem; ssl_certificate_key key.pem; {locations}"
    );
    configure_nginx(folder, "master_process off;", address, &server)?;
    start_nginx(folder, address)
}

pub(crate) fn configure_nginx(
    folder: &Path,
    main: &str,
    upstream: SocketAddr,
    server: &str,
) -> Result {
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
    let temporary = temporary.map(|kind| format!("{kind}_temp_path .;")).concat();
    let settings = format!(
        "daemon off; {main} pid nginx.pid; events {{}}
         http {{
             access_log off; keepalive_requests 1000000000; {temporary}
             upstream back {{ server {upstream}; keepalive 256; keepalive_requests 1000000000; }}
             proxy_http_version 1.1;
             proxy_set_header Connection '';
             proxy_set_header X-Forwarded-For $remote_addr;
             proxy_set_header X-Forwarded-Host $http_host;
             proxy_set_header X-Forwarded-Proto $scheme;
             server {{ {server} }}
         }}"
    );
    Ok(fs::write(folder.join("nginx.conf"), settings)?)
}

pub(crate) fn start_nginx(folder: &Path, address: SocketAddr) -> Result<Process> {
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
    let route = json!({ "match": [{ "path": [format!("{prefix}/*")] }], "handle": handlers });
    start_caddy(folder, address, None, vec![route])
}

pub(crate) fn start_caddy(
    folder: &Path,
    address: SocketAddr,
    admin: Option<SocketAddr>,
    routes: Vec<Value>,
) -> Result<Process> {
    let server =
        json!({ "listen": [address], "automatic_https": { "disable": true }, "routes": routes });
    let admin =
        json!({ "disabled": admin.is_none(), "listen": admin, "config": { "persist": false } });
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

pub(crate) fn free_address() -> Result<SocketAddr> {
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?)
}

pub(crate) fn pinned(program: &Path) -> Command {
    on_cores(program, "0")
}

fn on_cores(program: &Path, cores: &str) -> Command {
    let mut command = Command::new("taskset");
    command.args(["--cpu-list", cores]).arg(program).stdout(Stdio::piped()).stderr(Stdio::null());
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

    pub(crate) fn start_on(command: &mut Command, address: SocketAddr) -> Result<Self> {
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

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    /// Its own id, and those of its workers.
    fn family(&self) -> Vec<String> {
        let children = fs::read_to_string(format!("/proc/{0}/task/{0}/children", self.id()));
        let ids = format!("{} {}", self.id(), children.unwrap_or_default());
        ids.split_whitespace().map(str::to_owned).collect()
    }

    /// The time that the threads of its family have run, in user space and in the kernel.
    pub(crate) fn cpu_seconds(&self) -> Result<f64> {
        let mut nanos = 0.0;
        for threads in self.family().iter().flat_map(|id| fs::read_dir(format!("/proc/{id}/task")))
        {
            for thread in threads {
                // A thread may have ended since it was listed.
                let figures =
                    fs::read_to_string(thread?.path().join("schedstat")).unwrap_or_default();
                nanos += figures.split(' ').next().and_then(|run| run.parse().ok()).unwrap_or(0.0);
            }
        }
        Ok(nanos / 1e9)
    }

    /// Runs `load`, and adds the CPU time of each of its requests.
    pub(crate) fn under(&self, load: impl FnOnce() -> Result<Load>) -> Result<Load> {
        let (before, load) = (self.cpu_seconds()?, load()?);
        Ok(Load { cpu: (self.cpu_seconds()? - before) / load.requests, ..load })
    }

    /// The memory of its family, in which a page that they share counts once.
    pub(crate) fn proportional_bytes(&self) -> f64 {
        let own = |id: &String| {
            let figures = fs::read_to_string(format!("/proc/{id}/smaps_rollup")).ok()?;
            let line = figures.lines().find_map(|line| line.strip_prefix("Pss:"))?;
            line.trim().trim_end_matches(" kB").parse::<f64>().ok()
        };
        self.family().iter().filter_map(own).sum::<f64>() * 1024.0
    }

    pub(crate) fn resident_megabytes(&self) -> Result<f64> {
        Ok(crate::child::resident(self.child.id())? as f64 / 1e6)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let family = self.family();
        let workers = family[1..].iter().filter_map(|id| Pid::from_raw(id.parse().ok()?));
        // Any of them may have exited already.
        let _ = self.child.kill().and_then(|()| self.child.wait());
        workers.for_each(|worker| _ = kill_process(worker, Signal::KILL));
    }
}
