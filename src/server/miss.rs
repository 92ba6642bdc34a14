//! Every request but the plain hit: paths to decode, preflights, and the library's own answers.
//!
//! Those answers are endpoints made up on the spot, so that middleware sees them like any other.

use std::sync::Arc;

use http::header::{ACCESS_CONTROL_REQUEST_METHOD, ALLOW, ORIGIN};
use http::request::Parts;
use http::{Method, StatusCode};

use crate::handler::{
    self, Endpoint, HandlerFn, HttpError, IntoResponse, Matched, Pipeline, Request,
};
use crate::host::Lookup;
use crate::router::{Captures, DecodedPath};

#[cold]
pub(super) fn resolve(raw: Lookup<'_, '_>, head: &Parts, refusal: Option<HttpError>) -> Matched {
    let decoded = match DecodedPath::parse(head.uri.path()) {
        Ok(decoded) => decoded,
        Err(_) if head.method == Method::OPTIONS && head.uri == "*" && refusal.is_none() => {
            return answer(Arc::clone(&raw.site.pipeline), StatusCode::NO_CONTENT);
        }
        Err(problem) => {
            let malformed = || HttpError::bad_request(format!("the path {problem}"));
            return answer(Arc::clone(&raw.site.pipeline), refusal.unwrap_or_else(malformed));
        }
    };
    let lookup = Lookup { path: decoded.key(), ..raw };
    let matched = match refusal {
        Some(refusal) => answer(server_chain(lookup), refusal),
        None => preflight(lookup, head, &decoded)
            .or_else(|| find(lookup, &head.method))
            .unwrap_or_else(|| unmatched(lookup, &head.method)),
    };
    Matched { decoded: Some(Box::new(decoded)), ..matched }
}

fn find(lookup: Lookup<'_, '_>, method: &Method) -> Option<Matched> {
    let mut captures = Captures::default();
    let endpoint = Arc::clone(lookup.route(method, &mut captures)?);
    Some(Matched { endpoint, captures, decoded: None })
}

fn unmatched(lookup: Lookup<'_, '_>, method: &Method) -> Matched {
    let allowed = lookup.allowed().join(", ");
    let mut captures = Captures::default();
    if !allowed.is_empty() {
        let (chain, allow) = (server_chain(lookup), [(ALLOW, allowed)]);
        if method == Method::OPTIONS {
            answer(chain, (allow, StatusCode::NO_CONTENT))
        } else {
            answer(chain, (allow, HttpError::new(StatusCode::METHOD_NOT_ALLOWED)))
        }
    } else if let Some(fallback) = lookup.fallback(&mut captures) {
        Matched { endpoint: Arc::clone(fallback), captures, decoded: None }
    } else {
        answer(server_chain(lookup), HttpError::new(StatusCode::NOT_FOUND))
    }
}

/// A preflight runs the chain of the endpoint that it asks about, but not that one's handler.
/// If nothing in the chain answers, it goes on as an ordinary OPTIONS request would.
fn preflight(lookup: Lookup<'_, '_>, head: &Parts, decoded: &DecodedPath) -> Option<Matched> {
    if head.method != Method::OPTIONS || !head.headers.contains_key(ORIGIN) {
        return None;
    }
    let asked = head.headers.get(ACCESS_CONTROL_REQUEST_METHOD)?;
    let mut asked = find(lookup, &Method::from_bytes(asked.as_bytes()).ok()?)?;
    let handler = match find(lookup, &Method::OPTIONS) {
        Some(own) if Arc::ptr_eq(&own.endpoint, &asked.endpoint) => return Some(own),
        Some(mut own) => {
            // Its own guards still apply; only those that have just run are left out.
            let has_run = |node| asked.endpoint.pipeline.layers.iter().any(|run| run.node == node);
            let pipeline = &mut Arc::make_mut(&mut own.endpoint).pipeline;
            Arc::make_mut(pipeline).layers.retain(|layer| !has_run(layer.node));
            own.decoded = Some(Box::new(decoded.clone()));
            HandlerFn::new(move |mut request: Request| async move {
                let endpoint = Arc::clone(&own.endpoint);
                request.rematch(own);
                handler::run(&endpoint, 0, request).await
            })
        }
        None => {
            let allow = [(ALLOW, lookup.allowed().join(", "))];
            HandlerFn::new(move || async move { (allow, StatusCode::NO_CONTENT) })
        }
    };
    Arc::make_mut(&mut asked.endpoint).handler = handler.erased;
    Some(asked)
}

/// The server's middleware, with the `on_error` that is nearest to the path.
fn server_chain(lookup: Lookup<'_, '_>) -> Arc<Pipeline> {
    let mut pipeline = Arc::clone(&lookup.site.pipeline);
    if let Some(nearest) = lookup.errors() {
        Arc::make_mut(&mut pipeline).shaper = nearest.pipeline.shaper.clone();
    }
    pipeline
}

fn answer(
    pipeline: Arc<Pipeline>,
    response: impl IntoResponse + Clone + Send + Sync + 'static,
) -> Matched {
    let handler = HandlerFn::new(move || async move { response });
    Matched {
        endpoint: Arc::new(Endpoint::unrouted(handler.erased, pipeline)),
        captures: Captures::default(),
        decoded: None,
    }
}
