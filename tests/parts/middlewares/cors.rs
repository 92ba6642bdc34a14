use std::time::Duration;

use trellis_http::prelude::*;

use crate::support::*;

const APP: &str = "https://app.test";

fn preflight(path: &str, origin: &str, method: &str) -> String {
    format!("OPTIONS {path}\norigin: {origin}\naccess-control-request-method: {method}")
}

fn allowed(reply: &Reply, what: &str) -> String {
    reply.header(&format!("access-control-allow-{what}"))
}

#[tokio::test]
async fn a_preflight_passes_a_guard_and_the_real_401_carries_the_headers() {
    let root = mount(route("/api").child(cors()).child(deny().child(put("/x", || async {}))))
        .await
        .unwrap();
    let asking = preflight("/api/x", APP, "PUT") + "\naccess-control-request-headers: x-key";
    let reply = call(&root, &asking).await;
    assert_eq!(reply.status, 204);
    assert_eq!(
        ["origin", "methods", "headers"].map(|what| allowed(&reply, what)),
        ["*", "PUT", "x-key"]
    );

    let reply = call(&root, &format!("PUT /api/x\norigin: {APP}")).await;
    assert_eq!((reply.status, allowed(&reply, "origin")), (401, "*".into()));
}

#[tokio::test]
async fn every_setting_reaches_its_header() {
    let policy = cors()
        .origins(["HTTPS://App.test:443/"])
        .methods([Method::GET, Method::PUT])
        .headers(["x-key", "content-type"])
        .expose_headers(["x-total"])
        .credentials(true)
        .max_age(Duration::from_secs(600));
    let root =
        mount(policy.child(any("/", || async { ([("vary", "Accept")], "") }))).await.unwrap();
    let reply = call(&root, &preflight("/", APP, "DELETE")).await;
    let headers = ["origin", "methods", "headers", "credentials"].map(|what| allowed(&reply, what));
    assert_eq!(headers, [APP, "GET, PUT", "x-key, content-type", "true"]);
    assert_eq!(reply.header("access-control-max-age"), "600");

    let reply = call(&root, &format!("GET /\norigin: {APP}")).await;
    assert_eq!(reply.header("access-control-expose-headers"), "x-total");
    assert_eq!(reply.header("vary"), "Accept, Origin");

    for head in ["GET /", "GET /\norigin: https://app.test.evil", &preflight("/", "null", "GET")] {
        let reply = call(&root, head).await;
        assert!(
            reply.headers.keys().all(|name| !name.as_str().starts_with("access-control")),
            "{head}"
        );
        assert!(reply.header("vary").contains("Origin"));
    }
}

#[tokio::test]
async fn a_preflight_gets_the_policy_of_the_endpoint_that_it_asks_about() {
    let app = fragment()
        .child(cors().child(get("/x", || async {})))
        .child(
            cors().origins_with(|origin| origin.ends_with(".test")).child(put("/x", || async {})),
        )
        .child(delete("/x", || async { StatusCode::IM_A_TEAPOT }));
    let root = mount(app).await.unwrap();
    for (origin, method, expected) in
        [(APP, "GET", "*"), (APP, "PUT", APP), ("https://a.org", "PUT", ""), (APP, "DELETE", "")]
    {
        let reply = call(&root, &preflight("/x", origin, method)).await;
        assert_eq!((reply.status, allowed(&reply, "origin")), (204, expected.into()), "{method}");
    }
}

#[tokio::test]
async fn a_preflight_is_no_way_around_the_guard_of_an_options_handler() {
    let tree = |guard: Option<trellis_http::Middleware>| {
        fragment()
            .child(tag("shared"))
            .child(tag("get").child(get("/:a", echo)))
            .child(route("/:b").child(guard).child(options("", echo)))
    };
    let reply = call(&mount(tree(None)).await.unwrap(), &preflight("/%78", APP, "GET")).await;
    assert_eq!(
        (reply.summary(), reply.header("x-chain")),
        ("200 /:b b=x".into(), "shared get".into())
    );
    let guarded = mount(tree(Some(deny()))).await.unwrap();
    assert_eq!(call(&guarded, &preflight("/x", APP, "GET")).await.status, 401);
}

#[tokio::test]
async fn settings_that_cannot_work_fail_the_commit() {
    let cases = [
        (cors().credentials(true), "any origin"),
        (cors().origins([APP, "*"]).credentials(true), "any origin"),
        (cors().origins(["app.test"]), "not an origin"),
        (cors().origins(["https://app.test/page"]), "not an origin"),
        (cors().origins(["https://*.app.test"]), "`origins_with`"),
        (cors().headers(["x-a\r\nx-b"]), "not a header name"),
    ];
    for (policy, cause) in cases {
        let error = mount(fragment().child(policy)).await.unwrap_err();
        assert!(error.message().contains(cause), "{error}");
        assert_eq!(error.location().unwrap().file(), file!());
    }
}

#[tokio::test]
async fn a_guard_sees_the_pattern_of_the_handler_that_a_preflight_would_run() {
    async fn by_pattern(request: Request, next: Next) -> Result<Response, StatusCode> {
        match request.pattern() {
            Some("/admin") => Err(StatusCode::UNAUTHORIZED),
            _ => Ok(next.run(request).await),
        }
    }
    let app = server()
        .child(middleware(by_pattern))
        .child(options("/admin", echo))
        .child(get("/*", echo));
    expect(&mount(app).await.unwrap(), &[(&preflight("/admin", APP, "GET"), "401")]).await;
}

#[tokio::test]
async fn a_handler_cannot_allow_an_origin_that_the_list_does_not() {
    let generous = get("/", || async { ([("access-control-allow-origin", "*")], "hi") });
    let root = mount(cors().origins([APP]).child(generous)).await.unwrap();
    assert_eq!(allowed(&call(&root, "GET /\norigin: https://other.test").await, "origin"), "");
    assert_eq!(allowed(&call(&root, &format!("GET /\norigin: {APP}")).await, "origin"), APP);
}

#[tokio::test]
async fn a_page_can_read_what_a_refusal_advises() {
    let limit = trellis_http::middlewares::rate_limit(1, std::time::Duration::from_secs(600));
    let limit = limit.by(|_| Some("all".into()));
    let tree = cors().expose_headers(["etag"]).child(limit).child(text("/", "hi"));
    let root = mount(tree.child(trellis_http::auth::api_key(["k"]).child(text("/keyed", ""))))
        .await
        .unwrap();
    for (path, advice) in
        [("/keyed", "etag, www-authenticate"), ("/", "etag, retry-after, x-ratelimit-limit")]
    {
        let reply = call(&root, &format!("GET {path}\norigin: https://a.test")).await;
        assert!(reply.header("access-control-expose-headers").starts_with(advice), "{reply:?}");
    }
}
