use trellis_http::prelude::*;
use trellis_http::{Observer, TreeNode, annotate};

use crate::support::*;

async fn observed(app: impl Into<Element>) -> (Root, Observer) {
    fn tell(cx: &mut Scope, slot: &Shared<std::sync::OnceLock<Observer>>) -> Element {
        let observer = cx.use_context();
        slot.get_or_init(|| observer);
        Element::default()
    }
    let slot = Shared::new(std::sync::OnceLock::new());
    let root = mount(fragment().child(app).child(component(tell, slot.clone()))).await.unwrap();
    (root, slot.get().unwrap().clone())
}

fn page(cx: &mut Scope, path: &&'static str) -> Element {
    cx.use_debug_value("path", *path);
    text(path, "page").into()
}

#[tokio::test]
async fn commits_name_their_routes_only_while_somebody_asks() {
    let pages = Collection::new();
    let (_root, observer) = observed(each(&pages, page)).await;
    assert!(pages.insert(1, "/a").await.unwrap().changes().is_empty());

    let asking = observer.list_changes().await.unwrap();
    assert_eq!(pages.insert(1, "/b").await.unwrap().changes(), ["- GET /a", "+ GET /b"]);
    drop(asking);
    assert!(pages.remove(&1).await.unwrap().changes().is_empty());
}

#[tokio::test]
async fn a_reader_walks_the_tree_and_its_panic_stops_nothing() {
    let pages = Collection::from_iter([(1, "/a")]);
    let (root, observer) = observed(route("/x").child(tag("one")).child(each(&pages, page))).await;
    fn last(node: TreeNode<'_>) -> TreeNode<'_> {
        node.children().last().unwrap()
    }
    let read = observer.read_tree(|top| {
        let page = last(last(top.children().next().unwrap()));
        let values: Vec<_> =
            page.debug_values().map(|(name, value)| format!("{name}={value:?}")).collect();
        (page.id(), page.label(), values, format!("{:?}", last(page).route().unwrap()))
    });
    let (id, label, values, route) = read.await.unwrap();
    assert_eq!((&*label, &*values[0]), ("page[1]", r#"path="/a""#));
    assert_eq!(route, "GET  /x/a  one  page[1]");

    assert!(observer.read_tree(|_| panic!("oops")).await.is_err());
    pages.remove(&1).await.unwrap();
    for id in [id, 0, u64::MAX] {
        assert!(observer.read_tree(move |top| top.find(id).is_none()).await.unwrap());
    }
    root.shutdown().await;
    assert!(observer.read_tree(|_| ()).await.is_err());
}

#[tokio::test]
async fn annotations_gather_from_the_outside_in_and_follow_a_change() {
    let app = |outer: &'static str| {
        annotate(outer)
            .child(
                route("/a")
                    .child(tag("m").annotate("layer"))
                    .child(text("", "").annotate("own").annotate(1)),
            )
            .child(
                route("/b")
                    .child(tag("n").path("/other").annotate("elsewhere"))
                    .child(text("", "")),
            )
    };
    let root = mount(app("outer")).await.unwrap();
    let all = || {
        root.routes().iter().map(|route| route.annotations::<&str>().join(" ")).collect::<Vec<_>>()
    };
    assert_eq!(all(), ["outer layer own", "outer"]);
    assert_eq!(root.render(app("outer")).await.unwrap().updated(), 0);
    root.render(app("other")).await.unwrap();
    assert_eq!(all(), ["other layer own", "other"]);
}

#[tokio::test]
async fn an_overridable_endpoint_yields_and_comes_back() {
    let app =
        |code: Option<Element>| fragment().child(text("/a", "default").overridable()).child(code);
    let root = mount(app(None)).await.unwrap();
    for winner in [text("/a", "code"), any("/a", || async { "code" })] {
        root.render(app(Some(winner.into()))).await.unwrap();
        expect(&root, &[("GET /a", "200 code")]).await;
        assert_eq!(call(&root, "HEAD /a").await.header("content-length"), "4");
        assert_eq!(root.routes().iter().count(), 1);
    }
    root.render(app(Some(post("/a", || async {}).into()))).await.unwrap();
    expect(&root, &[("GET /a", "200 default")]).await;
    assert_eq!(call(&root, "PUT /a").await.header("allow"), "GET, HEAD, OPTIONS, POST");
    assert!(root.render(app(Some(text("/a", "").overridable().into()))).await.is_err());
}

#[tokio::test]
async fn an_explanation_runs_none_of_the_tree() {
    let app = fragment()
        .child(deny().path("/users"))
        .child(get("/users/:id", || async { panic!("it ran") as () }))
        .child(domain("a.test").child(text("/", "")));
    let routes = mount(app).await.unwrap().routes();
    for (method, target, start) in [
        (
            "GET",
            "/users/a%20b?x",
            "GET /users/:id\nparameters: id = \"a b\"\nmiddleware: deny(/users)\nsource: tests/",
        ),
        ("GET", "http://A.test/", "GET /\ndomain: a.test\nsource: "),
        ("GET", "/", "404 Not Found\n"),
        (
            "PUT",
            "/users/1",
            "405 Method Not Allowed\nmiddleware: deny(/users)\nallowed: GET, HEAD, OPTIONS\n",
        ),
        ("GET", "/a/../b", "400 Bad Request"),
    ] {
        let verdict = routes.explain(method.parse().unwrap(), target.parse().unwrap()).await;
        assert!(verdict.starts_with(start), "{method} {target}: {verdict}");
    }
}
