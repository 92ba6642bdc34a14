//! Reloading on save.

use std::net::SocketAddr;

use trellis_http::browser::{live_reload, load};
use trellis_http::markdown::pages;
use trellis_http::prelude::*;
use trellis_http::static_files;
use trellis_http::view::{Head, View, content_security_policy, html, layout};

use crate::browser::Browser;
use crate::project::*;
use crate::support::*;

const STATE: &str = "return [document.querySelector('h1').textContent, window.ran, getComputedStyle(document.body).order].join()";

fn shell(page: View) -> View {
    html! {
        <Head><link rel="icon" href="data:," /><link rel="stylesheet" href="/site/public/look.css" /></Head>
        {page} {load("main.ts")}
    }
}

async fn site(project: &Project, port: u16, extra: &Collection<u8, u8>) -> (Root, SocketAddr) {
    let (client, docs) = (project.scripts(false), pages(project.path("docs")));
    let site = route("/site")
        .child(content_security_policy("default-src 'self'; script-src {nonce}; img-src data:"))
        .child(live_reload())
        .child(client.clone())
        .child(layout(shell))
        .child(docs.clone())
        .child(route("/public").child(static_files(project.path("public"))));
    let other = |_: &mut Scope, number: &u8| text(&format!("/{number}"), "").into();
    let root = mount(server().port(port).child(site).child(each(extra, other))).await.unwrap();
    tokio::try_join!(client.sync(), docs.sync()).unwrap();
    let address = root.listen().await.unwrap()[0];
    (root, address)
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_save_or_a_restart_reloads_the_page_and_a_refusal_is_shown() {
    let project = Project::new(&[
        ("client/main.ts", "window.ran = 1"),
        ("docs/index.md", "# One"),
        ("public/look.css", "body { order: 1 }"),
    ]);
    let extra = Collection::new();
    let ((root, address), browser) = (site(&project, 0, &extra).await, Browser::start().await);
    browser.go(&format!("http://{address}/site")).await;
    browser.shows(STATE, "One,1,1").await;
    let saves = [
        ("client/main.ts", "window.ran = 2", "One,2,1"),
        ("docs/index.md", "# Two", "Two,2,1"),
        ("public/look.css", "body { order: 2 }", "Two,2,2"),
    ];
    for (file, text, state) in saves {
        project.write(file, text);
        browser.shows(STATE, state).await;
    }

    // Neither a commit of other routes nor a refused save costs the page its state.
    browser.run("window.ran = 'kept'").await;
    extra.insert(1, 1).await.unwrap();
    project.write("client/main.ts", "\nwindow.ran = <b>");
    let notice =
        "return document.querySelector('[role=alert]')?.textContent.includes('main.ts: line 2')";
    browser.shows(notice, true).await;
    browser.screenshot("refusal").await;
    assert_eq!(browser.run(STATE).await, "Two,kept,2");
    project.write("client/main.ts", "window.ran = 3");
    browser.shows(STATE, "Two,3,2").await;
    browser.reads("[role=alert]", "").await;
    assert_eq!(browser.errors().await, [""; 0]);

    std::fs::remove_file(project.path("docs/index.md")).unwrap();
    browser.reads("[role=alert]", "This page now answers 404.").await;

    root.shutdown().await;
    project.write("docs/index.md", "# Three");
    let _restarted = site(&project, address.port(), &Collection::new()).await;
    browser.shows(STATE, "Three,3,2").await;
}

#[tokio::test]
async fn only_whole_pages_get_the_script() {
    let app = server()
        .child(live_reload())
        .child(get("/page", || async {
            html! { "Text" }
        }))
        .child(get("/part", || async { html! { "Text" }.bare() }))
        .child(text("/text", "Text"));
    let root = mount(app).await.unwrap();
    assert!(call(&root, "GET /page").await.text.contains(r#")("/_reload", ""#));
    expect(&root, &[("GET /part", "200 Text"), ("GET /text", "200 Text")]).await;
}
