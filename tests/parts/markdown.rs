mod front_matter;
mod github;
mod hostile;
mod mdx;
mod raw_html;
mod sites;

use std::fs;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use serde_json::json;
use trellis_http::Event;
use trellis_http::markdown::{Document, Pages, Renderer, pages};
use trellis_http::prelude::*;
use trellis_http::view::{View, content_security_policy, html, layout};

use crate::folder::folder;
use crate::support::*;

async fn serve(site: &Pages, around: trellis_http::Route) -> Root {
    let root = mount(around.child(site.clone())).await.unwrap();
    site.sync().await.unwrap();
    root
}

async fn body(root: &Root, path: &str) -> String {
    let reply = call(root, &format!("GET {path}")).await;
    let (_, body) = reply.text.split_once("<body>").unwrap_or_else(|| panic!("{path}: {reply:?}"));
    body.split_once("</body>").unwrap().0.replace('\n', "")
}

/// Without its line breaks.
async fn html_of(renderer: &Renderer, name: &str, text: &str) -> String {
    let page = renderer.render(Document::parse(name, text).unwrap()).unwrap();
    page.view().into_string().await.unwrap().replace('\n', "")
}

async fn rendered(markdown: &str, settings: fn(Pages) -> Pages) -> String {
    let folder = folder(&[("index.md", markdown)]);
    body(&serve(&settings(pages(folder.path())), route("/")).await, "/").await
}

#[tokio::test]
async fn files_become_routes_and_private_ones_do_not() {
    let names = [
        "index.md",
        "guide/index.md",
        "guide/setup.md",
        "a b.md",
        "cafe\u{301}.md",
        ":x/*.md",
        "50%.md",
        "_draft.md",
        "_parts/a.md",
        "_parts/a.png",
        ".git/b.md",
        "guide/_c.md",
        "guide/map.png",
    ];
    let folder = folder(&names.map(|name| (name, "text")));
    let root = serve(&pages(folder.path()).serve_files(), route("/d")).await;
    for path in
        ["", "/guide/", "/guide/setup", "/a%20b", "/caf%C3%A9", "/cafe%CC%81", "/:x/*", "/50%25"]
    {
        assert_eq!(body(&root, &format!("/d{path}")).await, "<p>text</p>");
    }
    assert_eq!(call(&root, "GET /d/guide/map.png").await.header("content-type"), "image/png");
    for path in [
        "index",
        "_draft",
        "_draft.md",
        "%5Fparts/a.png",
        "_parts/a",
        ".git/b",
        "guide/_c",
        "guide/setup.md",
        "y/z",
    ] {
        assert_eq!(call(&root, &format!("GET /d/{path}")).await.status, 404, "{path}");
    }
}

#[tokio::test]
async fn a_save_commits_that_page_alone_and_code_wins() {
    let folder = folder(&[("a.md", "one"), ("b.md", "b"), ("c.md", "page")]);
    let root = serve(&pages(folder.path()), route("/").child(text("/c", "code"))).await;
    expect(&root, &[("GET /c", "200 code")]).await;

    let mut events = root.subscribe();
    let mut next = async || match soon(events.recv()).await.unwrap() {
        Event::Committed(commit) => {
            (commit.rendered(), commit.added(), commit.updated(), commit.removed())
        }
        other => panic!("{other:?}"),
    };
    fs::write(folder.path().join("a.md"), "two").unwrap();
    assert_eq!((next().await, body(&root, "/a").await), ((1, 0, 1, 0), "<p>two</p>".into()));
    fs::write(folder.path().join("d.md"), "new").unwrap();
    assert_eq!(next().await, (1, 1, 0, 0));
    fs::remove_file(folder.path().join("b.md")).unwrap();
    assert_eq!(next().await, (0, 0, 0, 1));
}

#[tokio::test]
async fn front_matter_and_layouts_make_the_document() {
    let text = "\u{feff}---\r\ntitle: 1.10\r\ndescription: \"<é>\"\r\ndraft: no\r\nzip: 012\r\n---\r\n{name}\r\n";
    let folder =
        folder(&[("a/b.md", text), ("plain.md", "---\n---\n## Not this\n# The `first` one")]);
    let site =
        pages(folder.path()).stylesheet("look.css").script("/app.js").transform(|document| {
            document.content = document.content.replace("{name}", document.name());
            Ok(())
        });
    let root =
        serve(&site, route("/").child(layout(|page: View| html! { <main>{page}</main> }))).await;

    let page = call(&root, "GET /a/b").await.text;
    for part in [
        "<title>1.10</title>",
        r#"content="&lt;é&gt;""#,
        r#"<link rel="stylesheet" href="./../look.css">"#,
        r#"<script defer src="/app.js"></script>"#,
        "<main><p>a/b</p>\n</main>",
    ] {
        assert!(page.contains(part), "{part} in {page}");
    }
    let data = json!({ "title": "1.10", "description": "<é>", "draft": "no", "zip": "012" });
    assert_eq!(
        call(&root, "GET /a/b\naccept: application/json").await.json(),
        json!({ "data": data, "content": "a/b\n" })
    );
    let titles: Vec<_> = site.documents().iter().map(|document| document.title()).collect();
    assert_eq!(titles, ["1.10", "The first one"]);
}

