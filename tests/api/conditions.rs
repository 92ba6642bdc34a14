//! Endpoints that require header and query values.

use trellis_http::prelude::*;
use trellis_http::{Endpoint, ErrorKind};

use crate::support::*;

fn says(method: Option<Method>, path: &str, text: &'static str) -> Endpoint {
    method.map_or_else(
        || any(path, move || async move { text }),
        |method| on(method, path, move || async move { text }),
    )
}

#[tokio::test]
async fn path_then_method_then_headers_then_query_then_priority_then_names() {
    let endpoints = || {
        vec![
            text("/x", "plain"),
            text("/:p", "later path")
                .when_header("a", "1")
                .when_header("b", "1")
                .when_header("c", "1"),
            says(None, "/x", "any method")
                .when_header("a", "1")
                .when_header("b", "1")
                .when_header("c", "1"),
            text("/x", "two headers").when_header("A", "1").when_header("b", "1"),
            text("/x", "a").when_header("a", "1"),
            text("/x", "b").when_header("b", "1"),
            text("/x", "c").when_header("c", "1"),
            text("/x", "urgent").when_header("z", "1").priority(1),
            text("/x", "header and query").when_header("c", "1").when_query("q", "1"),
            text("/x", "two queries").when_query("q", "1").when_query("r", "1").priority(9),
        ]
    };
    let cases = [
        ("GET /x", "200 plain"),
        ("GET /x\na: 2", "200 plain"),
        ("GET /x\na: 1\nb: 1\nc: 1", "200 two headers"),
        ("PUT /x\na: 1\nb: 1\nc: 1", "200 any method"),
        ("GET /y\na: 1\nb: 1\nc: 1", "200 later path"),
        ("GET /x?q=1&r=1", "200 two queries"),
        ("GET /x?q=1&r=1\nb: 1", "200 b"),
        ("GET /x?q=1\nc: 1\nz: 1", "200 header and query"),
        ("GET /x\na: 1\nz: 1", "200 urgent"),
        ("GET /x\nc: 1\na: 1", "200 a"),
        ("GET /%78\nc: 1", "200 c"),
    ];
    for seed in 0..10 {
        let mut shuffled = endpoints();
        fastrand::Rng::with_seed(seed).shuffle(&mut shuffled);
        let root = mount(shuffled).await.unwrap();
        expect(&root, &cases).await;
        assert_eq!(call(&root, "GET /x").await.header("vary"), "a, b, c, z");
    }
}

#[tokio::test]
async fn values_are_exact_and_a_query_is_decoded() {
    let app = vec![
        text("/h", "list").when_header("a", "1, 2"),
        text("/h", "empty").when_header("a", ""),
        text("/h", "odd").when_header("a", "é/{x}*"),
        text("/q", "text").when_query("a b", "é &/"),
        text("/q", "flag").when_query("flag", ""),
        text("/two", "split").when_query("a", "x").when_query("b", "y/"),
    ];
    let root = mount(app).await.unwrap();
    let cases = [
        ("GET /h\na: 1\na: 2", "200 list"),
        ("GET /h\na: 1,2", NOT_FOUND),
        ("GET /h\na: ", "200 empty"),
        ("GET /h", NOT_FOUND),
        ("GET /q?x&a+b=%C3%A9%20%26/", "200 text"),
        ("GET /q?a+b=1&a+b=%C3%A9%20%26/", NOT_FOUND),
        ("GET /q?flag", "200 flag"),
        ("GET /q?Flag", NOT_FOUND),
        ("GET /two?b=y/&a=x", "200 split"),
        ("GET /two?a=x%FFy/%FF&b=", NOT_FOUND),
    ];
    expect(&root, &cases).await;
    let odd =
        http::Request::get("/h").header("a", "é/{x}*".as_bytes()).body(Body::empty()).unwrap();
    assert_eq!(Reply::read(root.request(odd).await).await.text, "odd");
}

