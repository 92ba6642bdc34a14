//! How many clients the gateway takes at once.

use std::num::NonZeroUsize;

use trellis_http::BoxError;

use crate::settings;

const MOST: u64 = 100_000;
/// On `ADMIN_PORT`. Few are open at a time, so none is set aside for them.
pub(crate) const ADMIN: usize = 256;
/// For listeners, watches, Redis and the runtime.
const OWN_DESCRIPTORS: u64 = 64;

/// For each port: `MAX_CONNECTIONS`, or else as many as leave each client a descriptor for an upstream or a file.
/// Were they to run out, requests on connections that are open already would fail too.
pub(crate) fn limit(ports: u64) -> Result<usize, BoxError> {
    let spare = raise_descriptor_limit().unwrap_or(u64::MAX).saturating_sub(OWN_DESCRIPTORS);
    let Some(limit) = settings::variable("MAX_CONNECTIONS")? else {
        return Ok((spare / 2 / ports).clamp(1, MOST).try_into()?);
    };
    let mistake = |_| format!("MAX_CONNECTIONS is not a number above zero: {limit}");
    Ok(limit.parse::<NonZeroUsize>().map_err(mistake)?.get())
}

/// The soft limit is often 1,024, for the sake of programs that use `select`. Gives the new one.
#[cfg(unix)]
fn raise_descriptor_limit() -> Option<u64> {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).map_or(current, |()| maximum)
}

#[cfg(not(unix))]
fn raise_descriptor_limit() -> Option<u64> {
    None
}
