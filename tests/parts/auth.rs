use std::time::Duration;

use trellis_http::prelude::*;
use trellis_http::{
    api_key, basic_auth, basic_auth_with, bearer_auth, bearer_auth_with, guard, same_origin,
    secure_headers,
};

use crate::support::*;

pub(crate) async fn behind(guard: impl Into<Element>) -> Root {
    mount(fragment().child(guard).child(any("/*", || async {}))).await.unwrap()
}

pub(crate) async fn statuses(root: &Root, cases: &[(&str, u16)]) {
    for (head, status) in cases {
        assert_eq!(call(root, head).await.status, *status, "{head}");
    }
}

#[tokio::test]
async fn a_guard_answers_403_or_its_own_fallback() {
    async fn has_pass(request: &Request) -> bool {
        tokio::task::yield_now().await;
        request.headers().contains_key("pass")
    }
    let forbidden = r#"403 {"error":"Forbidden"}"#;
    expect(&behind(guard(has_pass)).await, &[("GET /", forbidden), ("GET /\npass: 1", "200")])
        .await;
    let closure = guard(|request: &Request| std::future::ready(request.query().is_some()));
    let root =
        behind(closure.path("/in").otherwise(|uri: http::Uri| async move { format!("no {uri}") }))
            .await;
    expect(&root, &[("GET /in", "200 no /in"), ("GET /in?x", "200"), ("GET /out", "200")]).await;
}

#[tokio::test]
async fn listed_secrets_admit_only_themselves() {
    let bearer = behind(bearer_auth(["ab", "other"])).await;
    for (sent, status) in [
        ("Bearer ab", 200),
        ("bearer  other", 200),
        ("Bearer abab", 401),
        ("Bearer a", 401),
        ("Bearer ", 401),
        ("Basic ab", 401),
        ("ab", 401),
    ] {
        statuses(&bearer, &[(&format!("GET /\nauthorization: {sent}"), status)]).await;
    }
    assert_eq!(
        call(&bearer, "GET /").await.header("www-authenticate"),
        "Bearer realm=\"Restricted\""
    );

    let basic = behind(basic_auth([("zoë", "a:b")]).realm("a \"b\"")).await;
    statuses(
        &basic,
        &[
            ("GET /\nauthorization: Basic em/DqzphOmI=", 200),
            ("GET /\nauthorization: Basic em/Dqzph", 401),
            ("GET /\nauthorization: Basic !", 401),
        ],
    )
    .await;
    assert_eq!(
        call(&basic, "GET /").await.header("www-authenticate"),
        r#"Basic realm="a \"b\"", charset="UTF-8""#
    );

    let keyed = behind(api_key(["k"])).await;
    statuses(
        &keyed,
        &[
            ("GET /\nx-api-key: k", 200),
            ("GET /\nauthorization: Bearer k", 200),
            ("GET /?key=k", 401),
            ("GET /\nx-api-key: K", 401),
        ],
    )
    .await;
    statuses(&behind(api_key([""; 0]).header("x-key")).await, &[("GET /\nx-key: ", 401)]).await;
}

#[tokio::test]
async fn a_verifier_hands_its_identity_to_the_handler() {
    let me = || get("", |Extension(name): Extension<String>| async { name });
    let app = fragment()
        .child(
            route("/bearer")
                .child(bearer_auth_with(|token| async move {
                    token.strip_prefix("t-").map(str::to_owned)
                }))
                .child(me()),
        )
        .child(
            route("/basic")
                .child(basic_auth_with(|user, password| async move {
                    (password == "a:b").then_some(user)
                }))
                .child(me()),
        );
    let root = mount(app).await.unwrap();
    expect(
        &root,
        &[
            ("GET /bearer\nauthorization: Bearer t-ada", "200 ada"),
            ("GET /basic\nauthorization: Basic em/DqzphOmI=", "200 zoë"),
        ],
    )
    .await;
    statuses(
        &root,
        &[
            ("GET /bearer\nauthorization: Bearer ada", 401),
            ("GET /basic\nauthorization: Basic YQ==", 401),
        ],
    )
    .await;
}

#[tokio::test]
async fn a_secret_shows_nowhere() {
    let (traces, _guard) = Traces::capture();
    let auth = bearer_auth(["hunter2"]);
    let mut shown = format!("{auth:?}");
    let app = fragment()
        .child(logger())
        .child(auth)
        .child(get("/", |headers: HeaderMap| async move { format!("{headers:?}") }));
    let root = mount(app).await.unwrap();
    for sent in ["hunter2", "hunter22"] {
        shown += &call(&root, &format!("GET /\nauthorization: Bearer {sent}")).await.text;
    }
    shown += &root.render(bearer_auth(["hunter2\n"])).await.unwrap_err().to_string();
    shown += &(root.outline().await + &root.routes().to_string() + &traces.take());
    assert!(
        shown.contains("authorization")
            && shown.contains("whitespace")
            && !shown.contains("hunter"),
        "{shown}"
    );
}

#[tokio::test]
async fn settings_that_cannot_work_fail_the_commit() {
    let limit = || trellis_http::rate_limit(1, Duration::from_secs(1));
    let cases: [(Element, &str); 8] = [
        (bearer_auth([""]).into(), "bearer_auth: a secret is empty"),
        (basic_auth([("admin", "")]).into(), "a password is empty"),
        (api_key(["k"]).header("x y").into(), "not a header name"),
        (same_origin().allow_origins(["*"]).into(), "every site"),
        (secure_headers().set("x-a", "1\r\nx-b: 2").into(), "not valid in a header"),
        (secure_headers().remove("x-frame-option").into(), "not one of"),
        (trellis_http::rate_limit(1, Duration::ZERO).into(), "longer than zero"),
        (limit().trusted_proxies(["proxy.internal"]).into(), "not an address"),
    ];
    for (element, cause) in cases {
        let error = mount(element).await.unwrap_err();
        assert!(
            error.message().contains(cause) && error.location().unwrap().file() == file!(),
            "{error}"
        );
    }
}
