//! What a static file costs, beside nginx without `sendfile`.

use std::fs;
use std::time::Duration;

use tempfile::TempDir;

use crate::Result;
use crate::proxies::{Process, build, gateway, nginx, own};
use crate::report::{Target, row, time};
use crate::throughput::{interleaved, wrk};

/// The last is too large for the cache.
const SIZES: [(&str, usize, Option<f64>); 3] =
    [("4 kB", 4096, Some(1.0)), ("1 MB", 1 << 20, Some(1.25)), ("4 MB", 4 << 20, None)];
const PREFIX: &str = "/t/acme";

pub(crate) fn run() -> Result {
    let (program, scratch) = (build()?, TempDir::new()?);
    let (tenants, public) = (scratch.path().join("tenants"), scratch.path().join("public"));
    [&tenants, &public].into_iter().try_for_each(fs::create_dir)?;
    for (_, length, _) in SIZES {
        let bytes: Vec<_> = std::iter::repeat_with(|| fastrand::u8(..)).take(length).collect();
        fs::write(public.join(format!("{length}.bin")), bytes)?;
    }
    let tenant = "public = true
        rate_limit = { requests = 1_000_000_000, window_seconds = 60 }
        route = [{ path = '/*', files = '../public' }]";
    fs::write(tenants.join("acme.toml"), tenant)?;
    // A file that has just been written is not cached.
    std::thread::sleep(Duration::from_secs(3));

    let location = format!("location {PREFIX}/ {{ sendfile off; alias {}/; }}", public.display());
    let nginx = nginx(scratch.path(), ([127, 0, 0, 1], 9).into(), &location)?;
    let ours = [
        ("with `stat_inline`", own("files-inline", &public, "0")?),
        ("from the gateway", gateway(&program, &tenants)?),
        ("without `stat_inline`", own("files", &public, "0")?),
    ];
    for (size, length, most) in SIZES {
        let load = |server: &Process| {
            server.under(|| wrk(&format!("http://{}{PREFIX}/{length}.bin", server.address)))
        };
        let [peer, loads @ ..] = interleaved([&nginx, &ours[0].1, &ours[1].1, &ours[2].1], load)?;
        for (((way, _), load), has_target) in ours.iter().zip(loads).zip([true, true, false]) {
            let target = most.filter(|_| has_target).map_or(Target::None, Target::AtMost);
            let (work, theirs) = (format!("CPU time of a {size} file, {way}"), time(peer.cpu));
            row(work, time(load.cpu), format!("nginx: {theirs}"), load.cpu / peer.cpu, target);
        }
    }
    Ok(())
}
