//! The gateway: starting with 10,000 tenant files, beside nginx, and with none and ten times as many.

use std::fs;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::Result;
use crate::proxies::{build, gateway, nginx};
use crate::report::{Target, median, row, time};

const TENANTS: usize = 10_000;
const BYTES_A_TENANT: f64 = 5_000.0;
const STARTS: usize = 5;

pub(crate) fn run() -> Result {
    let (program, scratch) = (build()?, TempDir::new()?);
    // No request is sent, so nothing has to listen there.
    let upstream = SocketAddr::from(([127, 0, 0, 1], 9));
    let folder = |count| folder(scratch.path(), count, upstream);
    let (none, tenants, tenfold) = (folder(0)?, folder(TENANTS)?, folder(10 * TENANTS)?);
    let locations: String = (0..TENANTS).map(location).collect();

    let mut samples = [const { Vec::new() }; 4];
    for _ in 0..STARTS {
        for (samples, folder) in
            samples.iter_mut().zip([Some(&none), Some(&tenants), Some(&tenfold), None])
        {
            let process = match folder {
                Some(folder) => gateway(&program, folder)?,
                None => nginx(scratch.path(), upstream, &locations)?,
            };
            samples.push([process.startup, process.resident_megabytes()?]);
        }
    }
    let [empty, ours, large, theirs] = samples
        .map(|samples| [0, 1].map(|field| median(samples.iter().map(|sample| sample[field]))));
    let peer = format!("nginx: {}", time(theirs[0]));
    row("Start with 10,000 tenants", time(ours[0]), peer, ours[0] / theirs[0], Target::None);
    let (mine, peer) = (format!("{:.0} MB", ours[1]), format!("nginx: {:.0} MB", theirs[1]));
    row("Resident memory then", mine, peer, ours[1] / theirs[1], Target::None);

    let bytes = (ours[1] - empty[1]) * 1e6 / TENANTS as f64;
    row(
        "Resident memory a tenant, above an empty gateway",
        format!("{bytes:.0} B"),
        format!("budget: {BYTES_A_TENANT} B"),
        bytes / BYTES_A_TENANT,
        Target::AtMost(1.0),
    );
    let (work, peer) =
        ("Start with 100,000 tenants", format!("ours with 10,000: {}", time(ours[0])));
    row(work, time(large[0]), peer, large[0] / ours[0], Target::AtMost(12.0));
    Ok(())
}

fn folder(parent: &Path, tenants: usize, upstream: SocketAddr) -> Result<PathBuf> {
    let folder = parent.join(format!("tenants-{tenants}"));
    fs::create_dir(&folder)?;
    for n in 0..tenants {
        fs::write(folder.join(format!("t{n}.toml")), tenant(n, upstream))?;
    }
    Ok(folder)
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
