//! Which headers cross the proxy, and which it adds.

use http::header::{
    CONNECTION, CONTENT_LENGTH, EXPECT, FORWARDED, HOST, MaxSizeReached, PROXY_AUTHENTICATE,
    PROXY_AUTHORIZATION, TE, TRANSFER_ENCODING, UPGRADE, VIA,
};
use http::{HeaderMap, HeaderName, HeaderValue, Version};

use super::{Settings, target};
use crate::Request;
use crate::support::headers::members;

const FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const HOST_ASKED: HeaderName = HeaderName::from_static("x-forwarded-host");
const PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");
const PREFIX: HeaderName = HeaderName::from_static("x-forwarded-prefix");

/// How many proxies of this kind the request has passed already.
pub(super) fn hops(headers: &HeaderMap) -> usize {
    members(headers, VIA).filter(|hop| hop.ends_with(b" trellis")).count()
}

/// Removes those that are about one connection only (RFC 9110, 7.6.1).
pub(super) fn strip(headers: &mut HeaderMap) {
    let named = members(headers, CONNECTION).filter_map(|name| HeaderName::from_bytes(name).ok());
    let is_fixed = |name: &&HeaderName| {
        [CONNECTION, PROXY_AUTHENTICATE, PROXY_AUTHORIZATION, TE, TRANSFER_ENCODING, UPGRADE]
            .contains(name)
            || matches!(name.as_str(), "keep-alive" | "proxy-connection")
    };
    let doomed: Vec<_> = named.chain(headers.keys().filter(is_fixed).cloned()).collect();
    for name in doomed {
        headers.remove(name);
    }
}

/// The request's headers for the upstream, without any that frame its body.
pub(super) fn outgoing(
    request: &Request,
    settings: &Settings,
) -> Result<HeaderMap, MaxSizeReached> {
    let peer = request.peer_addr().map(|peer| peer.ip().to_canonical());
    let is_trusted = settings.proxies.include(peer);
    let mut headers = HeaderMap::try_with_capacity(request.headers().len() + 8)?;
    for (name, value) in request.headers() {
        // CGI turns `Proxy` into the variable that tells a program which proxy to use.
        let is_dropped = [CONTENT_LENGTH, EXPECT].contains(name) || name == "proxy";
        if !is_dropped && (is_trusted || !is_forwarding(name)) {
            headers.try_append(name, value.clone())?;
        }
    }
    strip(&mut headers);
    headers.try_insert(HOST, settings.upstream.host.clone())?;

    let client = peer.map(|ip| ip.to_string());
    join(&mut headers, FOR, ", ", client.as_deref())?;
    if !headers.contains_key(PROTO) {
        let scheme = if request.is_tls() { "https" } else { "http" };
        headers.try_insert(PROTO, HeaderValue::from_static(scheme))?;
    }
    if !headers.contains_key(HOST_ASKED) {
        join(&mut headers, HOST_ASKED, "", request.authority())?;
    }
    let prefix = target::prefix(request);
    join(&mut headers, PREFIX, "", Some(&*prefix).filter(|prefix| !prefix.is_empty()))?;
    let via = match request.version() {
        Version::HTTP_2 => "2 trellis",
        Version::HTTP_10 => "1.0 trellis",
        _ => "1.1 trellis",
    };
    headers.try_append(VIA, HeaderValue::from_static(via))?;
    Ok(headers)
}

/// With underscores too, which CGI and its heirs cannot tell from hyphens.
fn is_forwarding(name: &HeaderName) -> bool {
    let starts_with = |prefix: &str| {
        let mut bytes = name.as_str().bytes().map(|byte| if byte == b'_' { b'-' } else { byte });
        prefix.bytes().all(|wanted| bytes.next() == Some(wanted))
    };
    name == FORWARDED || starts_with("x-forwarded-") || starts_with("x-real-ip")
}

/// Makes one line of those that `name` has, and `last`.
fn join(
    headers: &mut HeaderMap,
    name: HeaderName,
    separator: &str,
    last: Option<&str>,
) -> Result<(), MaxSizeReached> {
    let lines = headers.get_all(&name).iter().map(HeaderValue::as_bytes);
    let parts: Vec<_> = lines.chain(last.map(str::as_bytes)).collect();
    if !parts.is_empty()
        && let Ok(joined) = parts.join(separator.as_bytes()).try_into()
    {
        headers.try_insert(name, joined)?;
    }
    Ok(())
}
