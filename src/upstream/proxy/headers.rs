//! Which headers cross the proxy, and which it adds.

use std::net::IpAddr;

use http::header::{
    AUTHORIZATION, CONNECTION, CONTENT_LENGTH, CONTENT_LOCATION, CONTENT_TYPE, COOKIE, EXPECT,
    FORWARDED, HOST, LOCATION, MaxSizeReached, PROXY_AUTHENTICATE, PROXY_AUTHORIZATION, TE,
    TRANSFER_ENCODING, UPGRADE, VIA,
};
use http::uri::Authority;
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Version};

use super::{Settings, secrets};
use crate::support::headers::{lists, members};
use crate::upstream::client::BaseUrl;
use crate::{HttpError, Request};

const FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const HOST_ASKED: HeaderName = HeaderName::from_static("x-forwarded-host");
const PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");
const PREFIX: HeaderName = HeaderName::from_static("x-forwarded-prefix");

/// How many proxies of this kind the request has passed already.
pub(super) fn hops(headers: &HeaderMap) -> usize {
    members(headers, VIA).filter(|hop| hop.ends_with(b" trellis")).count()
}

/// hyper undoes only `chunked`, so any other coding would lose its label here.
pub(super) fn has_other_coding(headers: &HeaderMap) -> bool {
    members(headers, TRANSFER_ENCODING).any(|coding| !coding.eq_ignore_ascii_case(b"chunked"))
}

/// Whether it is about one connection only (RFC 9110, 7.6.1).
fn is_hop_by_hop(name: &HeaderName) -> bool {
    match *name {
        CONNECTION | PROXY_AUTHENTICATE | PROXY_AUTHORIZATION | TE | TRANSFER_ENCODING
        | UPGRADE => true,
        _ => matches!(name.as_str(), "keep-alive" | "proxy-connection"),
    }
}

/// With underscores too, which CGI and its heirs cannot tell from hyphens.
fn is_forwarding(name: &HeaderName) -> bool {
    let starts_with = |prefix: &str| {
        let mut bytes = name.as_str().bytes().map(|byte| if byte == b'_' { b'-' } else { byte });
        prefix.bytes().all(|wanted| bytes.next() == Some(wanted))
    };
    name == FORWARDED || starts_with("x-forwarded-") || starts_with("x-real-ip")
}

/// Those that the proxy states for itself. CGI turns `Proxy` into the variable that tells a program
/// which proxy to use.
fn is_withheld(name: &HeaderName) -> bool {
    matches!(*name, CONTENT_LENGTH | EXPECT | HOST)
        || is_hop_by_hop(name)
        || name.as_str() == "proxy"
}

pub(super) fn may_be_trailer(name: &HeaderName) -> bool {
    !is_withheld(name) && !is_forwarding(name) && !matches!(*name, AUTHORIZATION | COOKIE)
}

/// Removes the hop-by-hop headers, and those that `Connection` names.
pub(super) fn strip(headers: &mut HeaderMap) {
    let named = members(headers, CONNECTION).filter_map(|name| HeaderName::from_bytes(name).ok());
    let fixed = headers.keys().filter(|name| is_hop_by_hop(name)).cloned();
    for name in named.chain(fixed).collect::<Vec<_>>() {
        headers.remove(name);
    }
}

/// The request's headers for a backend, without any that frame its body.
pub(super) fn outgoing(
    request: &Request,
    prefix: &str,
    url: &BaseUrl,
    settings: &Settings,
) -> Result<HeaderMap, HttpError> {
    let mut headers = rewritten(request, prefix, url, settings).map_err(too_many)?;
    if !settings.secrets.is_empty() {
        secrets::withhold(&mut headers, &settings.secrets);
    }
    if let Some(edit) = &settings.edit {
        edit(request, &mut headers);
    }
    Ok(headers)
}

fn rewritten(
    request: &Request,
    prefix: &str,
    url: &BaseUrl,
    settings: &Settings,
) -> Result<HeaderMap, MaxSizeReached> {
    let (sent, peer) =
        (request.headers(), request.peer_addr().map(|peer| peer.ip().to_canonical()));
    let is_trusted = settings.proxies.include(peer);
    let (mut host, mut has_connection) = (None, false);
    let mut headers = HeaderMap::try_with_capacity(sent.len() + 8)?;
    for (name, value) in sent {
        match *name {
            HOST => host = Some(value),
            CONNECTION => has_connection = true,
            _ if is_withheld(name) || !is_trusted && is_forwarding(name) => {}
            _ => drop(headers.try_append(name, value.clone())?),
        }
    }
    if has_connection {
        for name in members(sent, CONNECTION).filter_map(|name| str::from_utf8(name).ok()) {
            headers.remove(name);
        }
    }
    headers.try_insert(HOST, host.filter(|_| settings.keeps_host).unwrap_or(&url.host).clone())?;

    let (client, prefix) = (peer.and_then(spell), HeaderValue::from_bytes(prefix.as_bytes()).ok());
    let prefix = prefix.filter(|prefix| !prefix.is_empty());
    let scheme = if request.is_tls() {
        const { HeaderValue::from_static("https") }
    } else {
        const { HeaderValue::from_static("http") }
    };

    // With what a trusted proxy has said, these go on from it, or else stay as they are.
    for (name, value, separator) in [
        (FOR, client, Some(", ")),
        (PROTO, Some(scheme), None),
        (HOST_ASKED, host.cloned(), None),
        (PREFIX, prefix, Some("")),
    ] {
        let Some(mut value) = value else { continue };
        if is_trusted && headers.contains_key(&name) {
            let Some(separator) = separator else { continue };
            let lines = headers.get_all(&name).iter().chain([&value]).map(HeaderValue::as_bytes);
            value =
                lines.collect::<Vec<_>>().join(separator.as_bytes()).try_into().unwrap_or(value);
        }
        headers.try_insert(name, value)?;
    }
    let via = match request.version() {
        Version::HTTP_2 => const { HeaderValue::from_static("2 trellis") },
        Version::HTTP_10 => const { HeaderValue::from_static("1.0 trellis") },
        _ => const { HeaderValue::from_static("1.1 trellis") },
    };
    headers.try_append(VIA, via)?;
    Ok(headers)
}