#[tokio::test]
async fn a_failed_condition_goes_on_to_the_next_pattern_and_ends_in_404() {
    let varying =
        |request, next: Next| async { ([("vary", "Origin, A")], next.run(request).await) };
    let beta = route("/in")
        .when_header("ring", "beta")
        .child(deny().path("/secret"))
        .child(text("/secret", "beta's"))
        .child(text("/both", "both").when_query("q", "1"))
        .child(on_error(|_| "beta's error"))
        .child(route("/pages").child(fallback(|| async { "beta's fallback" })));
    let app = fragment()
        .child(text("/a/b", "narrow").when_header("a", "1"))
        .child(middleware(varying).child(text("/a/*", "wide").when_header("b", "1")))
        .child(post("/a/b", || async {}))
        .child(text("/other", "other"))
        .child(text("/in/secret", "open"))
        .child(beta);
    let root = mount(app).await.unwrap();
    for (head, summary, vary) in [
        ("GET /a/b\na: 1", "200 narrow", "a"),
        ("HEAD /a/b\na: 1", "200", "a"),
        ("GET /a/b\nb: 1", "200 wide", "Origin, A, b"),
        ("GET /a/b", NOT_FOUND, "a, b"),
        ("POST /a/b", "200", ""),
        ("PUT /a/c", NOT_FOUND, "b"),
        ("GET /other", "200 other", ""),
        ("GET /in/secret", "200 open", "ring"),
        ("GET /in/secret\nring: beta", "200 beta's error", "ring"),
        ("GET /in/both?q=1\nring: beta", "200 both", "ring"),
        ("GET /in/both?q=1", NOT_FOUND, "ring"),
        ("GET /in/pages/x\nring: beta", "200 beta's fallback", "ring"),
        ("GET /in/pages/x", NOT_FOUND, "ring"),
    ] {
        let reply = call(&root, head).await;
        assert_eq!([reply.summary(), reply.header("vary")], [summary, vary], "{head}");
    }
    assert_eq!(call(&root, "PUT /a/b").await.header("allow"), "OPTIONS, POST");
    assert_eq!(call(&root, "PUT /a/b\na: 1").await.header("allow"), "GET, HEAD, OPTIONS, POST");
    assert!(root.routes().find(&Method::GET, "/a/b").is_none());
}

#[tokio::test]
async fn a_preflight_that_names_the_header_reaches_its_cors() {
    let beta = |version| {
        route("")
            .when_header("x-ring", "beta")
            .when_query("v", version)
            .child(cors())
            .child(put("/x", || async {}))
    };
    let root = mount(vec![beta("1"), beta("12")]).await.unwrap();
    for (query, names, status) in [
        ("1", "accept, X-Ring", 204),
        ("12", "x-ring", 204),
        ("2", "x-ring", 404),
        ("1", "x-other", 404),
    ] {
        let head = format!(
            "OPTIONS /x?v={query}\norigin: https://a.test\naccess-control-request-method: PUT\naccess-control-request-headers: {names}"
        );
        let reply = call(&root, &head).await;
        assert_eq!(
            (reply.status, reply.headers.contains_key("access-control-allow-origin")),
            (status, status == 204),
            "{head}"
        );
    }
}

