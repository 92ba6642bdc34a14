use std::sync::atomic::{AtomicBool, Ordering};

use trellis_http::ErrorKind;
use trellis_http::prelude::*;

use crate::support::*;

async fn chains(root: &Root, cases: &[(&str, &str)]) {
    for (head, expected) in cases {
        assert_eq!(call(root, head).await.header("x-chain"), *expected, "{head}");
    }
}

#[tokio::test]
async fn outer_scopes_come_first_and_then_declaration_order() {
    fn nested(_: &mut Scope, _: &()) -> Element {
        fragment().child(tag("component")).into()
    }
    let api = route("/api")
        .child(text("/early", ""))
        .child(tag("first"))
        .child(
            tag("wrapper")
                .child(text("/wrapped", ""))
                .child(route("/in").child(tag("in")).child(text("", ""))),
        )
        .child(tag("empty").child(None::<Element>))
        .child(tag("none").children(Vec::<Element>::new()))
        .child(component(nested, ()));
    let root =
        mount(server().child(api).child(text("/out", "")).child(tag("server"))).await.unwrap();
    let cases = [
        ("GET /api/early", "server first component"),
        ("GET /api/wrapped", "server first wrapper component"),
        ("GET /api/in", "server first wrapper component in"),
        ("GET /out", "server"),
    ];
    chains(&root, &cases).await;
}

#[tokio::test]
async fn reordering_keyed_middleware_reorders_the_chain() {
    let tree = |names: [&'static str; 3]| {
        fragment().children(names.map(|name| match name {
            "wrapper" => tag(name).key(name).child(text("/", "")),
            _ => tag(name).key(name),
        }))
    };
    let root = mount(tree(["a", "b", "wrapper"])).await.unwrap();
    for order in [["b", "a", "wrapper"], ["b", "wrapper", "a"], ["wrapper", "b", "a"]] {
        root.render(tree(order)).await.unwrap();
        chains(&root, &[("GET /", &order.join(" "))]).await;
    }
}

#[tokio::test]
async fn a_path_narrows_by_the_decoded_path() {
    let app = fragment()
        .child(deny().path("/admin"))
        .child(route("/t/:tenant").child(deny().path("/keys/:id")).child(any("/*", || async {})))
        .child(any("/*", || async {}));
    let root = mount(app).await.unwrap();
    for path in [
        "/admin",
        "/admin/",
        "/admin/x",
        "//admin/x",
        "/%61dmin/x",
        "/t/a/keys/1/x",
        "/t/a//k%65ys/1",
    ] {
        assert_eq!(call(&root, &format!("GET {path}")).await.status, 401, "{path}");
    }
    for path in ["/", "/administrator", "/x/admin", "/admin%2Fx", "/t/a/keys", "/keys/1"] {
        assert_eq!(call(&root, &format!("GET {path}")).await.status, 200, "{path}");
    }
}

#[tokio::test]
async fn a_guard_that_answers_keeps_the_handler_from_running() {
    static DELETED: AtomicBool = AtomicBool::new(false);
    let remove = || {
        DELETED.store(true, Ordering::Relaxed);
        async {}
    };
    let root = mount(deny().child(delete("/x", remove))).await.unwrap();
    expect(&root, &[("DELETE /x", "401")]).await;
    assert!(!DELETED.load(Ordering::Relaxed));
}

#[tokio::test]
async fn server_middleware_sees_every_request_and_a_404_its_fallbacks_chain() {
    let app = server()
        .child(tag("server"))
        .child(route("/guarded").child(tag("guard")).child(text("/x", "")))
        .child(
            route("/docs").child(tag("docs")).child(tag("wrapper").child(fallback(|| async {}))),
        );
    let root = mount(fragment().child(app).child(tag("root"))).await.unwrap();
    let long = format!("GET /{}", "x".repeat(9000));
    for head in [
        "GET /guarded/nope",
        "PUT /guarded/x",
        "OPTIONS /guarded/x",
        "GET /%zz",
        "OPTIONS *",
        &long,
    ] {
        chains(&root, &[(head, "root server")]).await;
    }
    chains(&root, &[("GET /docs/nope", "root server docs wrapper")]).await;
}

#[tokio::test]
async fn the_logger_records_a_404_and_no_query() {
    let (traces, _guard) = Traces::capture();
    let root =
        mount(server().child(logger()).child(deny().child(text("/u/:id", "")))).await.unwrap();
    traces.take();
    call(&root, "GET /nope?token=secret").await;
    call(&root, "GET /u/7").await;
    let log = traces.take();
    assert!(log.contains(r#"method=GET path="/nope" status=404"#), "{log}");
    assert!(log.contains(r#"path="/u/7" pattern="/u/:id" status=401"#), "{log}");
    assert!(!log.contains("secret"));
}

#[tokio::test]
async fn a_boundary_may_not_hold_the_guard_of_routes_outside_it() {
    fn loading(cx: &mut Scope, _: &()) -> Element {
        cx.use_resource((), std::future::pending::<()>);
        deny().into()
    }
    let contain = || error_boundary(|_| fragment());
    let refused = [
        contain().child(deny()),
        contain().child(contain().child(deny())),
        error_boundary(|_| deny()).child(fail("on purpose")),
        contain().child(deny()).child(fail("on purpose")),
        contain().child(fail("on purpose")).child(tag("wrapper").child(deny())),
        contain()
            .child(contain().child(component(|_, _| deny().into(), ())).child(fail("on purpose"))),
        contain().child(text("/{", "")).child(deny()),
        suspense(fragment()).child(deny()),
        suspense(fragment()).child(component(loading, ())),
    ];
    for boundary in refused {
        let error = mount(route("/").child(boundary).child(text("/secret", ""))).await.unwrap_err();
        assert!(error.message().contains("unguarded"), "{error}");
    }

    let allowed = contain()
        .child(route("/a").child(deny()).child(text("", "")))
        .child(deny().child(text("/b", "")));
    expect(&mount(allowed).await.unwrap(), &[("GET /a", "401"), ("GET /b", "401")]).await;

    let whole_scope =
        contain().child(route("/").child(contain().child(deny())).child(text("/secret", "")));
    expect(&mount(whole_scope).await.unwrap(), &[("GET /secret", NOT_FOUND)]).await;
}

#[tokio::test]
async fn the_longest_chain_runs_and_a_longer_one_is_refused() {
    let chain = |length| fragment().children((0..length).map(|_| tag("x"))).child(text("/", "end"));
    expect(&mount(chain(128)).await.unwrap(), &[("GET /", "200 end")]).await;
    for length in [129, 20_000] {
        assert_eq!(mount(chain(length)).await.unwrap_err().kind(), ErrorKind::Invalid);
    }
}
