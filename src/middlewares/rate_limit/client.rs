//! Which address a request counts against.

use std::net::IpAddr;

use crate::Request;
use crate::support::trusted_proxies::TrustedProxies;

pub(super) fn key(request: &Request, proxies: &TrustedProxies) -> String {
    match proxies.client(request) {
        Some(IpAddr::V4(ip)) => format!("ip:{ip}"),
        // One subscriber has a whole /64 to pick addresses from.
        Some(IpAddr::V6(ip)) => format!("ip:{:016x}", ip.to_bits() >> 64),
        None => "ip:none".to_owned(),
    }
}
