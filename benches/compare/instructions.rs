//! User-space instructions for one request, counted by callgrind.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::Result;
use crate::child::Server;
use crate::report::{Target, row};
use crate::servers::{BODY, PATH};

const FEW: u32 = 500;
const MANY: u32 = 3_500;
/// The most that metrics may add to a request.
const METRICS_BUDGET: f64 = 800.0;

pub(crate) fn run() -> Result {
    let hyper = per_request("hyper")?;
    for (work, suffix, most) in [("", "", 0.25), (", behind five middlewares", "+5", 0.12)] {
        let ours = per_request(&format!("trellis{suffix}"))?;
        let axum = per_request(&format!("axum{suffix}"))?;
        row(
            format!("Instructions a request{work}; the ratio is of the excess over hyper"),
            format!("{ours:.0}"),
            format!("hyper: {hyper:.0}, axum: {axum:.0}"),
            (ours - hyper) / (axum - hyper),
            Target::AtMost(most),
        );
    }
    let plain = per_request("trellis")?;
    for (work, name) in [("", "trellis+metrics"), (", with a label", "trellis+label")] {
        let added = per_request(name)? - plain;
        row(
            format!("Instructions that metrics add to a request{work}"),
            format!("{added:.0}"),
            format!("the budget: {METRICS_BUDGET:.0}"),
            added / METRICS_BUDGET,
            Target::AtMost(1.0),
        );
    }
    Ok(())
}

/// The difference between two runs leaves out start-up and the connection's own cost.
fn per_request(name: &str) -> Result<f64> {
    let (few, many) = (total(name, FEW)?, total(name, MANY)?);
    Ok((many - few) / f64::from(MANY - FEW))
}

/// The profile stays in `target/tmp`, for `callgrind_annotate`.
fn total(name: &str, requests: u32) -> Result<f64> {
    let profile = format!("{}/callgrind.{name}", env!("CARGO_TARGET_TMPDIR"));
    let file = format!("--callgrind-out-file={profile}");
    let server = Server::start(name, "valgrind", &["--quiet", "--tool=callgrind", &file])?;
    let mut stream = TcpStream::connect(server.address)?;
    stream.set_read_timeout(Some(Duration::from_secs(30)))?;
    let request = format!(
        "GET {PATH} HTTP/1.1\r\nHost: localhost\r\nUser-Agent: compare\r\nAccept: */*\r\n\r\n"
    );
    let mut buffer = [0; 1024];
    for _ in 0..requests {
        stream.write_all(request.as_bytes())?;
        let length = stream.read(&mut buffer)?;
        if !buffer[..length].ends_with(BODY.as_bytes()) {
            return Err(format!(
                "{name} answered {:?}",
                String::from_utf8_lossy(&buffer[..length])
            )
            .into());
        }
        // So that each request finds the server asleep, and every count includes one wake-up.
        std::thread::sleep(Duration::from_micros(500));
    }
    server.stop()?;
    let profile = std::fs::read_to_string(profile)?;
    Ok(profile
        .lines()
        .find_map(|line| line.strip_prefix("summary: "))
        .ok_or("no summary")?
        .parse()?)
}
