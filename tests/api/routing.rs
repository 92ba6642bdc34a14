use trellis_http::ErrorKind;
use trellis_http::prelude::*;

use crate::support::*;

/// Mounts `"METHOD pattern"` lines, each answering with `echo`.
async fn table<'a>(lines: impl IntoIterator<Item = &'a str>) -> Root {
    let endpoint = |line: &str| match line.split_once(' ').unwrap() {
        ("ANY", path) => any(path, echo),
        (method, path) => on(method.parse().unwrap(), path, echo),
    };
    mount(fragment().children(lines.into_iter().map(endpoint))).await.unwrap()
}

#[tokio::test]
async fn slashes_change_nothing() {
    let app = fragment()
        .child(route("/a").child(get("/", echo)))
        .child(route("/").child(get("foo", echo)));
    let root = mount(app).await.unwrap();
    let cases = [
        ("GET /a", "200 /a"),
        ("GET /a/", "200 /a"),
        ("GET //a", "200 /a"),
        ("GET /foo", "200 /foo"),
    ];
    expect(&root, &cases).await;
}

#[tokio::test]
async fn segments_are_decoded_once_after_the_split() {
    let root = table(["GET /:p/tail", "GET /x/:p", "GET /café"]).await;
    let cases = [
        ("GET /a%2Fb/tail", "200 /:p/tail p=a/b"),
        ("GET /x/abc%25xyz", "200 /x/:p p=abc%xyz"),
        ("GET /x/%252F", "200 /x/:p p=%2F"),
        ("GET /x/a+b?k=c+d", "200 /x/:p p=a+b"),
        ("GET /caf%C3%A9", "200 /café"),
        ("GET /CAF%C3%A9", NOT_FOUND),
    ];
    expect(&root, &cases).await;
}

#[tokio::test]
async fn a_malformed_path_is_a_400_that_says_why() {
    let root = table(["ANY /*"]).await;
    let cases = [
        ("/%C0%AE", "UTF-8"),
        ("/open/../keyed/x", "`..`"),
        ("/open/%2e%2e/keyed/x", "`..`"),
        ("/a/.", "`..`"),
        ("/a%2", "hexadecimal"),
        ("/a%00", "NUL"),
    ];
    for (path, cause) in cases {
        let reply = call(&root, &format!("GET {path}")).await;
        assert!(reply.status == 400 && reply.text.contains(cause), "{path}: {reply:?}");
        assert!(root.routes().find(&Method::GET, path).is_none());
    }
}

#[tokio::test]
async fn precedence_does_not_depend_on_declaration_order() {
    let mut lines = [
        "GET /f/a.json",
        "GET /f/{n}.tar.gz",
        "GET /f/{n}.gz",
        "GET /f/{n}.json",
        "GET /f/:n",
        "GET /f/*rest",
        "GET /f",
        "GET /users/:id/comments",
        "GET /:kind/:id",
    ];
    let cases = [
        ("GET /f/a.json", "200 /f/a.json"),
        ("GET /f/b.json", "200 /f/{n}.json n=b"),
        ("GET /f/b.tar.gz", "200 /f/{n}.tar.gz n=b"),
        ("GET /f/b", "200 /f/:n n=b"),
        ("GET /f/a.json/x", "200 /f/*rest rest=a.json/x"),
        ("GET /f", "200 /f"),
        ("GET /users/1", "200 /:kind/:id kind=users id=1"),
    ];
    for seed in 0..10 {
        fastrand::Rng::with_seed(seed).shuffle(&mut lines);
        expect(&table(lines).await, &cases).await;
    }
}

