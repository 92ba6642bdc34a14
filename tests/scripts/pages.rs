//! The markup of islands and calls, and the tags that load their modules.

use std::collections::HashMap;

use trellis_http::browser::{Island, call as calling, load};
use trellis_http::prelude::*;
use trellis_http::view::{ErrorBoundary, Memo, View, html};

use crate::project::*;
use crate::support::*;

fn links(page: &str) -> Vec<&str> {
    between(page.split("</head>").next().unwrap(), "<link ", ">")
}

#[tokio::test]
async fn a_page_preloads_its_whole_graph_once_and_links_stylesheets_in_order() {
    let project = Project::new(&[
        ("client/a.ts", "import './z.css'; import './b'; import('./lazy')"),
        ("client/b.ts", "import './a'; import './y.css'"),
        ("client/lazy.ts", ""),
        ("client/unused.ts", ""),
        ("client/z.css", "@import 'inner.css'"),
        ("client/y.css", ""),
        ("client/inner.css", ""),
    ]);
    let page = || async {
        html! { <Island module="a.ts" props={()} /> <Island module="a.ts" props=1 /> {load("b.js")} }
    };
    let root = beside(&project.scripts(false), get("/", page)).await;
    let page = call(&root, "GET /").await.text;
    let expected = [
        r#"rel="preload" as="style" href="/inner.css""#,
        r#"rel="stylesheet" href="/z.css""#,
        r#"rel="modulepreload" href="/z.css.js""#,
        r#"rel="stylesheet" href="/y.css""#,
        r#"rel="modulepreload" href="/y.css.js""#,
        r#"rel="modulepreload" href="/b.js""#,
        r#"rel="modulepreload" href="/a.js""#,
    ];
    assert_eq!(links(&page), expected);
    assert_eq!((page.matches("customElements").count(), page.matches(".load(").count()), (1, 2));
}

#[tokio::test]
async fn urls_follow_the_mount_point_and_stay_on_the_host() {
    let project = Project::new(&[("client/a.ts", "")]);
    let (near, far) =
        (project.scripts(false).at("/my js/"), project.scripts(false).href("https://cdn.test/x/"));
    let page = || get("/deep/page", || async { load("a.ts") });
    let app = server()
        .child(route("/:tenant/v{version}").child(near.clone()).child(page()))
        .child(route("/cdn").child(far.clone()).child(page()));
    let root = mount(app).await.unwrap();
    tokio::try_join!(near.sync(), far.sync()).unwrap();
    let cases = [
        ("/acme/v1/deep/page", "/acme/v1/my%20js/a.js"),
        ("//\\evil.test/v1/deep/page/", "/%5Cevil.test/v1/my%20js/a.js"),
        ("/cdn/deep/page", "https://cdn.test/x/a.js"),
    ];
    for (path, url) in cases {
        let page = call(&root, &format!("GET {path}")).await.text;
        assert_eq!(links(&page), [format!("rel=\"modulepreload\" href=\"{url}\"")]);
    }
    assert_eq!(call(&root, "GET /acme/v1/my%20js/a.js").await.status, 200);
}

#[tokio::test]
async fn a_cached_island_gets_the_url_of_today() {
    let project = Project::new(&[("client/a.ts", "f(1)")]);
    let (client, memo) = (project.scripts(true), Memo::new(1 << 20));
    let page =
        move || async move { memo.part((), || html! { <Island module="a.ts" props={()} /> }) };
    let root = beside(&client, get("/", page)).await;
    for source in ["f(2)", "f(3)"] {
        project.write("client/a.ts", source);
        client.sync().await.unwrap();
        let page = call(&root, "GET /").await.text;
        let module = call(&root, &format!("GET {}", between(&page, "href=\"", "\"")[0])).await;
        assert!(
            module.text.starts_with(source) && module.header("cache-control").contains("immutable")
        );
    }
}

#[tokio::test]
async fn a_module_that_is_not_served_is_logged_and_the_children_stay() {
    let (log, _guard) = Traces::capture();
    let page = || {
        get("/", || async {
            html! { <Island module="</script>" props={()}>"Text"</Island> }
        })
    };
    let project = Project::new(&[]);
    let cases = [
        (mount(page()).await.unwrap(), "no `scripts(folder)` is mounted"),
        (beside(&project.scripts(false), page()).await, "it is not in the folder"),
    ];
    for (root, reason) in cases {
        let page = call(&root, "GET /").await.text;
        assert!(
            page.contains(">Text</trellis-island>")
                && page.contains(r#"missing(...["\u003c/script>"])"#)
        );
        assert!(log.take().contains(reason), "{reason}");
    }
}

#[tokio::test]
async fn a_call_is_data_and_what_cannot_be_json_fails_the_view() {
    let text = async |view: View| {
        let guarded =
            html! { <ErrorBoundary fallback={|_| html! { "failed" }}>{view}</ErrorBoundary> };
        guarded.into_string().await.unwrap()
    };
    let button = html! { <a onClick={calling("a.ts", "f").arg("\"><b>").arg([1, 2])} onblur={None::<trellis_http::browser::Call>} /> };
    let expected = r#"<a data-onclick="[&quot;a.ts&quot;,&quot;f&quot;,&quot;\&quot;&gt;&lt;b&gt;&quot;,[1,2]]"></a>"#;
    assert_eq!(text(button).await, expected);

    let no_json = || HashMap::from([((1, 2), 3)]);
    assert_eq!(
        text(html! { <a onclick={calling("a.ts", "f").arg(no_json()).arg(1)} /> }).await,
        "failed"
    );
    assert_eq!(text(html! { <Island module="a.ts" props={no_json()} /> }).await, "failed");
    assert_eq!(text(html! { <iframe srcdoc={calling("a.ts", "f")} /> }).await, "failed");
}
