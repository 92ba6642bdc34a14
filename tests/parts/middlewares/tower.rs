use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use http::{HeaderName, HeaderValue};
use tokio::sync::Semaphore;
use tower::limit::ConcurrencyLimitLayer;
use tower_http::limit::RequestBodyLimitLayer;
use tower_http::set_header::{SetRequestHeaderLayer, SetResponseHeaderLayer};
use tower_http::timeout::TimeoutLayer;
use trellis_http::prelude::*;
use trellis_http::{layer, service};

use crate::support::*;

const NAME: HeaderName = HeaderName::from_static("x-name");

#[tokio::test(start_paused = true)]
async fn tower_http_layers_work_on_requests_bodies_and_responses() {
    let show = |Path(id): Path<u8>, headers: HeaderMap, body: String| async move {
        format!("{id} {:?} {body}", headers[NAME])
    };
    let app = fragment()
        .child(layer(SetResponseHeaderLayer::overriding(NAME, HeaderValue::from_static("out"))))
        .child(layer(SetRequestHeaderLayer::overriding(NAME, HeaderValue::from_static("in"))))
        .child(layer(RequestBodyLimitLayer::new(4)))
        .child(layer(TimeoutLayer::with_status_code(
            StatusCode::GATEWAY_TIMEOUT,
            Duration::from_secs(1),
        )))
        .child(post("/:id", show))
        .child(get("/hangs", std::future::pending::<()>));
    let root = mount(app).await.unwrap();
    let reply = send(&root, "POST /7", "body").await;
    assert_eq!([reply.summary(), reply.header("x-name")], ["200 7 \"in\" body", "out"]);
    assert_eq!(send(&root, "POST /7", "too long").await.status, 413);
    assert_eq!(call(&root, "GET /hangs").await.status, 504);
    assert_eq!(call(&root, "GET /no/pe").await.header("x-name"), "out");
}

#[tokio::test]
async fn a_layers_state_is_shared_by_its_routes_and_kept_until_its_deps_change() {
    let gate = Arc::new(Semaphore::new(0));
    let tree = |deps: u8| {
        let gate = Arc::clone(&gate);
        let hold = move || async move { drop(gate.acquire().await) };
        layer(ConcurrencyLimitLayer::new(1))
            .deps(deps)
            .child(get("/holds", hold))
            .child(text("/other", ""))
    };
    let root = mount(tree(0)).await.unwrap();
    let mut holder = Box::pin(root.request(request("GET /holds", "")));
    assert!(holder.as_mut().now_or_never().is_none());
    for (deps, is_free) in [(0, false), (1, true)] {
        root.render(tree(deps)).await.unwrap();
        assert_eq!(root.request(request("GET /other", "")).now_or_never().is_some(), is_free);
    }
}

#[tokio::test]
async fn a_service_under_a_prefix_sees_the_rest_of_the_path() {
    let show = |uri: http::Uri, body: String| async move { format!("{uri} {body}") };
    let router = axum::Router::new()
        .route("/", axum::routing::any(show))
        .route("/{*rest}", axum::routing::any(show));
    let failing = tower::service_fn(|_| async { Err::<Response, _>("the secret cause") });
    let app = route("/t/:tenant")
        .child(deny().path("/v1/admin"))
        .child(service("/v1/", router).allow_encoded_slashes())
        .child(service("/bad", failing));
    let root = mount(app).await.unwrap();
    assert_eq!(
        send(&root, "POST /t/a%2Fb/v%31//x%2Fy/?q=%20", "body").await.summary(),
        "200 /x%2Fy/?q=%20 body"
    );
    for path in ["admin%2Fx", ".%2fadmin", "a%5Cb"] {
        assert_eq!(call(&root, &format!("GET /t/a/bad/{path}")).await.status, 400);
    }
    let hidden = r#"500 {"error":"Internal Server Error"}"#;
    expect(
        &root,
        &[("GET /t/a/v1", "200 /"), ("GET /t/a/v1//admin", "401"), ("GET /t/a/bad", hidden)],
    )
    .await;
}
