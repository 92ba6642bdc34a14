use serde_json::json;
use trellis_http::prelude::*;
use trellis_http::{secure_headers, transform, transform_json};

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
