//! One request to the upstream, and its response.

use std::error::Error;
use std::io;
use std::pin::pin;
use std::sync::Arc;

use http::header::{
    CONNECTION, CONTENT_LENGTH, CONTENT_TYPE, LOCATION, TRANSFER_ENCODING, UPGRADE,
};
use http::{HeaderMap, HeaderValue, Method, StatusCode, Version};
use http_body::Body as _;
use hyper::body::Incoming;
use hyper::upgrade::OnUpgrade;
use tokio::time::timeout;

use super::bodies::{Progress, ResponseBody};
use super::client::Client;
use super::{Settings, headers, tunnel};
use crate::support::headers::{lists, members};
use crate::{Body, BoxError, HttpError, Request, Response};

/// More than any chain of gateways has, and few enough that a loop ends at once.
const MOST_HOPS: usize = 10;

pub(super) struct Forwarder {
    pub(super) settings: Arc<Settings>,
    pub(super) client: Arc<Client>,
}

impl Forwarder {
    pub(super) async fn forward(&self, mut request: Request) -> Result<Response, HttpError> {
        if request.method() == Method::CONNECT || has_other_coding(request.headers()) {
            return Err(StatusCode::NOT_IMPLEMENTED.into());
        } else if headers::hops(request.headers()) >= MOST_HOPS {
            return Err(StatusCode::LOOP_DETECTED.into());
        }
        let (upgrade, body) = (websocket(&mut request), request.take_body());
        let can_repeat = request.method().is_idempotent() && body.is_end_stream();
        let mut sent = self.send(self.outgoing(&request, body, upgrade.is_some())?).await;
        // The upstream may have closed an idle connection just as it was taken from the pool.
        if can_repeat && sent.as_ref().is_err_and(was_cut_off) {
            sent = self.send(self.outgoing(&request, Body::empty(), upgrade.is_some())?).await;
        }
        let response = sent.map_err(|error| self.failure(&error))?;
        self.incoming(response, &request, upgrade).map_err(|error| self.failure(&error))
    }

    fn outgoing(
        &self,
        request: &Request,
        body: Body,
        is_upgrade: bool,
    ) -> Result<http::Request<Body>, HttpError> {
        let too_many = |_| StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE;
        let url = self.settings.upstream.url(request, self.settings.refuses_slashes)?;
        let mut headers = headers::outgoing(request, &self.settings).map_err(too_many)?;
        if let Some(edit) = &self.settings.edit {
            edit(request, &mut headers);
        }
        // From the body itself, since middleware may have replaced it.
        match body.size_hint().exact() {
            Some(0) if !request.headers().contains_key(CONTENT_LENGTH) => Ok(None),
            Some(length) => headers.try_insert(CONTENT_LENGTH, length.into()),
            None => headers.try_insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked")),
        }
        .map_err(too_many)?;
        if is_upgrade {
            mark_upgrade(&mut headers).map_err(too_many)?;
        }
        let mut outgoing = http::Request::new(body);
        (*outgoing.method_mut(), *outgoing.uri_mut()) = (request.method().clone(), url);
        *outgoing.headers_mut() = headers;
        Ok(outgoing)
    }

    async fn send(
        &self,
        mut request: http::Request<Body>,
    ) -> Result<http::Response<Incoming>, BoxError> {
        let mut progress = None;
        if !request.body().is_end_stream() {
            let (reported, body) = Progress::of(std::mem::take(request.body_mut()));
            (progress, *request.body_mut()) = (Some(reported), body);
        }
        let (mut sending, mut left) = (pin!(self.client.request(request)), self.settings.timeout);
        loop {
            if let Ok(response) = timeout(left, &mut sending).await {
                return Ok(response?);
            }
            let waited = progress.as_ref().map_or(self.settings.timeout, |upload| upload.waited());
            left = self.settings.timeout.saturating_sub(waited);
            if left.is_zero() {
                return Err(io::Error::from(io::ErrorKind::TimedOut).into());
            }
        }
    }

