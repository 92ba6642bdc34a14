//! Virtual hosts. A name is keyed like a path, labels last to first, so the same trie finds the
//! exact name before a wildcard, and a longer wildcard before a shorter one.

use std::net::Ipv6Addr;

use smallvec::SmallVec;

use super::{PARAMETER, WILDCARD};
use crate::error::{Error, ErrorKind};

/// The most that DNS allows.
const MAX_NAME: usize = 253;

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
            key.extend([PARAMETER, b'/', WILDCARD]);
        }
        Ok(Self { name, key })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn key(&self) -> &[u8] {
        &self.key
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

/// What to search a trie of domains for, given a `Host` header or an authority.
pub(crate) fn host_key(authority: &str) -> Option<SmallVec<[u8; 64]>> {
    let host = match authority.rsplit_once(':') {
        Some((host, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => host,
        _ => authority,
    };
    let host = host.strip_suffix('.').unwrap_or(host);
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