#[tokio::test]
async fn broken_front_matter_names_its_line_and_keeps_the_last_good_page() {
    let folder = folder(&[("a.md", "good")]);
    let site = pages(folder.path());
    let root = serve(&site, route("/")).await;
    let bomb: String = (0..12)
        .map(|n| format!("k{}: &k{0} [{}]\n", n + 1, vec![format!("*k{n}"); 9].join(",")))
        .collect();
    for (matter, line) in [
        ("a: 1\ntitle: a: b\n---", "line 3:"),
        ("a: 1\n\na: 2\n---", "line 4:"),
        ("a: 1\ntitle: [a]\n---", "line 3:"),
        ("- a list\n---", "line 2:"),
        ("title: never closed", "line 1:"),
        (&format!("k0: &k0 x\n{bomb}---"), "line "),
    ] {
        fs::write(folder.path().join("a.md"), format!("---\n{matter}\nbad")).unwrap();
        site.sync().await.unwrap();
        let error = site.errors()["a"].to_string();
        assert!(error.contains(&format!("a.md: {line}")), "{matter}: {error}");
        assert_eq!(body(&root, "/a").await, "<p>good</p>");
    }
    assert!(
        mount(pages(folder.path().join("nowhere")))
            .await
            .unwrap_err()
            .message()
            .ends_with("is not a folder")
    );
}

#[tokio::test]
async fn markup_and_script_links_stay_text_unless_allowed() {
    let markdown = "<script>x</script>\n\n<b>a</b> [a](JavaScript:x) [b](java&#9;script:x) <javascript:x> ![c](data:text/html,x)";
    let safe = rendered(markdown, |site| site).await;
    assert!(
        safe.starts_with("<p>&lt;script&gt;x&lt;/script&gt;</p><p>&lt;b&gt;a&lt;/b&gt;"),
        "{safe}"
    );
    assert_eq!(safe.matches("=\"about:invalid#blocked\"").count(), 4, "{safe}");
    assert!(
        rendered(markdown, Pages::allow_html).await.starts_with("<script>x</script><p><b>a</b>")
    );

    let page = rendered(
        "# A `b`!\n# A b\n# a-b-1\n\n[^a-b]\n\n[^a-b]: note\n\n|x|\n|-|\n|<a@b.test>|",
        |site| site,
    )
    .await;
    for part in [
        r#"id="a-b""#,
        r#"id="a-b-1""#,
        r#"id="a-b-1-1""#,
        r#"id="note:a-b""#,
        r#"<td><a href="mailto:a@b.test">"#,
    ] {
        assert!(page.contains(part), "{part} in {page}");
    }
}

#[tokio::test]
async fn links_between_files_lead_to_their_pages_from_any_spelling_of_the_url() {
    let links = "[](<a b.md#x>) [](../index.md) [](/guide/index.md) ![](img/a.png) [](/app) [](#top) [](//b.test/a.md)";
    let folder = folder(&[("guide/index.md", links), ("index.md", "[](guide/index.md)")]);
    let (top, under) = (pages(folder.path()), pages(folder.path()));
    let (top, under) = (serve(&top, route("/")).await, serve(&under, route("/:book")).await);
    let targets = async |root, path| {
        let body = body(root, path).await;
        body.split('"')
            .skip(1)
            .step_by(2)
            .filter(|url| !url.is_empty())
            .collect::<Vec<_>>()
            .join(" ")
    };
    for (root, path, up) in [
        (&top, "/guide", "./"),
        (&top, "/guide/", "./../"),
        (&under, "/b/guide", "./"),
        (&under, "/b//guide/", "./../../"),
    ] {
        let expected =
            format!("{up}guide/a%20b#x {up} {up}guide {up}guide/img/a.png /app #top //b.test/a.md");
        assert_eq!(targets(root, path).await, expected, "{path}");
    }
    assert_eq!(targets(&top, "/").await, "./guide");
    assert_eq!(targets(&under, "/b/").await, "./guide");
    assert_eq!(targets(&under, "/a:\"b").await, "./a%3A%22b/guide");
}

#[tokio::test]
async fn accept_picks_the_form_and_a_validator_covers_all_that_is_sent() {
    static YEAR: AtomicU32 = AtomicU32::new(1);
    let folder = folder(&[("index.md", "text")]);
    let around = route("/")
        .child(content_security_policy("script-src {nonce}"))
        .child(layout(|page: View| html! { {page} {YEAR.load(Relaxed)} }));
    let root = serve(&pages(folder.path()).script("a.js").cache_control("max-age=5"), around).await;

    for (accept, kind) in [
        ("*/*", "200 text/html"),
        ("text/html,application/xml;q=0.9,*/*;q=0.8", "200 text/html"),
        ("application/json, text/plain, */*", "200 application/json"),
        ("TEXT/HTML;q=0.5, application/*", "200 application/json"),
        ("text/html;q=0, */*", "200 application/json"),
        ("image/png", "406 application/json"),
    ] {
        let reply = call(&root, &format!("GET /\naccept: {accept}")).await;
        assert!(
            format!("{} {}", reply.status, reply.header("content-type")).starts_with(kind),
            "{accept}"
        );
        assert_eq!(reply.header("vary"), "accept");
    }

    let first = call(&root, "GET /").await;
    assert!(first.text.contains("nonce="));
    let again = format!("GET /\nif-none-match: \"x\", {}", first.header("etag"));
    let fresh = call(&root, &again).await;
    assert_eq!(
        [fresh.summary(), fresh.header("cache-control"), fresh.header("vary")],
        ["304", "max-age=5", "accept"]
    );
    assert_eq!(call(&root, &format!("{again}\naccept: application/json")).await.status, 200);
    YEAR.store(2, Relaxed);
    assert_eq!(call(&root, &again).await.status, 200);
}

#[tokio::test]
async fn a_render_that_writes_the_same_settings_reloads_nothing() {
    let folder = folder(&[("a.md", "text")]);
    let root = serve(&pages(folder.path()), route("/")).await;
    let commit = root.render(route("/").child(pages(folder.path()))).await.unwrap();
    assert_eq!((commit.rendered(), commit.removed()), (0, 0));
    fs::write(folder.path().join("a.md"), "more").unwrap();
    until(async || body(&root, "/a").await == "<p>more</p>").await;
}
