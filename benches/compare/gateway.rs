//! The gateway: starting with 10,000 tenant files, and proxying beside nginx.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::Result;
use crate::child::{self, Server};
use crate::report::{Target, median, row, time};
use crate::servers::PATH;
use crate::throughput::{interleaved, rows, wrk};

const TENANTS: usize = 10_000;
const STARTS: usize = 5;

/// Killed when it is dropped.
struct Process {
    child: Child,
    address: SocketAddr,
    /// The time until it listened.
    startup: f64,
}

pub(crate) fn run() -> Result {
    let (program, scratch) = (build()?, TempDir::new()?);
    let upstream = Server::start("hyper", "taskset", &["--cpu-list", "1"])?;
    let (tenants, mut locations) = (scratch.path().join("tenants"), String::new());
    fs::create_dir(&tenants)?;
    for n in 0..TENANTS {
        fs::write(tenants.join(format!("t{n}.toml")), tenant(n, upstream.address))?;
        locations += &location(n);
    }
    let start = |is_ours| match is_ours {
        true => gateway(&program, &tenants),
        false => nginx(scratch.path(), upstream.address, &locations),
    };

    let mut samples = [Vec::new(), Vec::new()];
    for index in [0, 1].repeat(STARTS) {
        let process = start(index == 0)?;
        samples[index].push([process.startup, process.resident_megabytes()?]);
    }
    let [ours, theirs] = samples
        .map(|samples| [0, 1].map(|field| median(samples.iter().map(|sample| sample[field]))));
    let peer = format!("nginx: {}", time(theirs[0]));
    row("Start with 10,000 tenants", time(ours[0]), peer, ours[0] / theirs[0], Target::None);
    let (mine, peer) = (format!("{:.0} MB", ours[1]), format!("nginx: {:.0} MB", theirs[1]));
    row("Resident memory then", mine, peer, ours[1] / theirs[1], Target::None);

    let proxies = [start(true)?, start(false)?];
    let [ours, theirs] = interleaved(proxies.each_ref(), |proxy| {
        wrk(&format!("http://{}/t/t0/api{PATH}", proxy.address))
    })?;
    rows(" as a proxy", &ours, "nginx", &theirs, [Target::None, Target::None]);
    upstream.stop().map(drop)
}

/// wrk sends no key, so the tenant that it loads is public. It still counts against a limit.
fn tenant(n: usize, upstream: SocketAddr) -> String {
    let access = match n {
        0 => "public = true\nrate_limit = { requests = 1_000_000_000, window_seconds = 60 }".into(),
        _ => format!("api_keys = ['key-{n}']"),
    };
    format!(
        "{access}\n[[route]]\npath = '/hello'\ntext = 'hi'\n\
         [[route]]\npath = '/api/*'\nproxy = 'http://{upstream}'\n"
    )
}

fn location(n: usize) -> String {
    format!(
        "location = /t/t{n}/hello {{ return 200 hi; }}\n\
         location /t/t{n}/api/ {{ proxy_pass http://back/; }}\n"
    )
}

fn build() -> Result<PathBuf> {
    let arguments = "build --release --quiet --message-format=json -p trellis-gateway";
    let mut cargo = Command::new(env!("CARGO"));
    let messages = child::output(cargo.args(arguments.split(' ')))?;
    let program = messages.lines().rev().find_map(|line| {
        Some(serde_json::from_str::<serde_json::Value>(line).ok()?["executable"].as_str()?.into())
    });
    program.ok_or_else(|| "cargo built no gateway".into())
}

fn gateway(program: &Path, tenants: &Path) -> Result<Process> {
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
fn nginx(folder: &Path, upstream: SocketAddr, locations: &str) -> Result<Process> {
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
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
    Process::start(command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder), |child| {
        while TcpStream::connect(address).is_err() {
            if child.try_wait()?.is_some() {
                return Err("nginx did not start; is it installed?".into());
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        Ok(address)
    })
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

    fn resident_megabytes(&self) -> Result<f64> {
        Ok(crate::child::resident(self.child.id())? as f64 / 1e6)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It may have exited already.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
