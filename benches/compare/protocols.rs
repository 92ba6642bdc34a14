//! HTTP/2, TLS, and two worker threads on one limited route.

use std::fs;
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustls::client::Resumption;
use rustls::crypto::aws_lc_rs::{self, kx_group::X25519};
use rustls::{ClientConfig, ClientConnection, RootCertStore};
use tempfile::TempDir;

use crate::proxies::{Process, nginx_with_tls, own};
use crate::report::{Target, row, time};
use crate::servers::{BODY, PATH};
use crate::throughput::{Load, interleaved, wrk};
use crate::{Result, child};

pub(crate) fn run() -> Result {
    let scratch = TempDir::new()?;
    let (folder, client) = (scratch.path(), certify(scratch.path())?);

    let (ours, axum) = (own("trellis", folder, "0")?, own("axum", folder, "0")?);
    let [ours, axum] = interleaved([&ours, &axum], |it| it.under(|| h2load(it.address)))?;
    compare("HTTP/2 requests", &ours, "axum", &axum);

    let location =
        format!("location /users/ {{ default_type application/json; return 200 '{BODY}'; }}");
    let (ours, axum) = (own("trellis+tls", folder, "0")?, own("axum+tls", folder, "0")?);
    let servers = [&ours, &axum, &nginx_with_tls(folder, &location)?];
    let requests = |it: &Process| it.under(|| wrk(&format!("https://{}{PATH}", it.address)));
    let handshakes = |it: &Process| it.under(|| handshakes(&client, it.address));
    for (work, [ours, axum, nginx]) in [
        ("TLS requests", interleaved(servers, requests)?),
        ("TLS handshakes", interleaved(servers, handshakes)?),
    ] {
        compare(work, &ours, "axum", &axum);
        compare(work, &ours, "nginx", &nginx);
    }

    let (ours, axum) = (own("trellis+limit", folder, "0,1")?, own("axum+limit", folder, "0,1")?);
    let requests = |it: &Process| it.under(|| wrk(&format!("http://{}{PATH}", it.address)));
    let [ours, axum] = interleaved([&ours, &axum], requests)?;
    compare("Limited requests on two threads", &ours, "axum", &axum);
    Ok(())
}

/// The rate may be the client's limit, so the server's CPU time stands beside it.
fn compare(work: &str, ours: &Load, name: &str, peer: &Load) {
    let (mine, theirs) = (format!("{:.0}/s", ours.rate), format!("{name}: {:.0}/s", peer.rate));
    row(work, mine, theirs, ours.rate / peer.rate, Target::AtLeast(1.0));
    let theirs = format!("{name}: {}", time(peer.cpu));
    row("CPU time of each", time(ours.cpu), theirs, ours.cpu / peer.cpu, Target::AtMost(1.0));
}

/// Saves a P-256 certificate and its key, and gives a client that trusts it and never resumes.
fn certify(folder: &Path) -> Result<Arc<ClientConfig>> {
    let issued = rcgen::generate_simple_self_signed(["localhost".to_owned()])?;
    fs::write(folder.join("chain.pem"), issued.cert.pem())?;
    fs::write(folder.join("key.pem"), issued.signing_key.serialize_pem())?;
    let mut roots = RootCertStore::empty();
    roots.add(issued.cert.der().clone())?;
    // The one key exchange that all three servers have.
    let provider =
        rustls::crypto::CryptoProvider { kx_groups: vec![X25519], ..aws_lc_rs::default_provider() };
    let client = ClientConfig::builder_with_provider(provider.into());
    let client = client.with_safe_default_protocol_versions()?;
    let mut client = client.with_root_certificates(roots).with_no_client_auth();
    client.resumption = Resumption::disabled();
    Ok(Arc::new(client))
}

/// Full handshakes, one after another for half a second.
fn handshakes(client: &Arc<ClientConfig>, address: SocketAddr) -> Result<Load> {
    let (started, mut requests) = (Instant::now(), 0.0);
    while started.elapsed() < Duration::from_millis(500) {
        let mut connection = ClientConnection::new(Arc::clone(client), "localhost".try_into()?)?;
        let mut socket = TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        connection.complete_io(&mut socket)?;
        // The server's tickets, which end its part.
        connection.read_tls(&mut socket)?;
        requests += 1.0;
    }
    Ok(Load { rate: requests / started.elapsed().as_secs_f64(), requests, ..Load::default() })
}

/// Eight connections with eight streams each, without TLS.
fn h2load(address: SocketAddr) -> Result<Load> {
    const REQUESTS: u32 = 100_000;
    let mut command = Command::new("taskset");
    command.args(["--cpu-list", "1", "h2load", "-c8", "-m8", &format!("-n{REQUESTS}")]);
    let report = child::output(command.arg(format!("http://{address}{PATH}")))?;
    if !report.contains(&format!("status codes: {REQUESTS} 2xx")) {
        return Err(format!("requests to {address} failed:\n{report}").into());
    }
    let rate = report.split(" req/s").next().and_then(|before| before.rsplit(' ').next());
    let rate = rate.ok_or("h2load gave no rate")?.parse()?;
    Ok(Load { rate, requests: REQUESTS.into(), ..Load::default() })
}
