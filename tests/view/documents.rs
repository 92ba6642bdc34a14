//! Layouts, and the document around them.

use trellis_http::prelude::*;
use trellis_http::view::*;

use crate::support::call;
use crate::{between, body, site};

const METAS: &str =
    r#"<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">"#;

fn outer(page: View) -> View {
    html! { "outer" {try_use_context::<u8>()} "(" {page} ")" <Head title="Site" lang="en"><link rel="a"></Head> }
}

fn inner(page: View) -> View {
    html! { <Head title="Section" description="d" /> "inner(" <Provide value='p'>{page}</Provide> ")" }
}

#[view]
fn Contexts() -> View {
    html! { {try_use_context::<u8>()} {try_use_context::<char>()} }
}

#[tokio::test]
async fn a_page_gets_an_html5_document_and_sets_its_head() {
    let root = site(fragment(), || html! { <p /> }).await;
    let reply = call(&root, "GET /").await;
    assert_eq!(
        reply.text,
        format!("<!DOCTYPE html><html><head>{METAS}</head><body><p></p></body></html>")
    );
    assert_eq!(reply.header("content-type"), "text/html; charset=utf-8");

    let page = || {
        html! {
            <Head title="</title>" description="\"" lang="\"" theme="dark" doctype=""><link rel="a"></Head>
            <Head><link rel="a"></Head>
        }
    };
    let expected = format!(
        "<html lang=\"&quot;\" data-theme=\"dark\"><head>{METAS}<title>&lt;/title&gt;</title>\
         <meta name=\"description\" content=\"&quot;\"><link rel=\"a\"></head><body></body></html>"
    );
    assert_eq!(call(&site(fragment(), page).await, "GET /").await.text, expected);
}

#[tokio::test]
async fn layouts_nest_with_the_routes_and_the_innermost_head_wins() {
    let page = || async {
        html! { <Head title="Page"><link rel="b"></Head> <Contexts /> }
    };
    let section = route("/a")
        .child(provide(2_u8).child(get("/page", page)))
        .child(get("/plain", || async { html! { "plain" }.into_response() }))
        .child(get("/bare", || async { html! { "bare" }.bare() }))
        .child(get("/json", || async { Json(1) }))
        .child(layout(inner));
    let app = provide(1_u8).child(layout(outer)).child(section).child(get("/", page));
    let root = mount(app).await.unwrap();

    let html = call(&root, "GET /a/page").await.text;
    assert_eq!(body(&html), "outer1(inner(2p))");
    let head =
        r#"<title>Page</title><meta name="description" content="d"><link rel="a"><link rel="b">"#;
    assert_eq!(between(&html, METAS, "</head>"), head);
    assert_eq!(body(&call(&root, "GET /").await.text), "outer1(1)");
    let plain = call(&root, "GET /a/plain").await.text;
    assert_eq!(
        (body(&plain), between(&plain, "<title>", "<")),
        ("outer1(inner(plain))", "Section")
    );
    assert_eq!(call(&root, "GET /a/bare").await.text, "bare");
    assert_eq!(call(&root, "GET /a/json").await.text, "1");
}

#[tokio::test]
async fn an_equal_layout_is_no_change_and_one_with_children_covers_only_those() {
    let page = |path| {
        get(path, || async {
            html! { "p" }
        })
    };
    let app = || fragment().child(layout(inner).child(page("/in"))).child(page("/out"));
    let root = mount(app()).await.unwrap();
    assert_eq!(root.render(app()).await.unwrap().updated(), 0);
    assert_eq!(body(&call(&root, "GET /in").await.text), "inner(p)");
    assert_eq!(body(&call(&root, "GET /out").await.text), "p");
}

#[tokio::test]
async fn a_layout_may_write_the_document_itself() {
    let own = |page: View| {
        html! {
            <!DOCTYPE html>
            <html data-theme="own"><head><meta name="own"></head><body>{page}</body></html>
        }
    };
    let page =
        || html! { <Head title="T" lang="de" theme="x" /> {Css::new("a{}")} {script("go()")} "p" };
    let expected = "<!DOCTYPE html><html data-theme=\"x\" lang=\"de\"><head><meta name=\"own\"><title>T</title>\
        <style>a{}</style></head><body>p<script>go()</script></body></html>";
    assert_eq!(call(&site(layout(own), page).await, "GET /").await.text, expected);
}

#[tokio::test]
async fn error_pages_are_views_too_even_when_the_layout_is_what_failed() {
    let sorry = || on_error(|error| (error.status(), html! { {error.status().as_u16()} }));
    let failing = || html! { {Err::<(), _>(HttpError::new(StatusCode::GONE))} };
    let root = site(fragment().child(layout(outer)).child(sorry()), failing).await;
    for (head, status) in [("GET /", 410), ("GET /nope", 404), ("PUT /", 405)] {
        let reply = call(&root, head).await;
        assert_eq!((reply.status, body(&reply.text)), (status, &*format!("outer({status})")));
    }
    let root =
        site(fragment().child(layout(|_| Err::<(), _>("no"))).child(sorry()), View::default).await;
    let reply = call(&root, "GET /").await;
    assert_eq!((reply.status, body(&reply.text)), (500, "500"));
}

#[tokio::test]
async fn middleware_inside_a_layout_sees_the_whole_page() {
    let shout = trellis_http::transform(|response: Response| async {
        String::from_utf8(response.into_body().to_bytes(1000).await.unwrap().to_vec())
            .unwrap()
            .to_uppercase()
    });
    let app = fragment()
        .child(layout(outer))
        .child(shout)
        .child(get("/view", || async {
            html! { "p" }
        }))
        .child(get("/response", || async { html! { "p" }.into_response() }));
    let root = mount(app).await.unwrap();
    for head in ["GET /view", "GET /response"] {
        assert!(call(&root, head).await.text.contains("<BODY>OUTER(P)</BODY>"));
    }
}
