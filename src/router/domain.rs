//! Virtual hosts. A name is keyed like a path, labels last to first, so the same trie finds the
//! exact name before a wildcard, and a longer wildcard before a shorter one.

use std::net::Ipv6Addr;

use smallvec::SmallVec;

use super::{PARAMETER, WILDCARD};
use crate::error::{Error, ErrorKind};

/// The most that DNS allows.
const MAX_NAME: usize = 253;
/// How the key of a wildcard ends.
const SUBDOMAINS: [u8; 3] = [PARAMETER, b'/', WILDCARD];

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Domain {
    name: String,
    key: Vec<u8>,
}

impl Domain {
    pub(crate) fn parse(written: &str) -> Result<Self, Error> {
        let name = written.strip_suffix('.').unwrap_or(written);
        let name = name.to_ascii_lowercase();
        let suffix = name.strip_prefix("*.");
        let fixed = suffix.unwrap_or(&name);
        let is_address = name
            .strip_prefix('[')
            .and_then(|name| name.strip_suffix(']'))
            .is_some_and(|address| address.parse::<Ipv6Addr>().is_ok());
        if name.len() > MAX_NAME || !(is_address || fixed.split('.').all(is_label)) {
            return Err(Error::new(
                ErrorKind::Pattern,
                format!("{written:?} is not a domain name"),
                "write `example.com` or `*.example.com`, with no scheme, port or path, \
                 and an international name in its `xn--` form",
            ));
        }
        let mut key = Vec::with_capacity(name.len() + 2);
        for label in fixed.rsplit('.') {
            key.extend(label.bytes().chain([b'/']));
        }
        if suffix.is_some() {
            key.extend(SUBDOMAINS);
        }
        Ok(Self { name, key })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn key(&self) -> &[u8] {
        &self.key
    }

    /// What the keys of all the names that it contains start with.
    pub(crate) fn key_prefix(&self) -> &[u8] {
        self.key.strip_suffix(&SUBDOMAINS).unwrap_or(&self.key)
    }

    /// As [`contains`](Self::contains), for a key that starts with the prefix.
    pub(crate) fn covers_key(&self, key: &[u8]) -> bool {
        key == self.key || self.key.ends_with(&SUBDOMAINS) && key != self.key_prefix()
    }

    /// The keys of the other wildcards that contain it.
    pub(crate) fn wider_keys(&self) -> impl Iterator<Item = Vec<u8>> {
        let prefix = self.key_prefix();
        let ends = (1..prefix.len()).filter(|&end| prefix[end - 1] == b'/');
        ends.map(|end| [&prefix[..end], &SUBDOMAINS].concat())
    }

    /// Whether every host that `inner` matches is matched by this domain too.
    pub(crate) fn contains(&self, inner: &Self) -> bool {
        let suffix = self.name.strip_prefix('*');
        self == inner || suffix.is_some_and(|suffix| inner.name.ends_with(suffix))
    }
}

fn is_label(label: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    !label.is_empty() && label.bytes().all(is_allowed)
}

/// A `Host` header or an authority, without its port and its last dot.
#[inline]
pub(crate) fn host_name(authority: &str) -> &str {
    let host = match authority.rsplit_once(':') {
        Some((host, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => host,
        _ => authority,
    };
    host.strip_suffix('.').unwrap_or(host)
}

/// What to search a trie of domains for, given a `Host` header or an authority.
pub(crate) fn host_key(authority: &str) -> Option<SmallVec<[u8; 64]>> {
    let host = host_name(authority);
    if host.len() > MAX_NAME || host.contains('/') || host.starts_with('.') {
        return None;
    }
    let mut key = SmallVec::new();
    for label in host.rsplit('.') {
        key.push(b'/');
        key.extend(label.bytes().map(|byte| byte.to_ascii_lowercase()));
    }
    Some(key)
}
