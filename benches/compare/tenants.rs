//! The multi-tenant app whose changes are measured, for this library and for axum.

use std::sync::OnceLock;

use axum::routing::MethodFilter;
use trellis_http::prelude::*;

const ROUTES: [(Method, &str); 10] = [
    (Method::GET, "/users"),
    (Method::GET, "/users/{id}"),
    (Method::GET, "/users/{id}/posts"),
    (Method::POST, "/posts"),
    (Method::GET, "/posts/{id}"),
    (Method::PUT, "/posts/{id}/title"),
    (Method::GET, "/orders"),
    (Method::DELETE, "/orders/{id}"),
    (Method::GET, "/settings"),
    (Method::GET, "/health"),
];

#[derive(Clone, PartialEq)]
pub(crate) struct Tenant {
    pub(crate) name: String,
    pub(crate) routes: usize,
    /// Where the tenant leaves its setter, for a benchmark that will flip its state.
    pub(crate) switch: Option<Shared<OnceLock<Setter<bool>>>>,
}

impl Tenant {
    pub(crate) fn new(number: usize, routes: usize) -> Self {
        Self { name: format!("tenant-{number}"), routes, switch: None }
    }

    pub(crate) fn add_to_axum(&self, router: axum::Router) -> axum::Router {
        ROUTES[..self.routes].iter().fold(router, |router, (method, path)| {
            let method = MethodFilter::try_from(method.clone()).expect("a standard method");
            router.route(&format!("/t/{}{path}", self.name), axum::routing::on(method, answer))
        })
    }
}

async fn answer() -> &'static str {
    "ok"
}

/// Its state mounts and unmounts one more route.
pub(crate) fn tenant(cx: &mut Scope, tenant: &Tenant) -> Element {
    let (beta, set_beta) = cx.use_state(|| false);
    if let Some(switch) = &tenant.switch {
        switch.get_or_init(|| set_beta);
    }
    let endpoints =
        ROUTES[..tenant.routes].iter().map(|(method, path)| on(method.clone(), path, answer));
    route(format!("/t/{}", literal(&tenant.name)))
        .children(endpoints)
        .child(beta.then(|| get("/preview", answer)))
        .into()
}

/// They have the even numbers, so that a new one can fall anywhere among them.
pub(crate) fn many(count: usize, routes_each: usize) -> impl Iterator<Item = Tenant> {
    (0..count).map(move |index| Tenant::new(index * 2, routes_each))
}

pub(crate) fn collect(tenants: impl Iterator<Item = Tenant>) -> Collection<String, Tenant> {
    tenants.map(|tenant| (tenant.name.clone(), tenant)).collect()
}

pub(crate) fn axum_router(tenants: impl Iterator<Item = Tenant>) -> axum::Router {
    tenants.fold(axum::Router::new(), |router, tenant| tenant.add_to_axum(router))
}