/// By hand for IPv4, where `Display` would take a fiftieth of the request's time.
fn spell(ip: IpAddr) -> Option<HeaderValue> {
    let IpAddr::V4(ip) = ip else { return ip.to_string().try_into().ok() };
    let (mut text, mut length) = ([b'.'; 16], 0);
    for octet in ip.octets() {
        for unit in [100, 10, 1].into_iter().filter(|&unit| octet >= unit || unit == 1) {
            text[length] = b'0' + octet / unit % 10;
            length += 1;
        }
        length += 1;
    }
    HeaderValue::from_bytes(&text[..length - 1]).ok()
}

/// NTLM and Negotiate sign in a connection, and not a request.
pub(super) fn signs_connection_in(headers: &HeaderMap) -> bool {
    headers.iter().filter(|(name, _)| matches!(**name, AUTHORIZATION)).any(|(_, credentials)| {
        let scheme =
            credentials.as_bytes().split(u8::is_ascii_whitespace).find(|word| !word.is_empty());
        let is_named =
            |name: &&str| scheme.is_some_and(|scheme| scheme.eq_ignore_ascii_case(name.as_bytes()));
        ["ntlm", "negotiate", "kerberos", "nego2"].iter().any(is_named)
    })
}

pub(super) fn frame_http1(
    headers: &mut HeaderMap,
    request: &Request,
    length: Option<u64>,
    may_await_100: bool,
    is_upgrade: bool,
) -> Result<(), HttpError> {
    match length {
        Some(length) => state_length(headers, request, length)?,
        None => drop(
            headers
                .try_insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked"))
                .map_err(too_many)?,
        ),
    }
    if may_await_100 && lists(request.headers(), EXPECT, "100-continue") {
        headers.try_insert(EXPECT, HeaderValue::from_static("100-continue")).map_err(too_many)?;
    }
    if is_upgrade { mark_upgrade(headers).map_err(too_many) } else { Ok(()) }
}

/// Gives the authority, which takes the place of `Host`.
pub(super) fn frame_http2(
    headers: &mut HeaderMap,
    request: &Request,
    length: Option<u64>,
    url: &BaseUrl,
) -> Result<Authority, HttpError> {
    // Only an edit can have added one, and h2 would refuse the request.
    if headers.keys().any(is_hop_by_hop) {
        let for_proxy = headers.remove(PROXY_AUTHORIZATION);
        let has_te = lists(headers, TE, "trailers");
        strip(headers);
        headers.extend(for_proxy.map(|value| (PROXY_AUTHORIZATION, value)));
        headers.extend(has_te.then(|| (TE, HeaderValue::from_static("trailers"))));
    }
    length.map_or(Ok(()), |length| state_length(headers, request, length))?;
    if lists(request.headers(), TE, "trailers") {
        headers.try_insert(TE, HeaderValue::from_static("trailers")).map_err(too_many)?;
    }
    // No interim response is read on HTTP/2, so there would be no 100 to wait for.
    headers.remove(EXPECT);
    let host = headers.remove(HOST).filter(|host| !host.is_empty());
    Authority::try_from(host.as_ref().unwrap_or(&url.host).as_bytes()).map_err(HttpError::internal)
}

/// Many servers answer 411 to a POST that states no length, even of nothing.
fn state_length(headers: &mut HeaderMap, request: &Request, length: u64) -> Result<(), HttpError> {
    let expects_body = matches!(*request.method(), Method::POST | Method::PUT | Method::PATCH);
    let was_stated = || request.headers().keys().any(|name| matches!(*name, CONTENT_LENGTH));
    if length > 0 || expects_body || was_stated() {
        headers.try_insert(CONTENT_LENGTH, length.into()).map_err(too_many)?;
    }
    Ok(())
}

pub(super) fn mark_upgrade(headers: &mut HeaderMap) -> Result<(), MaxSizeReached> {
    headers.try_insert(CONNECTION, HeaderValue::from_static("Upgrade"))?;
    headers.try_insert(UPGRADE, HeaderValue::from_static("websocket")).map(drop)
}

fn too_many(_: MaxSizeReached) -> HttpError {
    StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE.into()
}

/// What one pass over a response's headers shows. Most need no more than that.
#[derive(Clone, Copy, Default)]
pub(super) struct Survey {
    pub(super) has_hop_by_hop: bool,
    pub(super) has_location: bool,
    pub(super) is_event_stream: bool,
}

impl Survey {
    pub(super) fn of(headers: &HeaderMap) -> Self {
        let mut survey = Self::default();
        for (name, value) in headers {
            match *name {
                LOCATION | CONTENT_LOCATION => survey.has_location = true,
                CONTENT_TYPE => {
                    let kind = value.as_bytes().get(..17);
                    survey.is_event_stream =
                        kind.is_some_and(|kind| kind.eq_ignore_ascii_case(b"text/event-stream"));
                }
                _ => survey.has_hop_by_hop |= is_hop_by_hop(name),
            }
        }
        survey
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_address_is_spelled_as_the_standard_library_does() {
        for octet in 0..=255 {
            let ip = [octet, 0, 255 - octet, octet].into();
            assert_eq!(super::spell(ip).unwrap(), ip.to_string());
        }
    }
}
