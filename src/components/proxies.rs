//! The peers whose `X-Forwarded-*` headers are believed.

use std::net::IpAddr;

use ipnet::IpNet;

/// `None` stands for a peer with no IP address.
#[derive(Clone, Default, PartialEq)]
pub(super) struct TrustedProxies(Vec<Option<IpNet>>);

impl TrustedProxies {
    pub(super) fn parse(list: impl IntoIterator<Item: AsRef<str>>) -> Result<Self, String> {
        list.into_iter().map(|text| network(text.as_ref())).collect::<Result<_, _>>().map(Self)
    }

    pub(super) fn include(&self, peer: Option<IpAddr>) -> bool {
        match peer {
            Some(ip) => self.0.iter().flatten().any(|network| network.contains(&ip)),
            None => self.0.contains(&None),
        }
    }
}

fn network(text: &str) -> Result<Option<IpNet>, String> {
    if text == "unix" {
        return Ok(None);
    }
    let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    network
        .map(Some)
        .map_err(|_| format!("{text:?} is not an address, or a network such as `10.0.0.0/8`"))
}
