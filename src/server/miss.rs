//! Every request but the plain hit: paths to decode, preflights, and the library's own answers.
//!
//! Those answers are endpoints made up on the spot, so that middleware sees them like any other.

use std::sync::Arc;

use http::header::{ACCESS_CONTROL_REQUEST_METHOD, ALLOW, ORIGIN};
use http::request::Parts;
use http::{Method, StatusCode};

use crate::handler::{Endpoint, HandlerFn, HttpError, IntoResponse, Matched, Pipeline};
use crate::host::Lookup;
use crate::router::{Captures, DecodedPath};

#[cold]
pub(super) fn resolve(raw: Lookup<'_, '_>, head: &Parts, refusal: Option<HttpError>) -> Matched {
    let decoded = match DecodedPath::parse(head.uri.path()) {
        Ok(decoded) => decoded,
        Err(_) if head.method == Method::OPTIONS && head.uri == "*" && refusal.is_none() => {
            return answer(Arc::clone(&raw.server.pipeline), StatusCode::NO_CONTENT);
        }
        Err(problem) => {
            let malformed = || HttpError::bad_request(format!("the path {problem}"));
            return answer(Arc::clone(&raw.server.pipeline), refusal.unwrap_or_else(malformed));
        }
    };
    let lookup = Lookup { path: decoded.key(), ..raw };
    let matched = match refusal {
        Some(refusal) => answer(server_chain(lookup), refusal),
        None => preflight(lookup, head)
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
    // Where the method has an endpoint whose conditions do not hold, it is not the method that is wrong.
    let was_declined = lookup.asked.is_some_and(|asked| asked.was_declined.get());
    let allowed = if was_declined { String::new() } else { lookup.allowed().join(", ") };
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
fn preflight(lookup: Lookup<'_, '_>, head: &Parts) -> Option<Matched> {
    if head.method != Method::OPTIONS || !head.headers.contains_key(ORIGIN) {
        return None;
    }
    let asked = head.headers.get(ACCESS_CONTROL_REQUEST_METHOD)?;
    let method = Method::from_bytes(asked.as_bytes()).ok()?;
    let announce =
        |is_preflight| lookup.asked.inspect(|asked| asked.is_preflight.set(is_preflight));
    announce(true);
    let (asked, allowed) = (find(lookup, &method), lookup.allowed());
    announce(false);
    let mut asked = asked?;
    let Some(mut own) = find(lookup, &Method::OPTIONS) else {
        let allow = [(ALLOW, allowed.join(", "))];
        let handler = HandlerFn::new(move || async move { (allow, StatusCode::NO_CONTENT) });
        Arc::make_mut(&mut asked.endpoint).handler = handler.erased;
        return Some(asked);
    };
    // A handler may run, so its own guards do too, and every guard sees that handler's pattern.
    let first = &asked.endpoint.pipeline.layers;
    let endpoint = Arc::make_mut(&mut own.endpoint);
    let providers = endpoint.providers.iter().flat_map(|ids| &**ids);
    endpoint.providers =
        Some(providers.chain(&asked.endpoint.pipeline.providers).copied().collect());
    let layers = &mut Arc::make_mut(&mut endpoint.pipeline).layers;
    layers.retain(|layer| first.iter().all(|other| other.node != layer.node));
    layers.splice(..0, first.iter().cloned());
    Some(own)
}

/// The server's middleware, with the `on_error` that is nearest to the path.
fn server_chain(lookup: Lookup<'_, '_>) -> Arc<Pipeline> {
    let mut pipeline = Arc::clone(&lookup.server.pipeline);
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
