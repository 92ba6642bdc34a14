//! From a request's head to its endpoint, and from the endpoint's response to the wire.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use http::header::{CONNECTION, CONTENT_TYPE};
use http::request::Parts;
use http::{Method, StatusCode};

use super::head::{self, Origin};
use super::{framing, miss};
use crate::handler::{Body, HttpError, IntoResponse, Matched, Peer, Request, Response, Role, Step};
use crate::host::{Lookup, ServerRoutes, Table};
use crate::router::Captures;

/// Matches a request. This is all that needs the table, and it does not wait for anything.
#[inline]
pub(super) fn route(
    table: &Table,
    server: &ServerRoutes,
    mut head: Parts,
    body: Body,
    peer: Peer,
    origin: Origin,
) -> Request {
    let refusal = head::prepare(&mut head, &server.limits, origin).err();
    let lookup = Lookup {
        server,
        authority: if server.has_domains() { Request::authority_of(&head) } else { None },
        path: head.uri.path().as_bytes(),
    };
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
                let role = &step.endpoint.role;
                let is_get = matches!(
                    role,
                    Role::Method(Method::GET) | Role::Overridable(Some(Method::GET))
                );
                framing::frame_head(response, is_get);
            } else {
                framing::frame(response);
                if !response.body().is_in_memory() && is_event_stream(response) {
                    let body = std::mem::take(response.body_mut());
                    *response.body_mut() = step.endpoint.unmount.closing().end(body);
                }
            }
        }
        polled
    }
}

fn is_event_stream(response: &Response) -> bool {
    let content_type = response.headers().get(CONTENT_TYPE);
    let essence =
        content_type.and_then(|value| value.as_bytes().split(|&byte| byte == b';').next());
    essence.is_some_and(|essence| essence.trim_ascii().eq_ignore_ascii_case(b"text/event-stream"))
}