#[tokio::test]
async fn equal_conditions_conflict_and_impossible_ones_are_refused() {
    let beta = || text("/x", "").when_header("ring", "beta");
    let nested = route("")
        .when_query("v", "1")
        .when_header("Ring", "beta")
        .child(text("/x", "").priority(5));
    let error =
        mount(fragment().child(beta().when_query("v", "1")).child(nested)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Conflict);
    assert!(error.message().starts_with(r#"GET /x [ring: "beta", ?v="1"] conflicts"#), "{error}");

    let cases: [(Element, _); 5] = [
        (route("").when_header("ring", "gamma").child(beta()).into(), "would have to be both"),
        (beta().when_header("a b", "1").into(), "no request can meet"),
        (beta().when_header("a", "1\r\n").into(), "no request can meet"),
        (beta().when_header("a", " 1").into(), "no request can meet"),
        (beta().when_query("a", "x".repeat(5000)).into(), "longer than 4096"),
    ];
    for (app, reason) in cases {
        assert!(mount(app).await.unwrap_err().message().contains(reason));
    }
}

#[tokio::test]
async fn the_table_follows_edits_of_conditions() {
    fn tenant(_: &mut Scope, (name, value, priority): &(&'static str, u8, i32)) -> Element {
        let text = format!("{name}{value}");
        let endpoint =
            get("/", || async { text }).when_header(name, value.to_string()).priority(*priority);
        endpoint.into()
    }
    let rows = Collection::new();
    let root = mount(each(&rows, tenant)).await.unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let (key, row) =
            (random.u8(..12), (["a", "b"][random.usize(..2)], random.u8(..12), random.i32(0..3)));
        let live = || rows.keys().into_iter().map(|key| (key, rows.get(&key).unwrap()));
        if random.u8(..3) == 0 {
            rows.remove(&key).await.unwrap();
        } else {
            let is_taken = live().any(|(other, it)| other != key && (it.0, it.1) == (row.0, row.1));
            assert_eq!(rows.insert(key, row).await.is_err(), is_taken);
        }
        let (a, b) = (random.u8(..12), random.u8(..12));
        let held =
            live().map(|(_, row)| row).filter(|row| [("a", a), ("b", b)].contains(&(row.0, row.1)));
        let best = held.min_by_key(|row| (-row.2, row.0));
        let expected = best.map_or(NOT_FOUND.into(), |row| format!("200 {}{}", row.0, row.1));
        assert_eq!(call(&root, &format!("GET /\na: {a}\nb: {b}")).await.summary(), expected);
        assert_eq!(root.routes().iter().count(), rows.len());
    }
}

#[tokio::test]
async fn a_new_priority_is_an_update_and_a_new_value_is_another_route() {
    let app = |value, priority| text("/", "").when_header("a", value).priority(priority);
    let root = mount(app("1", 0)).await.unwrap();
    for (value, priority, expected) in
        [("1", 0, [0, 0, 0]), ("1", 1, [0, 1, 0]), ("2", 1, [1, 0, 1])]
    {
        let commit = root.render(app(value, priority)).await.unwrap();
        assert_eq!([commit.added(), commit.updated(), commit.removed()], expected);
    }
    assert_eq!(root.routes().to_string(), "GET  / [a: \"2\"]  -  -\n");
    assert_eq!(
        root.routes().explain(Method::GET, "/".parse().unwrap()).await,
        "404 Not Found\nvaries by: a\n"
    );
}

#[cfg(feature = "openapi")]
#[tokio::test]
async fn openapi_requires_the_conditions_and_lists_the_other_variants() {
    use serde_json::json;
    use trellis_http::openapi::{documented, openapi};

    let number = || documented(|| async { Json(1_u8) });
    let app = fragment()
        .child(openapi())
        .children(["a", "b"].map(|ring| get("/only", number()).when_header("ring", ring)))
        .child(get("/only", documented(|| async { "text" })).when_header("ring", "c"))
        .child(get("/also", number()))
        .child(get("/also", number()).when_query("v", "2"));
    let root = mount(app).await.unwrap();
    let document = call(&root, "GET /openapi.json").await.json();
    let [only, also] = ["/only", "/also"].map(|path| &document["paths"][path]["get"]);
    let schema = json!({ "type": "string", "enum": ["a", "b"] });
    assert_eq!(
        only["parameters"],
        json!([{ "name": "ring", "in": "header", "required": true, "schema": schema }])
    );
    assert_eq!(only["x-variants"][0]["headers"], json!({ "ring": "c" }));
    assert!(
        only["x-variants"][0]["operation"]["responses"]["200"]["content"]["text/plain"].is_object()
    );
    assert_eq!(
        (&also["parameters"], &also["x-variants"][0]["query"]),
        (&json!(null), &json!({ "v": "2" }))
    );
}
