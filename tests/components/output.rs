use std::time::Duration;

use serde_json::json;
use trellis_http::prelude::*;
use trellis_http::{
    Download, Html, RequestId, health, redirect_back, request_id, secure_headers, transform,
    transform_json,
};

use crate::support::*;

#[tokio::test]
async fn transforms_change_headers_and_wrap_successful_json_only() {
    let app = fragment()
        .child(transform(|response| async { ([("x-version", "2")], response) }))
        .child(transform_json(|data| json!({ "data": data })))
        .child(get("/json", || async {
            (StatusCode::CREATED, [("content-length", "3")], Json([1]))
        }))
        .child(get("/float", || async { Json(0.212_918_907_267_134_58) }))
        .child(text("/text", "[1]"));
    let root = mount(app).await.unwrap();
    expect(
        &root,
        &[("GET /json", r#"201 {"data":[1]}"#), ("GET /text", "200 [1]"), ("GET /nope", NOT_FOUND)],
    )
    .await;
    expect(&root, &[("GET /float", r#"200 {"data":0.21291890726713458}"#)]).await;
    let head = call(&root, "HEAD /json").await;
    assert_eq!(["content-length", "x-version"].map(|name| head.header(name)), ["12", "2"]);
}

#[tokio::test]
async fn pages_and_downloads_say_what_they_are() {
    assert_eq!(Reply::read(Html("<p>")).await.header("content-type"), "text/html; charset=utf-8");
    let cases = [
        ("a;b.txt", r#"attachment; filename="a;b.txt""#),
        ("é\"\r\n.txt", r#"attachment; filename="____.txt"; filename*=UTF-8''%C3%A9%22%0D%0A.txt"#),
    ];
    for (name, expected) in cases {
        assert_eq!(
            Reply::read(Download::new(name, "x")).await.header("content-disposition"),
            expected
        );
    }
}

#[tokio::test]
async fn redirect_back_never_leaves_the_origin() {
    let back = |request: Request| async move {
        redirect_back(&request, request.query().unwrap_or("/home"))
    };
    let root = mount(post("/", back)).await.unwrap();
    let cases = [
        ("\nreferer: https://A.test/list?page=2", "/list?page=2"),
        ("", "/home"),
        ("\nreferer: https://b.test/list", "/home"),
        ("\nreferer: https://a.test:444/list", "/home"),
        ("\nreferer: https://a.test@b.test/list", "/home"),
        ("\nreferer: https://a.test//b.test/x", "/b.test/x"),
        ("\nreferer: https://a.test/\\b.test", "/%5Cb.test"),
        ("?//b.test", "/b.test"),
    ];
    for (rest, location) in cases {
        assert_eq!(
            call(&root, &format!("POST /{rest}\nhost: a.test")).await.header("location"),
            location
        );
    }
}

#[tokio::test]
async fn secure_headers_fill_in_what_a_response_leaves_open() {
    let headers =
        secure_headers().set("referrer-policy", "no-referrer").remove("Strict-Transport-Security");
    let root = mount(headers.child(get("/", || async { ([("x-frame-options", "DENY")], ()) })))
        .await
        .unwrap();
    let reply = call(&root, "GET /").await;
    let names = [
        "x-content-type-options",
        "referrer-policy",
        "strict-transport-security",
        "x-frame-options",
    ];
    assert_eq!(names.map(|name| reply.header(name)), ["nosniff", "no-referrer", "", "DENY"]);
}

#[tokio::test]
async fn a_request_id_reaches_the_handler_the_client_and_the_log() {
    let (traces, _guard) = Traces::capture();
    let show = |Extension(id): Extension<RequestId>| async move { id.to_string() };
    let root =
        mount(fragment().child(request_id()).child(logger()).child(get("/", show))).await.unwrap();
    let mut ids = Vec::new();
    for head in ["GET /\nx-request-id: from-proxy", "GET /\nx-request-id: a status=500", "GET /"] {
        let reply = call(&root, head).await;
        assert_eq!(reply.header("x-request-id"), reply.text);
        assert!(traces.take().contains(&format!("request{{id={}}}", reply.text)));
        ids.push(reply.text);
    }
    assert!(ids[0] == "from-proxy" && ids[1].len() == 32 && ids[1] != ids[2], "{ids:?}");
}

#[tokio::test(start_paused = true)]
async fn health_reports_each_check_and_hides_why_it_failed() {
    let fine = || async { Ok::<_, &str>(()) };
    let sick = health("/sick")
        .timeout(Duration::from_secs(1))
        .check("fine", fine)
        .check("broken", || async { Err("password rejected") })
        .check("hung", std::future::pending::<Result<(), &str>>)
        .check("panics", || async {
            "x".parse::<u8>().map(drop).inspect_err(|_| panic!("on purpose"))
        });
    let root = mount(
        fragment().child(health("/live")).child(health("/ready").check("db", fine)).child(sick),
    )
    .await
    .unwrap();
    let cases = [
        ("GET /live", r#"200 {"status":"ok"}"#),
        ("GET /ready", r#"200 {"checks":{"db":"ok"},"status":"ok"}"#),
        (
            "GET /sick",
            r#"503 {"checks":{"broken":"failing","fine":"ok","hung":"failing","panics":"failing"},"status":"failing"}"#,
        ),
    ];
    expect(&root, &cases).await;
}
