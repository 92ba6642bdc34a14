//! Exclusive domains.

use tokio::sync::Semaphore;
use trellis_http::{ErrorKind, Event, Route, prelude::*};

use crate::parts::*;
use crate::support::*;

fn owned(name: &str) -> Route {
    domain(name).exclusive().child(text("/", "owner"))
}

fn plain(_: &mut Scope, element: &Element) -> Element {
    element.clone()
}

async fn host_says(root: &Root, host: &str, path: &str) -> String {
    call(root, &format!("GET {path}\nhost: {host}")).await.summary()
}

#[tokio::test]
async fn nothing_from_outside_answers_on_an_exclusive_host() {
    async fn beside(
        Context(observer): Context<trellis_http::Observer>,
        request: Request,
    ) -> String {
        observer.routes().beside(&request).map(|route| route.pattern().to_owned()).collect()
    }
    let app = server()
        .child(tag("outer"))
        .child(text("/admin", "admin"))
        .child(post("/", || async {}))
        .child(fallback(|| async { "fallback" }))
        .child(domain("*.test").child(text("/wild", "wild")))
        .child(owned("a.test").child(get("/beside", beside)));
    let root = mount(app).await.unwrap();
    for host in ["a.test", "A.TEST.:8080"] {
        for path in ["/admin", "/%61dmin", "/wild", "/nothing"] {
            assert_eq!(host_says(&root, host, path).await, NOT_FOUND);
        }
        let reply = call(&root, &format!("POST /\nhost: {host}")).await;
        assert_eq!((reply.status, reply.header("x-chain")), (405, "outer".into()));
    }
    assert_eq!(host_says(&root, "a.test", "/beside").await, "200 //beside");
    assert_eq!(host_says(&root, "b.a.test", "/wild").await, "200 wild");

    root.render(server().child(text("/admin", "admin")).child(domain("a.test"))).await.unwrap();
    assert_eq!(host_says(&root, "a.test", "/admin").await, "200 admin");
}

#[tokio::test]
async fn a_name_has_one_owner_whoever_comes_first() {
    let shared = |name| domain(name).child(text("/other", ""));
    let pairs = [
        (owned("a.test"), domain("A.test.").exclusive(), false),
        (owned("a.test"), shared("a.test"), false),
        (owned("*.a.test"), shared("x.y.a.test"), false),
        (owned("*.a.test"), owned("*.x.a.test"), false),
        (owned("*.a.test"), owned("x.a.test"), false),
        (owned("*.a.test"), owned("a.test"), true),
        (owned("*.a.test"), owned("ba.test"), true),
        (owned("a.test"), shared("*.test"), true),
        (owned("a.test"), owned("x.a.test"), true),
    ];
    for (first, second, fits) in pairs {
        let [first, second] = [first, second].map(Element::from);
        for (incumbent, newcomer) in [(&first, &second), (&second, &first)] {
            let items = Collection::from_iter([(2, incumbent.clone())]);
            let root = mount(each(&items, plain)).await.unwrap();
            let outcome = items.insert(1, newcomer.clone()).await.map(drop);
            let refusal = outcome.as_ref().err().map(trellis_http::Error::kind);
            assert_eq!(refusal, (!fits).then_some(ErrorKind::Conflict), "{}", root.outline().await);
            batch(|| drop((items.insert(1, newcomer.clone()), items.remove(&2)))).await.unwrap();
        }
    }
    let nested = owned("*.a.test").child(owned("x.a.test")).child(shared("y.a.test"));
    let servers = [nested, owned("*.a.test")].map(|domain| server().port(0).child(domain));
    let root = mount(fragment().children(servers)).await.unwrap();
    assert_eq!(host_says(&root, "y.a.test", "/").await, "200 owner");
    assert_eq!(mount(route("/a").exclusive()).await.unwrap_err().kind(), ErrorKind::Render);
}

#[derive(Clone, PartialEq)]
struct Tenant {
    /// A new one reloads its resource, and 0 fails it.
    version: u32,
    layout: u8,
    is_exclusive: bool,
    gate: Shared<Semaphore>,
}

