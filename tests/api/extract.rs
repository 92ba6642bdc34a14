use std::collections::BTreeMap;
use std::fmt::Debug;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use trellis_http::prelude::*;
use trellis_http::{ErrorKind, Needs};

use crate::support::*;

const JSON: &str = "POST /\ncontent-type: application/json";
const FORM: &str = "POST /\ncontent-type: application/x-www-form-urlencoded";

async fn path_as<T: DeserializeOwned + Debug + Send + 'static>(path: &str) -> Reply {
    let handler = |Path(value): Path<T>| async move { format!("{value:?}") };
    let root = mount(route("/:org").child(get("/:kind/:id", handler))).await.unwrap();
    call(&root, &format!("GET {path}")).await
}

#[tokio::test]
async fn path_fills_a_struct_by_name_and_the_rest_from_the_last_parameters() {
    #[derive(Debug, Deserialize)]
    #[serde(rename_all = "lowercase")]
    enum Kind {
        User,
    }
    #[derive(Debug, Deserialize)]
    #[serde(deny_unknown_fields)]
    #[allow(dead_code, reason = "read through `Debug`")]
    struct Named {
        id: u8,
        kind: Kind,
        page: Option<u8>,
    }
    #[derive(Debug, Deserialize)]
    #[allow(dead_code, reason = "read through `Debug`")]
    struct Id(u64);

    let path = "/a%20b/user/7";
    assert_eq!(path_as::<u32>(path).await.text, "7");
    assert_eq!(path_as::<Id>(path).await.text, "Id(7)");
    assert_eq!(path_as::<(Kind, f32)>(path).await.text, "(User, 7.0)");
    assert_eq!(path_as::<Vec<String>>(path).await.text, r#"["a b", "user", "7"]"#);
    assert_eq!(path_as::<Named>(path).await.text, "Named { id: 7, kind: User, page: None }");
    assert!(path_as::<BTreeMap<String, String>>(path).await.text.contains(r#""org": "a b""#));

    let reply = path_as::<Named>("/a/user/300").await;
    assert_eq!(reply.status, 400);
    assert_eq!(
        reply.json()["details"],
        json!([{ "path": "id", "reason": "expected u8, not \"300\"" }])
    );
    assert_eq!(path_as::<(Kind, u8)>("/a/robot/1").await.json()["details"][0]["path"], "kind");
    assert_eq!(path_as::<(u8, u8, u8, u8)>("/1/2/3").await.status, 500);
}

#[derive(Debug, Deserialize)]
struct Colours {
    #[serde(default)]
    c: Vec<String>,
    n: Option<u8>,
}

#[tokio::test]
async fn a_query_and_a_form_read_alike() {
    let show = |colours: Colours| format!("{:?} {:?}", colours.c, colours.n);
    let app = fragment()
        .child(get("/", move |Query(colours)| async move { show(colours) }))
        .child(post("/", move |Form(colours)| async move { show(colours) }));
    let root = mount(app).await.unwrap();
    let cases = [
        ("", 200, "[] None"),
        ("c=red&n=3&c=blue", 200, r#"["red", "blue"] Some(3)"#),
        ("c=c+d%2B%C3%A9&n=", 200, r#"["c d+é"] None"#),
        ("n=many", 400, "at `n`"),
        ("c=caf%E9", 400, "not UTF-8"),
    ];
    for (encoded, status, expected) in cases {
        for reply in
            [call(&root, &format!("GET /?{encoded}")).await, send(&root, FORM, encoded).await]
        {
            assert!(
                reply.status == status && reply.text.contains(expected),
                "{encoded}: {reply:?}"
            );
        }
    }
    assert_eq!(send(&root, FORM, "\u{feff}c=red&n=1\r\n").await.text, r#"["red"] Some(1)"#);
    let latin = send(&root, &format!("{FORM}; charset=ISO-8859-1"), "c=%C3%A9").await;
    assert!(latin.status == 415 && latin.text.contains("iso-8859-1"), "{latin:?}");
    assert_eq!(send(&root, JSON, "c=red").await.status, 415);
}

async fn mirror(Json(value): Json<Value>) -> Json<Value> {
    Json(value)
}

#[tokio::test]
async fn json_is_read_under_each_of_its_content_types() {
    let root = mount(post("/", mirror)).await.unwrap();
    let accepted = [
        "application/json; charset=utf-8",
        "Application/JSON",
        "application/vnd.api+json",
        "application/json ; Charset=\"UTF-8\";",
    ];
    for content_type in accepted {
        let reply = send(&root, &format!("POST /\ncontent-type: {content_type}"), "\"é\"").await;
        assert_eq!(reply.summary(), "200 \"é\"", "{content_type}");
    }
    for head in
        ["POST /", "POST /\ncontent-type: text/plain", "POST /\ncontent-type: application/jsonp"]
    {
        let reply = send(&root, head, "1").await;
        assert!(reply.status == 415 && reply.text.contains("application/json"), "{reply:?}");
    }
}

#[tokio::test]
async fn json_in_any_encoding_is_read_right_or_refused_by_name() {
    let root = mount(post("/", mirror)).await.unwrap();
    let wide = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let cases: [(&str, Vec<u8>, u16, &str); 11] = [
        ("", "\u{feff}\"é\"".into(), 200, "\"é\""),
        ("", wide("\u{feff}\"é\"", u16::to_le_bytes), 415, "UTF-16"),
        ("", wide("\"é\"", u16::to_be_bytes), 415, "UTF-16"),
        ("", b"1\0\0\0".into(), 415, "UTF-32"),
        ("", b"\"\xE9\"".into(), 400, "Latin-1"),
        ("; charset=iso-8859-1", b"\"\xC3\xA9\"".into(), 415, "iso-8859-1"),
        ("; charset=iso-8859-1", b"\"plain\"".into(), 200, "plain"),
        ("\ncontent-encoding: gzip", b"1".into(), 415, "gzip"),
        ("", br#"{"a":1}x"#.into(), 400, "trailing characters at line 1 column 8"),
        ("", b"{".into(), 400, "malformed JSON"),
        ("", b" ".into(), 400, "empty"),
    ];
    for (extra, body, status, expected) in cases {
        let reply = send(&root, &format!("{JSON}{extra}"), body).await;
        assert!(reply.status == status && reply.text.contains(expected), "{expected}: {reply:?}");
    }
}

#[tokio::test]
async fn json_that_does_not_fit_names_the_field() {
    let root = mount(post("/", |_: Json<Vec<Colours>>| async {})).await.unwrap();
    let reply = send(&root, JSON, r#"[{}, {"c": ["red", 5]}]"#).await;
    assert_eq!((reply.status, &reply.json()["details"][0]["path"]), (400, &json!("[1].c[1]")));
}

#[tokio::test]
async fn a_whole_number_in_json_is_an_integer_however_it_is_written() {
    let root = mount(post("/", |pair: Json<(String, i64)>| async { pair })).await.unwrap();
    let long = format!("1.{}", "0".repeat(70_000));
    for (number, expected) in [
        ("2.0", Some(2_i64)),
        ("-2.50E+2", Some(-250)),
        ("0.07e2", Some(7)),
        ("100e-2", Some(1)),
        ("-0.0", Some(0)),
        ("9007199254740993.0", Some(9_007_199_254_740_993)),
        (&long, Some(1)),
        ("2.5", None),
        ("1e-1", None),
        ("1.00000000000000000001", None),
        ("1e19", None),
        ("1e300", None),
        ("2.", None),
    ] {
        let reply = send(&root, JSON, format!(r#"["\"1.0", {number}]"#)).await;
        match expected {
            Some(value) => assert_eq!(reply.json(), json!(["\"1.0", value])),
            None => assert_eq!(reply.status, 400, "{number}"),
        }
    }
}

#[tokio::test]
async fn json_may_nest_up_to_the_limit() {
    let nested = |depth| "[".repeat(depth) + r#""\"[{""# + &"]".repeat(depth);
    for (app, limit) in
        [(server(), 128), (server().json_depth_limit(3), 3), (server().json_depth_limit(512), 512)]
    {
        let root = mount(app.child(post("/", mirror))).await.unwrap();
        for (depth, status) in [(limit, 200), (limit + 1, 400), (100_000, 400)] {
            assert_eq!(send(&root, JSON, nested(depth)).await.status, status, "{depth}");
        }
    }
}

#[tokio::test]
async fn the_nearest_body_limit_holds() {
    let length = |body: Bytes| async move { body.len().to_string() };
    let app = fragment().child(post("/default", length)).child(
        route("/route")
            .body_limit(10)
            .child(post("", length))
            .child(post("/own", length).body_limit(20)),
    );
    let root = mount(app).await.unwrap();
    for (head, limit) in [("POST /default", 2 << 20), ("POST /route", 10), ("POST /route/own", 20)]
    {
        assert_eq!(send(&root, head, vec![0; limit]).await.text, limit.to_string());
        assert_eq!(send(&root, head, vec![0; limit + 1]).await.status, 413);
    }
    let endless = futures_util::stream::repeat(Ok::<_, std::convert::Infallible>("abc"));
    assert_eq!(send(&root, "POST /route", Body::from_stream(endless)).await.status, 413);
}

#[tokio::test]
async fn a_body_is_read_only_when_asked_for_and_then_stays_readable() {
    async fn peek(mut request: Request, next: Next) -> Response {
        let _ = request.bytes().await;
        next.run(request).await
    }
    let app = route("/")
        .body_limit(3)
        .child(delete("/", || async {}))
        .child(middleware(peek).child(post("/", mirror)));
    let root = mount(app).await.unwrap();
    expect(&root, &[("DELETE /\ncontent-type: application/json", "200")]).await;
    assert_eq!(send(&root, JSON, "[1]").await.summary(), "200 [1]");
    assert_eq!(send(&root, JSON, "[1,2]").await.status, 413);
}

#[tokio::test]
async fn a_handlers_context_is_checked_at_commit_and_follows_its_provider() {
    struct Doubled(u32);
    impl FromRequest for Doubled {
        type Rejection = HttpError;

        async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
            Context::<u32>::from_request(request).await.map(|Context(n)| Self(n * 2))
        }

        fn declare(needs: &mut Needs) {
            needs.context::<u32>();
        }
    }
    fn skipped(_: &mut Scope, _: &()) -> Element {
        let read = |Context(n): Context<u32>, Doubled(twice): Doubled| async move {
            format!("{n} {twice}")
        };
        fragment().child(get("/", read)).child(text("/other", "")).into()
    }
    let root = mount(provide(1_u32).child(component(skipped, ()))).await.unwrap();
    let commit = root.render(provide(2_u32).child(component(skipped, ()))).await.unwrap();
    assert_eq!((commit.rendered(), commit.updated()), (0, 1));
    expect(&root, &[("GET /", "200 2 4")]).await;

    let error = mount(get("/", |_: Doubled| async {})).await.unwrap_err();
    assert_eq!(
        (error.kind(), error.message()),
        (ErrorKind::MissingContext, "nothing provides the context `u32`")
    );
}

#[tokio::test]
async fn middleware_hands_typed_values_to_handlers() {
    #[derive(Clone)]
    struct User(&'static str);
    async fn identify(mut request: Request, next: Next) -> Response {
        request.extensions_mut().insert(User("ada"));
        next.run(request).await
    }
    let me = |Extension(User(name)): Extension<User>| async move { name };
    let app = fragment()
        .child(middleware(identify).child(get("/me", me)))
        .child(get("/forgotten", me))
        .child(get(
            "/maybe",
            |user: Option<Extension<User>>| async move { user.is_some().to_string() },
        ));
    let root = mount(app).await.unwrap();
    let hidden = r#"500 {"error":"Internal Server Error"}"#;
    expect(
        &root,
        &[("GET /me", "200 ada"), ("GET /forgotten", hidden), ("GET /maybe", "200 false")],
    )
    .await;
}

#[tokio::test]
async fn a_value_for_components_reaches_only_the_handlers_that_declare_it() {
    use trellis_http::tree::provide_to_components;
    async fn undeclared(mut request: Request) -> String {
        Context::<u32>::from_request(&mut request).await.is_ok().to_string()
    }
    let routes = Element::from(
        fragment()
            .child(get("/declared", |Context(n): Context<u32>| async move { n.to_string() }))
            .child(get("/undeclared", undeclared)),
    );
    let root = mount(provide_to_components(1_u32).child(routes.clone())).await.unwrap();
    root.render(provide_to_components(2_u32).child(routes.clone())).await.unwrap();
    expect(&root, &[("GET /declared", "200 2"), ("GET /undeclared", "200 false")]).await;
    root.render(provide(3_u32).child(routes)).await.unwrap();
    expect(&root, &[("GET /declared", "200 3"), ("GET /undeclared", "200 true")]).await;
}
