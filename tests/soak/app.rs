//! The tree under test: stable routes, tenants that come and go, one route that keeps moving, and
//! one that a channel turns on and off with its guard.

use std::net::{SocketAddr, UdpSocket};
use std::sync::OnceLock;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::sync::watch;
use trellis_http::prelude::*;
use trellis_http::{Sse, SseEvent, WebSocketUpgrade, bearer_auth};

use crate::support;

pub(crate) const TENANTS: u32 = 200;
pub(crate) const PLANNED_PANIC: &str = "a render that is meant to panic";

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Tenant {
    pub(crate) id: u32,
    /// Its guard and its handlers have to agree on this.
    pub(crate) generation: u32,
    /// It belongs to an update that has to be rejected, so no request or effect may meet it.
    pub(crate) is_doomed: bool,
    pub(crate) fault: Option<Fault>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    Conflict,
    Pattern,
    DuplicateKey,
    MissingContext,
    Failure,
    Panic,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Controls {
    pub(crate) tenants: Collection<u32, Tenant>,
    /// It always has one entry, under one key or another.
    pub(crate) mover: Collection<u32, ()>,
    pub(crate) theme: Shared<OnceLock<Setter<u32>>>,
    pub(crate) vault: Shared<watch::Sender<Vault>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Vault {
    Locked,
    Absent,
    /// As `Absent`, with a conflict, so that it has to wait for good.
    Doomed,
}

pub(crate) async fn start() -> (Root, SocketAddr, Controls) {
    let (tenants, mover) = (Collection::new(), Collection::from_iter([(0, ())]));
    let vault = Shared::new(watch::Sender::new(Vault::Locked));
    let controls = Controls { tenants, mover, theme: Shared::new(OnceLock::new()), vault };
    let (root, address) = support::start(component(app, controls.clone())).await;
    (root, address, controls)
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
    server()
        .port(0)
        .child(middleware(stamp))
        .child(post("/stable/:id", |Path(id): Path<u32>, body: String| async move {
            format!("{id} {body}")
        }))
        .child(get("/stable/events", events))
        .child(get("/stable/socket", socket))
        .child(each(&controls.tenants, tenant))
        .child(each(&controls.mover, |_, ()| get("/moving", || async { "here" }).into()))
        .child(route("/vault").children(vault))
        .into()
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

fn tenant(cx: &mut Scope, &props: &Tenant) -> Element {
    let held = cx.use_ref(|| UdpSocket::bind("127.0.0.1:0").unwrap());
    cx.use_task(props.generation, move || async move {
        assert!(!props.is_doomed, "a rejected update started a task");
        let _held = held;
        std::future::pending().await
    });
    let guard = move |mut request: Request, next: Next| async move {
        assert!(!props.is_doomed, "a request met a rejected update");
        request.headers().get("x-key").ok_or(StatusCode::UNAUTHORIZED)?;
        request.extensions_mut().insert(props.generation);
        Ok::<_, StatusCode>(next.run(request).await)
    };
    let secret = move |passed: Option<Extension<u32>>| async move {
        let passed = passed.map(|Extension(generation)| generation);
        assert_eq!(passed, Some(props.generation), "a handler ran without its own guard");
        props.generation.to_string()
    };
    // The keys make some changes replace a node, and others update it.
    let guarded = route(format!("/t/{}", props.id))
        .child(get("/secret", secret).key(format!("secret {}", props.generation % 2)))
        .children((0..props.generation % 8).map(|page| get(format!("/{page}/:x"), secret)))
        .child(get("/events", events))
        .child(get("/socket", socket))
        .child(middleware(guard).key(props.generation % 3));
    fragment().child(guarded).child(props.fault.map(faulty)).into()
}

fn faulty(fault: Fault) -> Element {
    match fault {
        Fault::Conflict => post("/stable/:other", || async {}).into(),
        Fault::Pattern => get("/:a.b", || async {}).into(),
        Fault::DuplicateKey => fragment().children([1, 1].map(|key| fragment().key(key))).into(),
        Fault::MissingContext => get("/lost", |_: Context<char>| async {}).into(),
        Fault::Failure => fail("planned"),
        Fault::Panic => std::panic::panic_any(PLANNED_PANIC),
    }
}

async fn events() -> Sse {
    Sse::new(stream::iter(0_u64..).then(|number| async move {
        tokio::time::sleep(Duration::from_millis(10)).await;
        SseEvent::text(number.to_string())
    }))
}

async fn socket(upgrade: WebSocketUpgrade) -> Response {
    upgrade.accept(|mut socket| async move {
        while let Some(message) = socket.recv().await {
            // It may have been closed meanwhile.
            let _ = socket.send(message).await;
        }
    })
}