#[tokio::test]
async fn the_method_takes_part_in_matching() {
    let root = table([
        "POST /user",
        "GET /:x",
        "GET /shelf/:row/:size",
        "DELETE /shelf/:id",
        "ANY /all/*",
        "PUT /all/*",
        "PURGE /cache/x",
    ])
    .await;
    let cases = [
        ("GET /user", "200 /:x x=user"),
        ("POST /user", "200 /user"),
        ("GET /shelf/1/2", "200 /shelf/:row/:size row=1 size=2"),
        ("DELETE /shelf/1", "200 /shelf/:id id=1"),
        ("OPTIONS /all/a/b", "200 /all/* *=a/b"),
        ("PURGE /cache/x", "200 /cache/x"),
        ("GET /a/b", NOT_FOUND),
        ("OPTIONS /a/b", NOT_FOUND),
    ];
    expect(&root, &cases).await;

    let refused = call(&root, "DELETE /user").await;
    assert_eq!(refused.summary(), r#"405 {"error":"Method Not Allowed"}"#);
    assert_eq!(refused.header("allow"), "GET, HEAD, OPTIONS, POST");
    let options = call(&root, "OPTIONS /shelf/1").await;
    assert_eq!((options.status, options.header("allow")), (204, "DELETE, OPTIONS".into()));
}

#[tokio::test]
async fn head_prefers_its_own_endpoint_then_get_then_any() {
    let length = |text: &'static str| move || async move { text };
    let app = fragment()
        .children([get("/a", length("1")), any("/a", length("22"))])
        .children([
            get("/b", length("1")),
            head("/b", || async { ([("content-length", "7")], ()) }),
        ])
        .child(any("/c", length("22")));
    let root = mount(app).await.unwrap();
    for (head, length) in [("HEAD /a", "1"), ("HEAD /b", "7"), ("HEAD /c", "2")] {
        let reply = call(&root, head).await;
        assert_eq!(
            (reply.summary(), reply.header("content-length")),
            ("200".into(), length.into())
        );
    }
}

#[tokio::test]
async fn the_innermost_of_a_repeated_name_wins() {
    let root = mount(route("/:id/:other").child(get("/:id", echo))).await.unwrap();
    expect(&root, &[("GET /1/2/3", "200 /:id/:other/:id other=2 id=3")]).await;
}

#[tokio::test]
async fn the_same_method_shape_and_domain_twice_is_a_conflict() {
    let pairs = [
        ("/:a", "/{b}"),
        ("/a/", "//a"),
        ("/é", "/%C3%A9"),
        ("/*", "/{*rest}"),
        ("/v{a}", "/v{b}"),
    ];
    for (first, second) in pairs {
        let error = mount(fragment().child(get(first, echo)).child(get(second, echo))).await;
        assert_eq!(error.unwrap_err().kind(), ErrorKind::Conflict, "{first} and {second}");
    }
    let on_domain = |name| domain(name).child(get("/", echo));
    let error = mount(fragment().children(["a.test", "A.TEST."].map(on_domain))).await.unwrap_err();
    assert_eq!(error.message(), "GET / conflicts with GET / on a.test");
}

#[tokio::test]
async fn removing_a_route_leaves_the_sibling_that_shared_its_nodes() {
    let tree = |both: bool| {
        fragment().child(get("/user/:id/posts", echo)).child(both.then(|| get("/user/:id", echo)))
    };
    let root = mount(tree(false)).await.unwrap();
    root.render(tree(true)).await.unwrap();
    expect(&root, &[("GET /user/1", "200 /user/:id id=1")]).await;
    root.render(tree(false)).await.unwrap();
    expect(&root, &[("GET /user/1", NOT_FOUND), ("GET /user/1/posts", "200 /user/:id/posts id=1")])
        .await;
}

#[tokio::test]
async fn domains_go_from_exact_to_wildcard_to_none() {
    let app = fragment()
        .child(text("/", "none"))
        .child(text("/shared", "shared"))
        .child(domain("[::1]").child(text("/", "address")))
        .child(domain("*.example.com").child(text("/", "wild")).children([
            domain("api.example.com").child(text("/", "exact")),
            domain("*.eu.example.com").child(text("/", "longer")),
        ]));
    let root = mount(app).await.unwrap();
    let cases = [
        ("GET /\nhost: API.example.com.:8080", "200 exact"),
        ("GET /\nhost: a.b.example.com", "200 wild"),
        ("GET /\nhost: a.eu.example.com", "200 longer"),
        ("GET /\nhost: example.com", "200 none"),
        ("GET /\nhost: notexample.com", "200 none"),
        ("GET /\nhost: [::1]", "200 address"),
        ("GET /\nhost: [::1]:80", "200 address"),
        ("GET http://api.example.com/\nhost: other.test", "200 exact"),
        ("GET /shared\nhost: api.example.com", "200 shared"),
        ("GET /", "200 none"),
    ];
    expect(&root, &cases).await;

    for name in ["", "*", "a.*.test", "http://a.test", "a.test:80", "bücher.test", &literal("*")] {
        assert_eq!(mount(domain(name)).await.unwrap_err().kind(), ErrorKind::Pattern, "{name}");
    }
    let stray = mount(domain("*.a.test").child(domain("b.test"))).await;
    assert_eq!(stray.unwrap_err().kind(), ErrorKind::Invalid);
}

#[tokio::test]
async fn the_nearest_fallback_takes_what_no_pattern_matches() {
    let named = |name: &'static str| {
        fallback(move |request: Request| async move { format!("{name} {}", echo(request).await) })
    };
    let app = server()
        .child(named("server"))
        .child(route("/t/:tenant").child(named("tenant")).child(text("/known", "known")))
        .child(domain("a.test").child(named("domain")));
    let root = mount(app).await.unwrap();
    let cases = [
        ("POST /nope", "200 server -"),
        ("GET /t/a%20b/nope/deeper", "200 tenant - tenant=a b"),
        ("GET /t/acme", "200 tenant - tenant=acme"),
        ("GET /nope\nhost: a.test", "200 domain -"),
    ];
    expect(&root, &cases).await;
    assert_eq!(call(&root, "POST /t/acme/known").await.status, 405);

    let twice = mount(fragment().child(named("a")).child(named("b"))).await;
    assert_eq!(twice.unwrap_err().kind(), ErrorKind::Conflict);
}

