//! Which address a request counts against.

use std::net::{IpAddr, SocketAddr};

use crate::Request;
use crate::support::trusted_proxies::TrustedProxies;

/// Each proxy appends the address that it saw, so the list is read from the right, and only for as
/// long as the one who wrote the entry is trusted. All that is further left, a client can make up.
pub(super) fn key(request: &Request, proxies: &TrustedProxies) -> String {
    let lines = request.headers().get_all("x-forwarded-for").iter().rev();
    let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b','));
    let mut client = request.peer_addr().map(|peer| peer.ip().to_canonical());
    while proxies.include(client)
        && let Some(ip) = hops.next().and_then(address)
    {
        client = Some(ip.to_canonical());
    }
    match client {
        Some(IpAddr::V4(ip)) => format!("ip:{ip}"),
        // One subscriber has a whole /64 to pick addresses from.
        Some(IpAddr::V6(ip)) => format!("ip:{:016x}", ip.to_bits() >> 64),
        None => "ip:none".to_owned(),
    }
}

/// Some proxies write the port too.
fn address(hop: &[u8]) -> Option<IpAddr> {
    let hop = str::from_utf8(hop).ok()?.trim();
    hop.parse().or_else(|_| hop.parse::<SocketAddr>().map(|address| address.ip())).ok()
}
