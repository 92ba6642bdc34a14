//! A backend's URL.

use std::fmt;

use http::uri::{Authority, Scheme};
use http::{HeaderValue, Uri};

#[derive(Clone, PartialEq)]
pub(in crate::upstream) struct BaseUrl {
    pub(in crate::upstream) scheme: Scheme,
    authority: Authority,
    /// Without a slash at its end, unless it was written with one.
    pub(in crate::upstream) path: Box<str>,
    /// The value of `Host`.
    pub(in crate::upstream) host: HeaderValue,
}

impl BaseUrl {
    /// An error does not repeat the URL, which may hold a password.
    pub(in crate::upstream) fn parse(url: &str) -> Result<Self, &'static str> {
        const SHAPE: &str = "a backend has to be a URL such as `http://host:9000/path`";
        let uri: Uri = url.parse().map_err(|_| SHAPE)?;
        let (Some(scheme), Some(authority)) = (uri.scheme(), uri.authority()) else {
            return Err(SHAPE);
        };
        let has_port = authority.as_str() != authority.host();
        if ![Scheme::HTTP, Scheme::HTTPS].contains(scheme) || authority.host().is_empty() {
            Err(SHAPE)
        } else if authority.as_str().contains('@') || url.contains(['?', '#']) {
            Err("a backend's URL cannot contain a user, a password, a query or a fragment")
        } else if has_port && authority.port_u16().is_none_or(|port| port == 0) {
            Err("a backend's port is not a number from 1 to 65535")
        } else {
            let host = authority.as_str().parse().map_err(|_| SHAPE)?;
            let (scheme, authority) = (scheme.clone(), authority.clone());
            Ok(Self { scheme, authority, path: uri.path().into(), host })
        }
    }

    /// The same, less its path. A pool depends on nothing else.
    pub(in crate::upstream) fn origin(&self) -> Self {
        Self { path: "/".into(), ..self.clone() }
    }

    pub(in crate::upstream) fn is_tls(&self) -> bool {
        self.scheme == Scheme::HTTPS
    }

    /// An IPv6 address has no brackets here.
    pub(in crate::upstream) fn host_name(&self) -> &str {
        self.authority.host().trim_matches(['[', ']'])
    }

    pub(in crate::upstream) fn port(&self) -> u16 {
        self.authority.port_u16().unwrap_or_else(|| self.default_port())
    }

    fn default_port(&self) -> u16 {
        if self.is_tls() { 443 } else { 80 }
    }

    /// What follows this URL in `other`, however that spells the scheme, the host and the port.
    pub(in crate::upstream) fn strip_from<'a>(&self, other: &'a str) -> Option<&'a str> {
        let (scheme, rest) = other.split_once("//")?;
        let (authority, rest) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let authority: Authority = authority.parse().ok()?;
        let is_own = (scheme.is_empty() || self.scheme == *scheme.strip_suffix(':')?)
            && authority.host().eq_ignore_ascii_case(self.authority.host())
            && authority.port_u16().unwrap_or_else(|| self.default_port()) == self.port();
        let rest = rest.strip_prefix(self.path.trim_end_matches('/'))?;
        (is_own && (rest.is_empty() || rest.starts_with(['/', '?', '#']))).then_some(rest)
    }
}

impl fmt::Display for BaseUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = if &*self.path == "/" { "" } else { &self.path };
        write!(f, "{}://{}{path}", self.scheme, self.authority)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_of_its_own_is_known_in_any_spelling() {
        for (own, other, expected) in [
            ("http://host:80", "http://host/dir/", Some("/dir/")),
            ("http://host", "HTTP://Host:80?a", Some("?a")),
            ("https://host/v1/", "https://host:443/v1", Some("")),
            ("https://[::1]:8/v1", "//[::1]:8/v1/x#y", Some("/x#y")),
            ("http://host", "https://host/", None),
            ("http://host", "http://host:81/", None),
            ("http://host", "http://host.test/", None),
            ("http://host", "http://host@other/", None),
            ("http://host", "/next//host/", None),
            ("http://host/v1", "http://host/v12", None),
        ] {
            assert_eq!(BaseUrl::parse(own).unwrap().strip_from(other), expected, "{own} {other}");
        }
    }
}
