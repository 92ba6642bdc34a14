//! The tree under test: stable routes over things that keep changing, tenants that come and go, one
//! route that keeps moving, one that a channel turns on and off with its guard, and one whose
//! backend changes with its guard.

use std::net::SocketAddr;
use std::sync::OnceLock;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::sync::watch;
use trellis_http::observe::{metrics, prometheus};
use trellis_http::prelude::*;
use trellis_http::upstream::{Backend, HealthCheck, forward, upstream};
use trellis_http::{Sse, SseEvent, WebSocketUpgrade, bearer_auth};

use crate::backends::Backends;
use crate::certificates::{STABLE_HOST, certificate};
use crate::door::door;
use crate::loads::{Pool, use_pool};
use crate::tenant::{Tenant, tenant};
use crate::traffic::PAUSE;

#[derive(Clone, Copy)]
pub(crate) struct Addresses {
    pub(crate) plain: SocketAddr,
    pub(crate) tls: SocketAddr,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Controls {
    pub(crate) tenants: Collection<u32, Tenant>,
    /// It always has one entry, under one key or another.
    pub(crate) mover: Collection<u32, ()>,
    /// One entry, which says whether the door is private.
    pub(crate) door: Collection<u32, bool>,
    pub(crate) theme: Shared<OnceLock<Setter<u32>>>,
    pub(crate) vault: Shared<watch::Sender<Vault>>,
    /// The generation of the stable domain's certificate, and of the stable routes' pool.
    pub(crate) rotation: Shared<watch::Sender<u32>>,
    /// Those of `backends` that the stable upstream has.
    pub(crate) members: Collection<usize, Backend>,
    pub(crate) backends: Shared<Backends>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Vault {
    Locked,
    Absent,
    /// As `Absent`, with a conflict, so that it has to wait for good.
    Doomed,
}

pub(crate) async fn start(backends: Backends) -> (Root, Addresses, Controls) {
    let controls = Controls {
        tenants: Collection::new(),
        mover: Collection::from_iter([(0, ())]),
        door: Collection::new(),
        theme: Shared::new(OnceLock::new()),
        vault: Shared::new(watch::Sender::new(Vault::Locked)),
        rotation: Shared::new(watch::Sender::new(0)),
        members: Collection::new(),
        backends: Shared::new(backends),
    };
    let root = mount(component(app, controls.clone())).await.unwrap();
    let [plain, tls] = root.listen().await.unwrap()[..] else { panic!("not two ports") };
    (root, Addresses { plain, tls }, controls)
}

/// A new theme replaces a middleware of the server, and so updates every endpoint.
fn app(cx: &mut Scope, controls: &Controls) -> Element {
    let (theme, set_theme) = cx.use_state(|| 0);
    controls.theme.get_or_init(|| set_theme);
    let stamp = move |request, next: Next| async move {
        ([("x-theme", theme.to_string())], next.run(request).await)
    };
    let vault = [
        component(vault_guard, controls.vault.clone()),
        component(vault_route, controls.vault.clone()),
    ];
    let check = HealthCheck::new("/health").interval(Duration::from_millis(100)).passes(1);
    // One backend at most fails a request that it has read, so one retry has to be enough.
    let proxied = upstream("stable")
        .backends_from(&controls.members)
        .health_check(check)
        .ejection_time(Duration::from_millis(10))
        .retries(1)
        .retry_budget(100)
        .child(route("/proxied").child(forward("stable")));
    server()
        .port(0)
        .tls_port(0)
        .child(metrics())
        .child(middleware(stamp))
        .child(prometheus("/metrics"))
        .child(post("/stable/:id", |Path(id): Path<u32>, body: String| async move {
            format!("{id} {body}")
        }))
        .child(get("/stable/events", || async { events() }))
        .child(get("/stable/socket", socket))
        .child(proxied)
        .child(component(rotating, controls.rotation.clone()))
        .child(provide(controls.backends.clone()).child(each(&controls.tenants, tenant)))
        .child(provide(controls.backends.clone()).child(each(&controls.door, door)))
        .child(each(&controls.mover, |_, ()| get("/moving", || async { "here" }).into()))
        .child(route("/vault").children(vault))
        .into()
}

fn rotating(cx: &mut Scope, rotation: &Shared<watch::Sender<u32>>) -> Element {
    let generation = cx.use_watch(&rotation.subscribe());
    let answer = |Context(pool): Context<Shared<Pool>>| async move { pool.generation.to_string() };
    let routes =
        route("/pooled").child(get("", answer)).child(get("/events", || async { events() }));
    let pooled = use_pool(cx, generation).map(|pool| provide(pool).child(routes));
    domain(STABLE_HOST).exclusive().certificate(certificate(generation)).child(pooled).into()
}

fn vault_guard(cx: &mut Scope, vault: &Shared<watch::Sender<Vault>>) -> Element {
    (cx.use_watch(&vault.subscribe()) == Vault::Locked).then(|| bearer_auth(["s3cret"])).into()
}

fn vault_route(cx: &mut Scope, vault: &Shared<watch::Sender<Vault>>) -> Element {
    match cx.use_watch(&vault.subscribe()) {
        Vault::Locked => get("", || async { "gold" }).into(),
        Vault::Absent => Element::default(),
        Vault::Doomed => fragment().children([0, 1].map(|_| get("/twin", || async {}))).into(),
    }
}

pub(crate) fn events() -> Sse {
    Sse::new(stream::iter(0_u64..).then(|number| async move {
        tokio::time::sleep(PAUSE * 5).await;
        SseEvent::text(number.to_string())
    }))
}

pub(crate) async fn socket(upgrade: WebSocketUpgrade) -> Response {
    upgrade.accept(|mut socket| async move {
        while let Some(message) = socket.recv().await {
            // It may have been closed meanwhile.
            let _ = socket.send(message).await;
        }
    })
}