/// With `ROUTE_TABLE` set to a file of `METHOD<tab>pattern` lines, this tries that table.
#[tokio::test]
async fn every_operation_of_a_large_table_reaches_its_own_handler() {
    let generated = || {
        let tails = ["", "/{id}", "/{key}/items", "/latest", "/{a}...{b}", "/{id}/items/{n}.json"];
        let paths = (0..100).flat_map(|n| tails.map(|tail| format!("/orgs/{{org}}/kind{n}{tail}")));
        paths.flat_map(|path| ["GET", "PUT"].map(|method| format!("{method}\t{path}\n"))).collect()
    };
    let table: String = std::env::var("ROUTE_TABLE")
        .map_or_else(|_| generated(), |file| std::fs::read_to_string(file).unwrap());
    let operations: Vec<_> = table.lines().map(|line| line.split_once('\t').unwrap()).collect();
    let endpoints = operations.iter().enumerate().map(|(line, (method, pattern))| {
        let handler =
            move |request: Request| async move { format!("{line} {}", echo(request).await) };
        on(method.parse().unwrap(), pattern, handler)
    });
    let root = mount(fragment().children(endpoints)).await.unwrap();
    assert_eq!(root.routes().iter().count(), operations.len());

    for (line, (method, pattern)) in operations.iter().enumerate() {
        let (mut path, mut expected) = (String::new(), format!("200 {line} {pattern}"));
        for (index, part) in pattern.split(['{', '}']).enumerate() {
            if index % 2 == 0 {
                path += part;
            } else {
                path += &format!("value{index}");
                expected += &format!(" {part}=value{index}");
            }
        }
        expect(&root, &[(&format!("{method} {path}"), &expected)]).await;
    }
    println!("{} operations", operations.len());
}
