//! The peers whose `X-Forwarded-*` headers are believed.

use std::net::{IpAddr, SocketAddr};

use crate::Request;
use crate::networks::Networks;

#[derive(Clone, Default, PartialEq)]
pub(crate) struct TrustedProxies(Networks);

impl TrustedProxies {
    pub(crate) fn parse(list: impl IntoIterator<Item: AsRef<str>>) -> Result<Self, String> {
        Networks::parse(list).map(Self)
    }

    pub(crate) fn include(&self, peer: Option<IpAddr>) -> bool {
        self.0.include(peer)
    }

    /// Each proxy appends the address that it saw, so the list is read from the right, and only for as
    /// long as the one who wrote the entry is trusted. All that is further left, a client can make up.
    pub(crate) fn client(&self, request: &Request) -> Option<IpAddr> {
        let lines = request.headers().get_all("x-forwarded-for").iter().rev();
        let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b','));
        let mut client = request.peer_addr().map(|peer| peer.ip().to_canonical());
        while self.include(client)
            && let Some(ip) = hops.next().and_then(address)
        {
            client = Some(ip.to_canonical());
        }
        client
    }
}

/// Some proxies write the port too.
fn address(hop: &[u8]) -> Option<IpAddr> {
    let hop = str::from_utf8(hop).ok()?.trim();
    hop.parse().or_else(|_| hop.parse::<SocketAddr>().map(|address| address.ip())).ok()
}
