//! One tenant's routes, behind its own guards.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use trellis_http::assets::static_files;
use trellis_http::auth::api_key;
use trellis_http::middlewares::rate_limit;
use trellis_http::prelude::*;
use trellis_http::source::Redis;
use trellis_http::upstream::proxy;

use crate::config::{Action, Rule, Tenant};

pub(crate) fn tenant(cx: &mut Scope, tenant: &Tenant) -> Element {
    let counter = use_counter(cx, &tenant.name);
    let limit = rate_limit(tenant.requests, tenant.window).by(|_| Some("all".into()));
    let limit = match cx.use_context::<Option<Redis>>() {
        Some(redis) => limit.store(redis.counts(&format!("tenant:{}", tenant.name))),
        None => limit,
    };

    // The key comes before the limit, so that a request without one spends no quota.
    route(format!("/t/{}", literal(&tenant.name)))
        .child(counter)
        .child(tenant.origins.as_ref().map(|origins| cors().origins(origins)))
        .child(tenant.api_keys.as_ref().map(|keys| api_key(keys).end_revoked_streams()))
        .child(limit)
        .children(tenant.rules.iter().map(endpoint))
        .into()
}

/// Keyed by what it answers, so that its streams outlive edits to the rules around it.
fn endpoint(Rule { method, path, action }: &Rule) -> Element {
    let prefix = path.strip_suffix("/*").unwrap_or(path);
    let endpoint: Element = match (action.clone(), method.clone()) {
        (Action::Text(text), Some(method)) => on(method, path, || async { text }).into(),
        (Action::Text(text), None) => any(path, || async { text }).into(),
        (Action::Proxy(url), Some(method)) => route(prefix).child(proxy(url).method(method)).into(),
        (Action::Proxy(url), None) => route(prefix).child(proxy(url)).into(),
        (Action::Files(folder), _) => route(prefix).child(static_files(folder)).into(),
    };
    endpoint.key(method.as_ref().map_or_else(|| path.clone(), |method| format!("{method} {path}")))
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
