//! From a request's head to its endpoint, and from the endpoint's response to the wire.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use http::header::{CONNECTION, CONTENT_LENGTH, CONTENT_TYPE};
use http::request::Parts;
use http::{Method, StatusCode};
use http_body::Body as _;

use super::miss;
use crate::handler::{Body, HttpError, IntoResponse, Matched, Peer, Request, Response, Step};
use crate::host::{Limits, Lookup, ServerRoutes, Table};
use crate::router::Captures;

/// Matches a request. This is all that needs the table, and it does not wait for anything.
#[inline]
pub(super) fn route(
    table: &Table,
    server: &ServerRoutes,
    head: Parts,
    body: Body,
    peer: Peer,
) -> Request {
    let lookup = Lookup {
        server,
        authority: if server.has_domains() { Request::authority_of(&head) } else { None },
        path: head.uri.path().as_bytes(),
    };
    let refusal = check(&head, &server.limits).err();
    let mut captures = Captures::default();
    let is_plain = refusal.is_none() && head.method != Method::OPTIONS;
    let matched = match is_plain.then(|| lookup.route(&head.method, &mut captures)) {
        Some(Some(endpoint)) => Matched { endpoint: Arc::clone(endpoint), captures, decoded: None },
        _ => miss::resolve(lookup, &head, refusal),
    };
    let mut request = Request::new(head, body, peer, matched);
    request.take_provided(|provider| table.provided.get(provider));
    request
}

/// hyper has its own, looser bounds, which keep memory in check. These are the exact ones.
#[inline]
fn check(head: &Parts, limits: &Limits) -> Result<(), HttpError> {
    let target = head.uri.path_and_query().map_or(0, |target| target.as_str().len());
    if target > limits.target_bytes {
        return Err(too_long(StatusCode::URI_TOO_LONG, limits.target_bytes, "bytes"));
    }
    let status = StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE;
    if head.headers.len() > limits.header_count {
        return Err(too_long(status, limits.header_count, "fields"));
    }
    let sizes = head.headers.iter().map(|(name, value)| name.as_str().len() + value.len());
    if sizes.sum::<usize>() > limits.header_bytes {
        return Err(too_long(status, limits.header_bytes, "bytes"));
    }
    Ok(())
}

#[cold]
fn too_long(status: StatusCode, limit: usize, unit: &str) -> HttpError {
    HttpError::new(status).with_message(format!("the limit is {limit} {unit}"))
}

/// The response to a request that has been matched, or a 503 for one whose server has gone.
pub(super) struct Responding {
    step: Option<Step>,
    is_head: bool,
}

impl Responding {
    #[inline]
    pub(super) fn new(request: Option<Request>) -> Self {
        let is_head = request.as_ref().is_some_and(|request| request.method() == Method::HEAD);
        Self { step: request.map(Step::first), is_head }
    }
}

impl Future for Responding {
    type Output = Response;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Response> {
        let Self { step: Some(step), is_head } = self.get_mut() else {
            let error = HttpError::new(StatusCode::SERVICE_UNAVAILABLE);
            return Poll::Ready(([(CONNECTION, "close")], error).into_response());
        };
        let mut polled = Pin::new(&mut *step).poll(cx);
        if let Poll::Ready(response) = &mut polled {
            if *is_head {
                drop_body(response);
            } else if !response.body().is_in_memory() && is_event_stream(response) {
                let body = std::mem::take(response.body_mut());
                *response.body_mut() = step.endpoint.unmount.closing().end(body);
            }
        }
        polled
    }
}

fn drop_body(response: &mut Response) {
    let length = std::mem::take(response.body_mut()).size_hint().exact();
    let status = response.status();
    let is_bodiless = status.is_informational()
        || matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED);
    if let Some(length) = length.filter(|_| !is_bodiless)
        && let Ok(entry) = response.headers_mut().try_entry(CONTENT_LENGTH)
    {
        // A handler written for HEAD states the length itself. A full map goes without one.
        let _ = entry.or_try_insert(length.into());
    }
}

fn is_event_stream(response: &Response) -> bool {
    let content_type = response.headers().get(CONTENT_TYPE);
    let essence =
        content_type.and_then(|value| value.as_bytes().split(|&byte| byte == b';').next());
    essence.is_some_and(|essence| essence.trim_ascii().eq_ignore_ascii_case(b"text/event-stream"))
}
