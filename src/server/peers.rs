//! How many connections each client address has open.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};

#[derive(Default)]
pub(super) struct Peers(HashMap<IpAddr, usize>);

impl Peers {
    /// Counts a connection, unless its peer has `limit` already. One with no address is not counted.
    pub(super) fn admit(&mut self, peer: Option<SocketAddr>, limit: usize) -> bool {
        let Some(peer) = peer else { return true };
        let open = self.0.entry(subscriber(peer)).or_default();
        let has_room = *open < limit;
        *open += usize::from(has_room);
        has_room
    }

    pub(super) fn release(&mut self, peer: Option<SocketAddr>) {
        if let Some(Entry::Occupied(mut open)) = peer.map(|peer| self.0.entry(subscriber(peer))) {
            *open.get_mut() -= 1;
            if *open.get() == 0 {
                open.remove();
            }
        }
    }
}

/// One subscriber has a whole /64 to pick IPv6 addresses from.
fn subscriber(peer: SocketAddr) -> IpAddr {
    match peer.ip().to_canonical() {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        ip @ IpAddr::V4(_) => ip,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_subscriber_is_counted_once_however_it_spells_its_address() {
        let mut peers = Peers::default();
        let cases = [
            ("192.0.2.1:1", true),
            ("[::ffff:192.0.2.1]:2", false),
            ("192.0.2.2:1", true),
            ("[2001:db8::1]:1", true),
            ("[2001:db8::ffff:1]:1", false),
            ("[2001:db8:0:1::1]:1", true),
        ];
        for (peer, is_admitted) in cases {
            assert_eq!(peers.admit(peer.parse().ok(), 1), is_admitted, "{peer}");
        }
        assert!(peers.admit(None, 1) && peers.admit(None, 1));
        for (peer, _) in cases.into_iter().filter(|&(_, is_admitted)| is_admitted) {
            peers.release(peer.parse().ok());
        }
        assert!(peers.0.is_empty());
    }
}
