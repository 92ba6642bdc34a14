//! What a proxied request costs the gateway, beside nginx, HAProxy and Caddy.

use std::fs;

use tempfile::TempDir;

use crate::Result;
use crate::child::Server;
use crate::proxies::{Process, build, caddy, gateway, haproxy, nginx};
use crate::report::{Target, row, time};
use crate::servers::PATH;
use crate::throughput::{Load, interleaved, wrk};

const PREFIX: &str = "/t/acme/api";

pub(crate) fn run() -> Result {
    let (program, scratch) = (build()?, TempDir::new()?);
    let backend = Server::start("hyper", "taskset", &["--cpu-list", "1"])?;
    let (folder, address) = (scratch.path(), backend.address);
    // wrk sends no key, so the tenant is public. Each request still counts against its limit.
    let tenant = format!(
        "public = true
         rate_limit = {{ requests = 1_000_000_000, window_seconds = 60 }}
         upstream.two = {{ backends = ['http://{address}', 'http://localhost:{}'] }}
         route = [{{ path = '/api/*', proxy = 'http://{address}' }}, {{ path = '/two/*', upstream = 'two' }}]",
        address.port()
    );
    fs::write(folder.join("acme.toml"), tenant)?;
    let ours = gateway(&program, folder)?;
    let nginx =
        nginx(folder, address, &format!("location {PREFIX}/ {{ proxy_pass http://back/; }}"))?;
    let (haproxy, caddy) = (haproxy(folder, address, PREFIX)?, caddy(folder, address, PREFIX)?);

    let loaded = [
        (&ours, PREFIX),
        (&ours, "/t/acme/two"),
        (&nginx, PREFIX),
        (&haproxy, PREFIX),
        (&caddy, PREFIX),
    ];
    let [direct, balanced, nginx, haproxy, caddy] = interleaved(loaded, load)?;
    let targets = || [Target::AtMost(1.0), Target::AtMost(1.1)];
    compare("a proxied request", &direct, "nginx", &nginx, targets());
    compare("one balanced over two backends", &balanced, "nginx", &nginx, targets());
    for (name, peer) in [("HAProxy", haproxy), ("Caddy", caddy)] {
        compare("a proxied request", &direct, name, &peer, [Target::None, Target::None]);
    }
    backend.stop().map(drop)
}

fn load((proxy, prefix): (&Process, &str)) -> Result<Load> {
    proxy.under(|| wrk(&format!("http://{}{prefix}{PATH}", proxy.address)))
}

fn compare(work: &str, ours: &Load, name: &str, peer: &Load, [cpu, p99]: [Target; 2]) {
    for (what, ours, theirs, target) in
        [("CPU time", ours.cpu, peer.cpu, cpu), ("p99", ours.p99, peer.p99, p99)]
    {
        row(
            format!("{what} of {work}"),
            time(ours),
            format!("{name}: {}", time(theirs)),
            ours / theirs,
            target,
        );
    }
    let (mine, theirs) = (format!("{:.0}/s", ours.rate), format!("{name}: {:.0}/s", peer.rate));
    row("Their rate", mine, theirs, ours.rate / peer.rate, Target::None);
}
