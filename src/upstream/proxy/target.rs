//! From a request's path to the upstream's URL, and back again for a redirect.

use http::uri::{Authority, Scheme};
use http::{HeaderValue, StatusCode, Uri};

use crate::support::wildcard::{raw_segments, wildcard_position};
use crate::{HttpError, Request};

#[derive(PartialEq)]
pub(super) struct Upstream {
    scheme: Scheme,
    authority: Authority,
    path: String,
    /// The value of `Host`.
    pub(super) host: HeaderValue,
}

impl Upstream {
    /// An error does not repeat the URL, which may hold a password.
    pub(super) fn parse(url: &str) -> Result<Self, String> {
        const SHAPE: &str = "the upstream has to be a URL such as `http://host:9000/path`";
        let uri: Uri = url.parse().map_err(|_| SHAPE)?;
        let (Some(scheme), Some(authority)) = (uri.scheme(), uri.authority()) else {
            return Err(SHAPE.into());
        };
        let has_port = authority.as_str() != authority.host();
        if ![Scheme::HTTP, Scheme::HTTPS].contains(scheme) || authority.host().is_empty() {
            Err(SHAPE.into())
        } else if authority.as_str().contains('@') || url.contains(['?', '#']) {
            Err("the upstream's URL cannot contain a user, a password, a query or a fragment"
                .into())
        } else if has_port && authority.port_u16().is_none_or(|port| port == 0) {
            Err("the upstream's port is not a number from 1 to 65535".into())
        } else {
            let host = authority.as_str().parse().map_err(|_| SHAPE)?;
            let (scheme, authority) = (scheme.clone(), authority.clone());
            Ok(Self { scheme, authority, path: uri.path().to_owned(), host })
        }
    }

    pub(super) fn is_tls(&self) -> bool {
        self.scheme == Scheme::HTTPS
    }

    /// Empty segments are dropped, as they were for the guards.
    pub(super) fn url(&self, request: &Request, refuses_slashes: bool) -> Result<Uri, HttpError> {
        let refuse = |problem| HttpError::new(StatusCode::BAD_REQUEST).with_message(problem);
        let mut target = self.path.clone();
        let segments = raw_segments(request).zip(request.segments());
        for (raw, decoded) in segments.skip(wildcard_position(request)) {
            if hides_dots(decoded) {
                return Err(refuse("the path has a `.` or `..` inside a segment"));
            } else if refuses_slashes && decoded.contains(['/', '\\']) {
                return Err(refuse("the path has an encoded slash or a backslash"));
            }
            target.extend((!target.ends_with('/')).then_some('/'));
            // Many URL parsers take a bare backslash for a slash.
            let mut pieces = raw.split('\\');
            target.extend(pieces.next().into_iter().chain(pieces.flat_map(|piece| ["%5C", piece])));
        }
        if request.path().ends_with('/') && !target.ends_with('/') {
            target.push('/');
        }
        target.extend(request.query().into_iter().flat_map(|query| ["?", query]));
        let url = Uri::builder().scheme(self.scheme.clone()).authority(self.authority.clone());
        url.path_and_query(target).build().map_err(|_| StatusCode::URI_TOO_LONG.into())
    }

    /// A URL of the upstream's own, as the path by which a client gets there.
    pub(super) fn relocate(
        &self,
        location: &HeaderValue,
        request: &Request,
    ) -> Option<HeaderValue> {
        let base =
            format!("{}://{}{}", self.scheme, self.authority, self.path.trim_end_matches('/'));
        let rest = location.to_str().ok()?.strip_prefix(&base)?;
        if !rest.is_empty() && !rest.starts_with(['/', '?', '#']) {
            return None;
        }
        let path = prefix(request) + rest;
        // One slash only, since `//host` would be another origin.
        format!("/{}", path.trim_start_matches(['/', '\\', '\t'])).try_into().ok()
    }
}

/// What the route took off the path.
pub(super) fn prefix(request: &Request) -> String {
    let taken = raw_segments(request).take(wildcard_position(request));
    taken.flat_map(|segment| ["/", segment]).collect()
}

/// Some servers split at a decoded slash or a backslash, and some drop what follows a `;`. None
/// of them may find a way up in what is left.
fn hides_dots(segment: &str) -> bool {
    let is_dots = |piece: &str| matches!(piece.split(';').next(), Some("." | ".."));
    segment.split(['/', '\\']).any(is_dots)
}
