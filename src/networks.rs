//! A list of peers, as addresses and networks.

use std::net::IpAddr;

/// `None` stands for a peer with no IP address.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Networks(Vec<Option<Network>>);

#[derive(Clone, Copy, PartialEq)]
struct Network {
    address: IpAddr,
    prefix_bits: u32,
}

impl Networks {
    pub(crate) fn parse(list: impl IntoIterator<Item: AsRef<str>>) -> Result<Self, String> {
        let entry = |text: &str| match text {
            "unix" => Ok(None),
            _ => Network::parse(text).map(Some).ok_or_else(|| {
                format!("{text:?} is not an address, or a network such as `10.0.0.0/8`")
            }),
        };
        list.into_iter().map(|text| entry(text.as_ref())).collect::<Result<_, _>>().map(Self)
    }

    pub(crate) fn include(&self, peer: Option<IpAddr>) -> bool {
        match peer {
            Some(ip) => self.0.iter().flatten().any(|network| network.contains(ip)),
            None => self.0.contains(&None),
        }
    }
}

impl Network {
    fn parse(text: &str) -> Option<Self> {
        let (address, bits) = text.split_once('/').map_or((text, None), |(a, b)| (a, Some(b)));
        let address: IpAddr = address.parse().ok()?;
        let width = if address.is_ipv4() { 32 } else { 128 };
        let prefix_bits = bits.map_or(Some(width), |bits| bits.parse().ok())?;
        (prefix_bits <= width).then_some(Self { address, prefix_bits })
    }

    fn contains(self, peer: IpAddr) -> bool {
        let shared_bits = match (self.address, peer) {
            (IpAddr::V4(own), IpAddr::V4(peer)) => (own.to_bits() ^ peer.to_bits()).leading_zeros(),
            (IpAddr::V6(own), IpAddr::V6(peer)) => (own.to_bits() ^ peer.to_bits()).leading_zeros(),
            _ => return false,
        };
        shared_bits >= self.prefix_bits
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_network_holds_its_addresses_and_no_others() {
        for (network, inside, outside) in [
            ("10.0.0.0/8", "10.255.255.255", "11.0.0.0"),
            ("192.0.2.9/25", "192.0.2.127", "192.0.2.128"),
            ("192.0.2.1", "192.0.2.1", "192.0.2.0"),
            ("0.0.0.0/0", "255.0.0.0", "::"),
            ("2001:db8::/33", "2001:db8:7fff::", "2001:db8:8000::"),
            ("::1", "::1", "0.0.0.1"),
        ] {
            let proxies = Networks::parse([network]).unwrap();
            let verdicts = [inside, outside].map(|ip| proxies.include(Some(ip.parse().unwrap())));
            assert_eq!(verdicts, [true, false], "{network}");
        }
        let mut random = fastrand::Rng::with_seed(1);
        for bits in (0..=32).cycle().take(3300) {
            let (own, flipped) = (random.u32(..), random.u32(..32));
            let network = format!("{}/{bits}", std::net::Ipv4Addr::from(own));
            let peer = IpAddr::V4((own ^ (1 << 31 >> flipped)).into());
            let proxies = Networks::parse([&network]).unwrap();
            assert_eq!(proxies.include(Some(peer)), flipped >= bits, "{peer} in {network}");
        }
        for wrong in ["", "10.0.0.0/", "10.0.0.0/33", "::/129", "10.0.0.0/-1", "10/8", "::/8/8"] {
            assert!(Networks::parse([wrong]).is_err(), "{wrong}");
        }
    }
}