impl Tenant {
    fn domain(&self) -> Route {
        if self.is_exclusive { domain("a.test").exclusive() } else { domain("a.test") }
    }
}

/// The domain stands outside the boundary and the suspense, inside them, or in what is loading.
fn tenant(_: &mut Scope, props: &Tenant) -> Element {
    let content = component(site, props.clone());
    let down = || domain("a.test").child(text("/down", "down"));
    let contain =
        |content: Element| error_boundary(move |_| down()).child(suspense(down()).child(content));
    match props.layout {
        0 => props.domain().child(contain(content)).into(),
        1 => contain(props.domain().child(content).into()).into(),
        _ => contain(content).into(),
    }
}

fn site(cx: &mut Scope, props: &Tenant) -> Element {
    let gate = props.gate.clone();
    let load = move || async move { gate.acquire().await.unwrap().forget() };
    match (props.version, cx.use_resource(props.version, load)) {
        (0, _) => fail("broken"),
        (_, None) => Element::default(),
        _ if props.layout == 2 => props.domain().child(text("/", "first")).into(),
        _ => text("/", "first").into(),
    }
}

async fn tenancy(props: &Tenant) -> (Root, Collection<u8, Tenant>, Collection<u8, Element>) {
    let (tenants, others) = (Collection::from_iter([(1, props.clone())]), Collection::new());
    let app = server().child(each(&tenants, tenant)).child(each(&others, plain));
    let root = mount(app.child(text("/admin", "admin"))).await.unwrap();
    (root, tenants, others)
}

fn second() -> Element {
    domain("a.test").child(text("/", "second")).into()
}

#[tokio::test]
async fn a_tenant_serves_again_once_whoever_took_its_domain_during_a_reload_has_gone() {
    for layout in 0..3 {
        let props = Tenant { version: 1, layout, is_exclusive: false, gate: gate() };
        let (root, tenants, others) = tenancy(&props).await;
        release(&root, &props.gate).await;
        tenants.insert(1, Tenant { version: 2, ..props.clone() }).await.unwrap();
        others.insert(2, second()).await.unwrap();
        release(&root, &props.gate).await;
        assert_eq!(host_says(&root, "a.test", "/").await, "200 second");
        others.remove(&2).await.unwrap();
        release(&root, &props.gate).await;
        assert_eq!(host_says(&root, "a.test", "/").await, "200 first");
    }
}

#[tokio::test]
async fn an_exclusive_name_is_held_while_its_tenant_is_suspended_or_failed() {
    for layout in 0..3 {
        let props = Tenant { version: 1, layout, is_exclusive: true, gate: gate() };
        let (root, tenants, others) = tenancy(&props).await;
        release(&root, &props.gate).await;
        for version in [2, 3, 0, 0, 4] {
            tenants.insert(1, Tenant { version, ..props.clone() }).await.unwrap();
            let error = others.insert(2, second()).await.unwrap_err();
            assert_eq!(error.message(), "the domain a.test has an exclusive owner");
            assert_eq!(host_says(&root, "a.test", "/admin").await, NOT_FOUND, "{layout} {version}");
            assert_eq!(host_says(&root, "a.test", "/down").await, "200 down");
        }
        assert!(matches!(release(&root, &props.gate).await, Event::Committed(_)));
        assert_eq!(host_says(&root, "a.test", "/").await, "200 first");

        tenants.insert(1, Tenant { version: 0, ..props }).await.unwrap();
        tenants.remove(&1).await.unwrap();
        assert_eq!(host_says(&root, "a.test", "/admin").await, "200 admin");
        others.insert(2, second()).await.unwrap();
    }
}

#[tokio::test]
async fn a_tenant_that_fails_as_it_first_mounts_holds_its_name_too() {
    let props = Tenant { version: 0, layout: 1, is_exclusive: true, gate: gate() };
    let (root, _tenants, others) = tenancy(&props).await;
    others.insert(2, second()).await.unwrap_err();
    assert_eq!(host_says(&root, "a.test", "/admin").await, NOT_FOUND);
}

