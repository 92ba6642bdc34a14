//! The gateway: starting with 10,000 tenant files, beside nginx.

use std::fs;
use std::net::SocketAddr;

use tempfile::TempDir;

use crate::Result;
use crate::proxies::{build, gateway, nginx};
use crate::report::{Target, median, row, time};

const TENANTS: usize = 10_000;
const STARTS: usize = 5;

pub(crate) fn run() -> Result {
    let (program, scratch) = (build()?, TempDir::new()?);
    // No request is sent, so nothing has to listen there.
    let upstream = SocketAddr::from(([127, 0, 0, 1], 9));
    let (tenants, mut locations) = (scratch.path().join("tenants"), String::new());
    fs::create_dir(&tenants)?;
    for n in 0..TENANTS {
        fs::write(tenants.join(format!("t{n}.toml")), tenant(n, upstream))?;
        locations += &location(n);
    }
    let start = |is_ours| match is_ours {
        true => gateway(&program, &tenants),
        false => nginx(scratch.path(), upstream, &locations),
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
    Ok(())
}

fn tenant(n: usize, upstream: SocketAddr) -> String {
    format!(
        "api_keys = ['key-{n}']\n[[route]]\npath = '/hello'\ntext = 'hi'\n\
         [[route]]\npath = '/api/*'\nproxy = 'http://{upstream}'\n"
    )
}

fn location(n: usize) -> String {
    format!(
        "location = /t/t{n}/hello {{ return 200 hi; }}\n\
         location /t/t{n}/api/ {{ proxy_pass http://back/; }}\n"
    )
}