    fn incoming(
        &self,
        mut upstream: http::Response<Incoming>,
        request: &Request,
        upgrade: Option<OnUpgrade>,
    ) -> Result<Response, BoxError> {
        let (status, mut headers) = (upstream.status(), std::mem::take(upstream.headers_mut()));
        let is_websocket = lists(&headers, UPGRADE, "websocket");
        if has_other_coding(&headers) {
            return Err("it used a transfer coding other than chunked".into());
        } else if headers.contains_key(TRANSFER_ENCODING) {
            headers.remove(CONTENT_LENGTH);
        }
        headers::strip(&mut headers);
        if let Some(location) = headers.get_mut(LOCATION)
            && let Some(ours) = self.settings.upstream.relocate(location, request)
        {
            *location = ours;
        }
        let body = if status == StatusCode::SWITCHING_PROTOCOLS {
            let client = upgrade.filter(|_| is_websocket).ok_or("it switched protocols unasked")?;
            mark_upgrade(&mut headers)?;
            tokio::spawn(tunnel::run(client, hyper::upgrade::on(upstream), request.closing()));
            Body::empty()
        } else if is_event_stream(&headers) {
            Body::new(upstream.into_body())
        } else {
            Body::new(ResponseBody::new(upstream.into_body(), self.settings.timeout, request))
        };
        let mut response = Response::new(body);
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        Ok(response)
    }

    /// The client learns nothing about the upstream.
    fn failure(&self, error: &BoxError) -> HttpError {
        if let Some(own) = causes(error).find_map(|cause| cause.downcast_ref::<HttpError>()) {
            return own.clone();
        }
        let cause = causes(error).map(ToString::to_string).collect::<Vec<_>>().join(": ");
        let upstream = &self.settings.upstream.host;
        tracing::warn!(target: "trellis_http", ?upstream, cause, "an upstream failed");
        match io_kind(error) {
            Some(io::ErrorKind::TimedOut) => StatusCode::GATEWAY_TIMEOUT.into(),
            _ => StatusCode::BAD_GATEWAY.into(),
        }
    }
}

/// No other upgrade is passed on. One to HTTP/2 would open a way to the upstream past every guard.
fn websocket(request: &mut Request) -> Option<OnUpgrade> {
    let is_asked = request.method() == Method::GET
        && request.version() == Version::HTTP_11
        && lists(request.headers(), CONNECTION, "upgrade")
        && lists(request.headers(), UPGRADE, "websocket");
    if is_asked { request.extensions_mut().remove() } else { None }
}

fn mark_upgrade(headers: &mut HeaderMap) -> Result<(), http::header::MaxSizeReached> {
    headers.try_insert(CONNECTION, HeaderValue::from_static("upgrade"))?;
    headers.try_insert(UPGRADE, HeaderValue::from_static("websocket")).map(drop)
}

/// hyper undoes only `chunked`, so any other coding would lose its label here.
fn has_other_coding(headers: &HeaderMap) -> bool {
    members(headers, TRANSFER_ENCODING).any(|coding| !coding.eq_ignore_ascii_case(b"chunked"))
}

fn is_event_stream(headers: &HeaderMap) -> bool {
    let kind = headers.get(CONTENT_TYPE).and_then(|kind| kind.as_bytes().get(..17));
    kind.is_some_and(|kind| kind.eq_ignore_ascii_case(b"text/event-stream"))
}

fn causes(error: &BoxError) -> impl Iterator<Item = &(dyn Error + 'static)> {
    std::iter::successors(Some(&**error as &(dyn Error + 'static)), |&cause| cause.source())
}

fn io_kind(error: &BoxError) -> Option<io::ErrorKind> {
    causes(error).find_map(|cause| cause.downcast_ref().map(io::Error::kind))
}

fn was_cut_off(error: &BoxError) -> bool {
    let is_incomplete = hyper::Error::is_incomplete_message;
    causes(error).any(|cause| cause.downcast_ref().is_some_and(is_incomplete))
        || matches!(
            io_kind(error),
            // The last is how rustls reports a close with no `close_notify`.
            Some(
                io::ErrorKind::ConnectionReset
                    | io::ErrorKind::BrokenPipe
                    | io::ErrorKind::UnexpectedEof
            )
        )
}