#[tokio::test]
async fn a_server_that_is_revealed_keeps_its_names_exclusive() {
    let gate = gate();
    let app =
        server().child(owned("a.test")).child(component(loaded_pages, ("/admin", gate.clone())));
    let root = mount(suspense(fragment()).child(app)).await.unwrap();
    release(&root, &gate).await;
    assert_eq!(host_says(&root, "a.test", "/admin").await, NOT_FOUND);
    assert_eq!(host_says(&root, "b.test", "/admin").await, "200 /admin");
}

#[tokio::test]
async fn tenants_that_declare_their_names_only_once_loaded_can_swap_them() {
    fn late(cx: &mut Scope, &(name, host): &(&'static str, &'static str)) -> Element {
        let loaded = cx.use_resource(host, || async {});
        loaded.map(|_| domain(host).exclusive().child(text("/", name))).into()
    }
    let contained = |_: &mut Scope, &props: &_| silent().child(component(late, props)).into();
    let tenants = Collection::from_iter([(1, ("a", "a.test")), (2, ("b", "b.test"))]);
    let root = mount(each(&tenants, contained)).await.unwrap();
    until(async || table(&root).await == "a.test/ b.test/").await;
    tenants.insert(1, ("a", "b.test")).await.unwrap();
    until(async || waiting(&root).await.len() == 1).await;
    tenants.insert(2, ("b", "a.test")).await.unwrap();
    until(async || host_says(&root, "b.test", "/").await == "200 a").await;
    until(async || host_says(&root, "a.test", "/").await == "200 b").await;
}

#[tokio::test]
async fn a_name_is_free_once_the_last_load_that_might_have_declared_it_has_ended() {
    let (gate, others) = (gate(), Collection::new());
    let app = |content| fragment().child(silent().child(content)).child(each(&others, plain));
    let root = mount(app(Element::from(owned("a.test").child(fail("broken"))))).await.unwrap();
    root.render(app(component(loaded_pages, ("/moved", gate.clone())))).await.unwrap();
    assert_eq!(others.sync([(1, second())]).await.unwrap().refused().len(), 1);
    release(&root, &gate).await;
    assert_eq!(table(&root).await, "/moved a.test/");
}

#[tokio::test]
async fn an_owner_that_remounts_keeps_its_name_and_routes_from_a_newcomer_in_the_same_sync() {
    let contained = |_: &mut Scope, element: &Element| silent().child(element.clone()).into();
    let claims: [fn(&'static str) -> Element; 2] = [
        |who| domain("a.test").exclusive().child(text("/", who)).into(),
        |who| text("/", who).into(),
    ];
    for claim in claims {
        let rows = Collection::from_iter([(5, claim("owner"))]);
        let root = mount(each(&rows, contained)).await.unwrap();
        rows.sync([(2, claim("newcomer")), (5, provide(1).child(claim("owner")).into())])
            .await
            .unwrap();
        assert_eq!(host_says(&root, "a.test", "/").await, "200 owner");
        batch(|| drop((rows.insert(1, claim("newcomer")), rows.replace(5, claim("owner")))))
            .await
            .unwrap();
        assert_eq!(host_says(&root, "a.test", "/").await, "200 owner");
    }
}

#[tokio::test]
async fn a_name_is_held_through_a_replace_and_through_loads_within_loads() {
    fn two_names(cx: &mut Scope, props: &Tenant) -> Element {
        let loaded = cx.use_resource(props.version, || async {});
        loaded
            .map(|_| fragment().child(owned("b.test")).child(component(site, props.clone())))
            .into()
    }
    let props = Tenant { version: 1, layout: 2, is_exclusive: true, gate: gate() };
    let (tenants, others) = (Collection::from_iter([(1, props.clone())]), Collection::new());
    let root = mount(fragment().child(each(&tenants, two_names)).child(each(&others, plain)))
        .await
        .unwrap();
    for step in 0..3 {
        until(async || table(&root).await == "b.test/").await;
        release(&root, &props.gate).await;
        assert_eq!(host_says(&root, "a.test", "/").await, "200 first");
        others.sync([(2, second())]).await.unwrap();
        let next = Tenant { version: 2, ..props.clone() };
        if step == 0 { tenants.insert(1, next) } else { tenants.replace(1, next) }.await.unwrap();
    }
}
