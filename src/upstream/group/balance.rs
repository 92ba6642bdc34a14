//! Choosing a backend for a request.
//!
//! Each way looks at every backend, and so needs no table that a change of health would outdate.

use std::cmp::Ordering;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use http::HeaderName;
use http::header::COOKIE;
use smallvec::SmallVec;

use super::{Member, Roster};
use crate::Request;
use crate::support::trusted_proxies::TrustedProxies;

/// How an [`upstream`](super::upstream) chooses among its healthy backends. Each way heeds weights.
///
/// The three that hash are consistent: a key stays with its backend in every process, and when a
/// backend leaves or joins, only its own keys move. A request without the key takes its turn.
///
/// ```
/// use trellis_http::upstream::{Balance, upstream};
///
/// let caches = upstream("caches").balance(Balance::header("x-tenant"));
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Balance(Way);

#[derive(Clone, Debug, Default, PartialEq)]
enum Way {
    #[default]
    RoundRobin,
    LeastRequests,
    /// `None` for a name that is not valid.
    Header(Option<HeaderName>),
    Cookie(String),
    ClientAddress,
}

impl Balance {
    /// In turn, with each backend's turns spread evenly. This is the default.
    pub fn round_robin() -> Self {
        Self(Way::RoundRobin)
    }

    /// The one with the fewest open requests for its weight. Streams count until they end.
    #[doc(alias("least_conn"))]
    pub fn least_requests() -> Self {
        Self(Way::LeastRequests)
    }

    /// By a hash of a header's value.
    pub fn header(name: impl AsRef<str>) -> Self {
        Self(Way::Header(name.as_ref().parse().ok()))
    }

    /// By a hash of a cookie's value. It does not set the cookie.
    #[doc(alias("sticky"))]
    pub fn cookie(name: impl Into<String>) -> Self {
        Self(Way::Cookie(name.into()))
    }

    /// By a hash of the client's IP address, as far as the proxy's
    /// [`trusted_proxies`](crate::Proxy::trusted_proxies) show it.
    #[doc(alias("ip_hash"))]
    pub fn client_address() -> Self {
        Self(Way::ClientAddress)
    }

    pub(super) fn mistake(&self) -> Option<&'static str> {
        match &self.0 {
            Way::Header(None) => Some("the header to balance by has no valid name"),
            Way::Cookie(name) if name.is_empty() || name.contains([';', '=', ' ']) => {
                Some("the cookie to balance by has no valid name")
            }
            _ => None,
        }
    }

    fn key(&self, request: &Request, proxies: &TrustedProxies) -> Option<u64> {
        match &self.0 {
            Way::RoundRobin | Way::LeastRequests => None,
            Way::Header(name) => {
                Some(stable_hash(request.headers().get(name.as_ref()?)?.as_bytes()))
            }
            Way::Cookie(name) => {
                let mut pairs =
                    request.headers().get(COOKIE)?.as_bytes().split(|&byte| byte == b';');
                pairs.find_map(|pair| {
                    let value =
                        pair.trim_ascii().strip_prefix(name.as_bytes())?.strip_prefix(b"=")?;
                    Some(stable_hash(value))
                })
            }
            Way::ClientAddress => {
                Some(stable_hash(proxies.client(request)?.to_string().as_bytes()))
            }
        }
    }
}

/// What goes into one choice.
pub(in crate::upstream) struct Choice<'a> {
    pub(in crate::upstream) request: &'a Request,
    pub(in crate::upstream) proxies: &'a TrustedProxies,
    pub(in crate::upstream) turns: &'a AtomicU64,
    /// The ids of the backends to pass over.
    pub(in crate::upstream) tried: &'a [u64],
}

impl Roster {
    pub(in crate::upstream) fn candidates<'a>(
        &'a self,
        tried: &[u64],
    ) -> impl Iterator<Item = &'a Arc<Member>> {
        self.members.iter().filter(|member| {
            member.weight > 0 && !tried.contains(&member.id) && member.health.is_available()
        })
    }

    pub(in crate::upstream) fn choose(&self, choice: &Choice<'_>) -> Option<&Arc<Member>> {
        let mut candidates: SmallVec<[_; 16]> = self.candidates(choice.tried).collect();
        if candidates.len() < 2 {
            return candidates.pop();
        }
        let balance = &self.rules.balance;
        if let Some(key) = balance.key(choice.request, choice.proxies) {
            let scored = candidates.into_iter().map(|member| (score(member, key), member));
            return Some(scored.max_by(|one, other| one.0.total_cmp(&other.0))?.1);
        } else if balance.0 == Way::LeastRequests {
            keep_least_loaded(&mut candidates);
        }
        // A second try takes no turn, or it would fall in step with the first.
        let turn = match choice.tried {
            [] => choice.turns.fetch_add(1, Relaxed),
            _ => mix(choice.turns.load(Relaxed)),
        };
        in_turn(&candidates, turn)
    }
}

/// Lays the weights end to end, and steps round that circle by about the golden ratio. A stride with
/// no factor in common with the total visits each point once in a cycle, and visits them far apart.
fn in_turn<'a>(candidates: &[&'a Arc<Member>], turn: u64) -> Option<&'a Arc<Member>> {
    let total: u64 = candidates.iter().map(|member| u64::from(member.weight)).sum();
    let stride = ((total as f64 * 0.618) as u64..).find(|&stride| gcd(stride, total) == 1)?;
    let mut point = (u128::from(turn) * u128::from(stride)).checked_rem(total.into())? as u64;
    candidates.iter().copied().find(|member| {
        point.checked_sub(member.weight.into()).inspect(|&rest| point = rest).is_none()
    })
}

fn gcd(one: u64, other: u64) -> u64 {
    if other == 0 { one } else { gcd(other, one % other) }
}

fn keep_least_loaded(candidates: &mut SmallVec<[&Arc<Member>; 16]>) {
    let mut least = f64::INFINITY;
    for member in std::mem::take(candidates) {
        let load = member.health.in_flight() as f64 / f64::from(member.weight);
        match load.total_cmp(&least) {
            Ordering::Less => candidates.clear(),
            Ordering::Equal => {}
            Ordering::Greater => continue,
        }
        least = load;
        candidates.push(member);
    }
}

/// Weighted rendezvous hashing: a key goes to the backend with the highest score for it.
fn score(member: &Member, key: u64) -> f64 {
    let uniform = ((mix(member.id ^ key) >> 12) as f64 + 0.5) / (1_u64 << 52) as f64;
    f64::from(member.weight) / -uniform.ln()
}

/// FNV-1a. Replicas have to agree on it whatever Rust built them, which rules out the standard hasher.
pub(super) fn stable_hash(bytes: &[u8]) -> u64 {
    let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3);
    mix(bytes.iter().fold(0xCBF2_9CE4_8422_2325, step))
}

/// SplitMix64's last step, in which every bit of the input moves half of those of the output.
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ bits >> 31
}
