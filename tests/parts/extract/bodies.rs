use serde::Deserialize;
use serde_json::json;
use trellis_http::Headers;
use trellis_http::prelude::*;

use crate::support::*;

#[tokio::test]
async fn a_text_body_is_read_right_or_refused_by_name() {
    let root = mount(post("/", |text: String| async { text })).await.unwrap();
    let cases: [(&str, &[u8], u16, &str); 6] = [
        ("", b"\xEF\xBB\xBFcaf\xC3\xA9", 200, "café"),
        ("\ncontent-type: TEXT/csv; Charset=UTF-8", b"caf\xC3\xA9", 200, "café"),
        ("\ncontent-type: text/plain; charset=windows-1252", b"caf\xE9", 415, "windows-1252"),
        ("\ncontent-type: text/plain; charset=utf-16le", b"\x2D\x4E", 415, "utf-16le"),
        ("", b"\xFF\xFEa\0", 415, "UTF-16"),
        ("", b"caf\xE9", 400, "not UTF-8"),
    ];
    for (header, body, status, expected) in cases {
        let reply = send(&root, &format!("POST /{header}"), body).await;
        assert!(
            reply.status == status
                && reply.text.contains(expected)
                && !reply.text.contains('\u{feff}'),
            "{reply:?}"
        );
    }
}

#[tokio::test]
async fn headers_fill_a_struct_and_a_missing_one_is_named() {
    #[derive(Deserialize)]
    #[serde(rename_all = "kebab-case")]
    struct Sent {
        x_version: u8,
        x_tag: Vec<String>,
    }
    let show = |Headers(sent): Headers<Sent>| async move {
        format!("{} {:?}", sent.x_version, sent.x_tag)
    };
    let root = mount(get("/", show)).await.unwrap();
    expect(
        &root,
        &[("GET /\nX-Version: 2\nx-tag: a&b=%41+\nx-tag: c", r#"200 2 ["a&b=%41+", "c"]"#)],
    )
    .await;
    for head in ["GET /\nx-tag: a", "GET /\nx-tag: a\nx-version: two"] {
        assert_eq!(call(&root, head).await.json()["details"][0]["path"], json!("x-version"));
    }
}

#[cfg(feature = "validate")]
#[tokio::test]
async fn every_broken_rule_is_listed_by_its_path_for_on_error_to_reshape() {
    use trellis_http::Valid;

    #[derive(Deserialize, garde::Validate)]
    struct Line {
        #[garde(range(min = 1), custom(is_even))]
        count: u8,
    }
    #[derive(Deserialize, garde::Validate)]
    struct Order {
        #[garde(length(min = 2))]
        name: String,
        #[garde(dive)]
        lines: Vec<Line>,
    }
    fn is_even(count: &u8, _: &()) -> garde::Result {
        count.is_multiple_of(2).then_some(()).ok_or_else(|| garde::Error::new("is odd"))
    }
    let reshape =
        on_error(|error| (StatusCode::UNPROCESSABLE_ENTITY, Json(error.details().cloned())));
    let app = fragment().child(post("/order", |_: Valid<Json<Order>>| async {})).child(
        route("/line")
            .child(reshape)
            .child(get("/query", |_: Valid<Query<Line>>| async {}))
            .child(get("/headers", |_: Valid<Headers<Line>>| async {}))
            .child(get("/:count", |_: Valid<Path<Line>>| async {})),
    );
    let root = mount(app).await.unwrap();
    let paths = async |order: serde_json::Value| {
        let reply =
            send(&root, "POST /order\ncontent-type: application/json", order.to_string()).await;
        let details = reply.json()["details"].as_array().cloned().unwrap();
        let mut paths: Vec<_> =
            details.iter().map(|detail| detail["path"].as_str().unwrap().to_owned()).collect();
        paths.sort();
        (reply.status, paths.join(" "))
    };
    let order = json!({ "name": "x", "lines": [{ "count": 2 }, { "count": 0 }] });
    assert_eq!(paths(order).await, (400, "lines[1].count name".into()));
    assert_eq!(paths(json!({ "name": "ok", "lines": [{}] })).await, (400, "lines[0].count".into()));

    let odd = r#"422 [{"path":"count","reason":"is odd"}]"#;
    let cases = [
        ("GET /line/query?count=3", odd),
        ("GET /line/headers\ncount: 3", odd),
        ("GET /line/3", odd),
        ("GET /line/4", "200"),
    ];
    expect(&root, &cases).await;
}
