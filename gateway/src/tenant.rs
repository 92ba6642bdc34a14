//! One tenant's routes, behind its own guards.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use trellis_http::assets::static_files;
use trellis_http::auth::{Jwt, JwtKeys, api_key, jwt};
use trellis_http::middlewares::rate_limit;
use trellis_http::observe::metric_label;
use trellis_http::prelude::*;
use trellis_http::routing::Route;
use trellis_http::source::Redis;
use trellis_http::upstream::{Proxy, forward, proxy, upstreams};

use crate::config::{Access, Action, Forwarding, Rule, Tenant};
use crate::domains;
use crate::settings::AdminToken;

pub(crate) fn tenant(cx: &mut Scope, tenant: &Arc<Tenant>) -> Element {
    let counter = use_counter(cx, &tenant.name);
    let limit = rate_limit(tenant.requests, tenant.window).by(|_| Some("all".into()));
    let limit = match cx.use_context::<Option<Redis>>() {
        Some(redis) => limit.store(redis.counts(&format!("tenant:{}", tenant.name))),
        None => limit,
    };

    let upstreams = upstreams(tenant.upstreams.iter().map(|(name, it)| it.element(name)));
    let (path, domains) = homes(tenant, &cx.use_context());

    // The key comes before the limit, so that a request without one spends no quota.
    let guarded = route("")
        .child(counter)
        .child(tenant.origins.as_ref().map(|origins| cors().origins(origins)))
        .child(guard(&tenant.access))
        .child(limit)
        .child(upstreams.child(path).child(domains));
    metric_label("tenant", &tenant.name)
        .child(guarded)
        .child(tenant.domains.as_deref().map(domains::certificates))
        .into()
}

fn guard(access: &Access) -> Element {
    match access {
        Access::Public => Element::default(),
        Access::ApiKeys(keys) => api_key(keys).end_revoked_streams().into(),
        Access::Jwt(settings) => {
            let guard = jwt(JwtKeys::url(&settings.jwks))
                .issuer(&settings.issuer)
                .audience(&settings.audience)
                .end_revoked_streams();
            settings.audience_claim.iter().fold(guard, Jwt::audience_claim).into()
        }
    }
}

/// The tenant's routes, under its path and on each of its domains.
fn homes(tenant: &Tenant, token: &AdminToken) -> (Element, Element) {
    let rules = tenant.rules.iter().enumerate();
    let endpoints: Vec<_> = rules.map(|(position, rule)| endpoint(rule, position, token)).collect();
    let filled = |scope: Route| endpoints.iter().cloned().fold(scope, Route::child);
    let domains = tenant.domains.as_ref().map(|domains| {
        Element::from(domains.names.iter().map(|name| filled(domain(name).exclusive()).key(name)))
    });
    (filled(route(format!("/t/{}", literal(&tenant.name)))).into(), domains.into())
}

/// Keyed by what it answers, so that its streams outlive edits to the rules around it.
fn endpoint(
    Rule { method, path, conditions, action }: &Rule,
    position: usize,
    token: &AdminToken,
) -> Element {
    let prefix = path.strip_suffix("/*").unwrap_or(path);
    let forwarded = |proxy: Proxy, Forwarding { keep_host, keep_empty_segments }| {
        let proxy = proxy.withhold_secret(Arc::clone(&token.0));
        let proxy = if keep_host { proxy.keep_host() } else { proxy };
        let proxy = if keep_empty_segments { proxy.keep_empty_segments() } else { proxy };
        route(prefix).child(method.iter().cloned().fold(proxy, Proxy::method)).into()
    };
    let endpoint: Element = match action.clone() {
        Action::Text(text) => fixed(method, path, text),
        Action::Redirect(url) => fixed(method, path, Redirect::temporary(url)),
        Action::Proxy(url, forwarding) => forwarded(proxy(url), forwarding),
        Action::Upstream(name, forwarding) => forwarded(forward(name), forwarding),
        Action::Files(folder) => {
            route(prefix).child(static_files(folder).hide_private_keys().stat_inline()).into()
        }
    };
    let key = method.as_ref().map_or_else(|| path.clone(), |method| format!("{method} {path}"));
    let Some(conditions) = conditions else { return endpoint.key(key) };
    // Ties go to the earlier route.
    let scope = route("").priority(-i32::try_from(position).unwrap_or(i32::MAX));
    let scope = conditions
        .headers
        .iter()
        .fold(scope, |scope, (name, value)| scope.when_header(name, value));
    let scope =
        conditions.query.iter().fold(scope, |scope, (name, value)| scope.when_query(name, value));
    scope
        .child(endpoint)
        .key(format!("{key} {:?} {:?}", conditions.headers, conditions.query))
        .into()
}

fn fixed(
    method: &Option<Method>,
    path: &str,
    answer: impl IntoResponse + Clone + Send + Sync + 'static,
) -> Element {
    match method.clone() {
        Some(method) => on(method, path, || async { answer }).into(),
        None => any(path, || async { answer }).into(),
    }
}

/// Each mounted tenant's count of requests. Requests touch only their own counter, never the lock.
#[derive(Clone, PartialEq)]
pub(crate) struct Counters(Shared<Mutex<HashMap<String, Shared<AtomicU64>>>>);

impl Default for Counters {
    fn default() -> Self {
        Self(Shared::new(Mutex::default()))
    }
}

impl Counters {
    pub(crate) fn get(&self, name: &str) -> u64 {
        self.0.lock().get(name).map_or(0, |count| count.load(Relaxed))
    }
}

/// A middleware that counts, listed in the `Counters` for as long as its component is mounted.
fn use_counter(cx: &mut Scope, name: &str) -> Element {
    let (Counters(all), count) = (cx.use_context(), cx.use_ref(AtomicU64::default));
    cx.use_debug_value("requests", count.clone());
    let (name, listed) = (name.to_owned(), count.clone());
    cx.use_effect((), move || {
        all.lock().insert(name.clone(), listed);
        move || drop(all.lock().remove(&name))
    });
    let counting = move |request: Request, next: Next| {
        count.fetch_add(1, Relaxed);
        next.run(request)
    };
    middleware(counting).name("count").deps(()).into()
}
