//! Where two features of views meet.

use trellis_http::prelude::*;
use trellis_http::view::{Head, View, html, layout, styled, use_response, view};

use crate::support::call;
use crate::{between, body, site, text};

#[tokio::test]
async fn headers_reach_a_response_that_is_no_page() {
    async fn log_in() -> Result<Redirect, View> {
        assert!(use_response().set_header("set-cookie", "id=1"));
        Ok(Redirect::to("/"))
    }
    #[view]
    fn Private() -> Result<View, HttpError> {
        use_response().set_status(StatusCode::CREATED);
        use_response().set_header("www-authenticate", "Basic");
        use_response().set_header("cache-control", "max-age=60");
        Err(StatusCode::UNAUTHORIZED.into())
    }
    let root = site(post("/login", log_in), || html! { <Private /> }).await;
    let reply = call(&root, "POST /login").await;
    assert_eq!((reply.status, &*reply.header("set-cookie")), (303, "id=1"));
    let reply = call(&root, "GET /").await;
    assert_eq!(
        (reply.status, &*reply.header("www-authenticate"), &*reply.header("cache-control")),
        (401, "Basic", "")
    );
}

#[tokio::test]
async fn a_pages_head_wins_over_a_layouts_own_document() {
    let shell = |page: View| {
        html! {
            <html lang="en" data-theme="dark">
                <head><title>"Site"</title><meta name="description" content="All"></head>
                <body><svg><title>"Logo"</title></svg>{page}</body>
            </html>
        }
    };
    let root =
        site(layout(shell), || html! { <Head title="Page" lang="fr" doctype="<!DOCTYPE html>" /> })
            .await;
    assert_eq!(
        call(&root, "GET /").await.text,
        concat!(
            r#"<!DOCTYPE html><html lang="fr" data-theme="dark"><head><meta name="description" content="All">"#,
            "<title>Page</title></head><body><svg><title>Logo</title></svg></body></html>"
        )
    );
}

#[tokio::test]
async fn a_bare_view_inside_another_is_only_its_content() {
    let page = || html! { {html! { <p /> }.bare()} };
    let root = site(layout(|page: View| html! { <main>{page}</main> }), page).await;
    assert_eq!(body(&call(&root, "GET /").await.text), "<main><p></p></main>");
}

#[tokio::test]
async fn an_attribute_means_what_it_does_on_its_element() {
    styled! {
        Button = <button> { variant disabled { "opacity: .5" } }
        Icon = <svg> {}
    }
    assert!(text(html! { <Button disabled /> }).await.ends_with("--disabled\" disabled></button>"));
    assert!(
        text(html! { <Icon viewBox="0 0 1 1" fill="none" /> })
            .await
            .contains(r#" viewBox="0 0 1 1" fill="none">"#)
    );
    let (from, online) = ("Mon:9", true);
    let custom =
        text(html! { <time-range {from} {online} /><set {from} /><pre>{"\nx"}</pre> }).await;
    assert_eq!(
        custom,
        "<time-range from=\"Mon:9\" online></time-range><set from=\"about:invalid#blocked\"></set><pre>\n\nx</pre>"
    );
}

#[test]
fn the_same_css_with_other_meanings_has_another_class() {
    let first = {
        styled! { Icon = <i> { "top: 1px" } Card = <div> { "${Icon} { margin: 0 }" } }
        Card::css()
    };
    let second = {
        styled! { Icon = <i> { "top: 2px" } Card = <div> { "${Icon} { margin: 0 }" } }
        Card::css()
    };
    assert_ne!(between(first.as_str(), ".", "{"), between(second.as_str(), ".", "{"));
}
