//! Server-rendered pages in a browser.

use std::sync::Arc;

use serde_json::json;
use tempfile::TempDir;
use tokio::process::Command;
use tokio::sync::Semaphore;
use trellis_http::prelude::*;
use trellis_http::view::*;

use crate::browser::Browser;
use crate::process::{Running, example};
use crate::support::*;

const MARKUP: &str = r#"<img src=x onerror="window.ran=1"> & </script><b>bold</b>"#;
const TITLES: &str = "li > span";
const NEW: &str = "[aria-label='New todo']";

async fn todo_app() -> (Running, String, TempDir) {
    let folder = TempDir::new().unwrap();
    let mut command = Command::new(example("todo-backend"));
    command.env("TODO_DB", folder.path().join("todos.db")).env("ADMIN_TOKEN", "t");
    let app = Running::start(&mut command).await;
    let url = format!("http://{}/", app.address);
    (app, url, folder)
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_todo_page_works_with_plain_forms() {
    let ((_app, url, _folder), browser) = (todo_app().await, Browser::start().await);
    browser.devtools("Emulation.setScriptExecutionDisabled", json!({ "value": true })).await;
    browser.go(&url).await;
    browser.type_into(NEW, "Milk\n").await;
    browser.reads(TITLES, "Milk").await;
    browser.type_into(NEW, "Tea\n").await;
    browser.reads(TITLES, "Milk|Tea").await;
    browser.click("[aria-label='Done: Milk']").await;
    browser.reads("nav a", "All 2|Open 1|Done 1").await;

    browser.click("nav a:nth-child(2)").await;
    browser.reads(TITLES, "Tea").await;
    browser.click("[aria-label='Rename Tea']").await;
    browser.type_into("#renaming input", &format!("{MARKUP}\n")).await;
    browser.reads(TITLES, MARKUP).await;
    browser.click("[aria-label^='Delete']").await;
    browser.reads("li", "Nothing here.").await;
    browser.click("nav a:nth-child(3)").await;
    browser.click("[aria-label='Done: Milk']").await;
    browser.reads("nav a", "All 1|Open 1|Done 0").await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_todo_page_follows_other_tabs_shows_markup_as_text_and_knows_read_only_mode() {
    let ((app, url, _folder), browser) = (todo_app().await, Browser::start().await);
    browser.go(&url).await;
    browser.type_into(NEW, "Water the beans\n").await;
    browser.click("[aria-label='Rename Water the beans']").await;
    browser.type_into("#renaming input", "Water the runner beans").await;

    let first = browser.new_window().await;
    browser.go(&url).await;
    let mut titles = vec!["Water the beans"];
    for title in ["Tie up the tomatoes", MARKUP, "Order seed potatoes"] {
        browser.type_into(NEW, &format!("{title}\n")).await;
        titles.push(title);
        browser.reads(TITLES, &titles.join("|")).await;
    }
    browser.click("[aria-label='Done: Tie up the tomatoes']").await;
    browser.turn_to(&first).await;
    browser.reads("nav a", "All 4|Open 3|Done 1").await;
    browser.reads(TITLES, &titles[1..].join("|")).await;
    browser.shows("return !window.ran && !document.querySelector('li img, li b')", true).await;
    // The title that was being typed has lived through those updates.
    browser.click("#renaming button").await;
    browser.reads("li:first-child > span", "Water the runner beans").await;
    browser
        .shows("return document.querySelector('footer').textContent.startsWith('The oldest')", true)
        .await;

    // An ordinary list from here on, since the manual's picture is taken of it.
    browser.click("li:nth-child(3) [aria-label^='Delete']").await;
    browser.type_into(NEW, "Turn the compost\n").await;
    let ordinary =
        "Water the runner beans|Tie up the tomatoes|Order seed potatoes|Turn the compost";
    browser.reads(TITLES, ordinary).await;

    let background = "return getComputedStyle(document.querySelector('main')).backgroundColor";
    for (width, scheme, color) in
        [(760, "light", "rgb(244, 245, 242)"), (360, "dark", "rgb(18, 22, 20)")]
    {
        browser.emulate(width, 540, scheme).await;
        browser.shows(background, color).await;
        browser.shows("return document.documentElement.scrollWidth", width).await;
        browser.screenshot(&format!("todo-{scheme}")).await;
    }
    assert_eq!(browser.errors().await, [""; 0]);

    let switch =
        app.client().await.send("PUT /admin/read-only\nauthorization: Bearer t", "true").await;
    assert_eq!(switch.status, 204);
    browser.go(&url).await;
    browser.reads("[role=status]", "The list is read-only for now.").await;
    browser.shows("return document.querySelectorAll('input, button:enabled').length", 0).await;
    browser.screenshot("todo-read-only").await;
}

#[tokio::test]
async fn a_todo_form_that_fails_is_a_page_that_says_why() {
    let (app, _, _folder) = todo_app().await;
    let mut client = app.client().await;
    let form = "\ncontent-type: application/x-www-form-urlencoded";
    for (head, body, status, reason) in [
        ("POST /forms/add", "title=+", 400, "Title is required"),
        ("POST /forms/7/edit", "title=a", 404, "Todo not found"),
        ("POST /forms/add\nsec-fetch-site: cross-site", "title=a", 403, "Forbidden"),
        ("PUT /admin/read-only\nauthorization: Bearer t", "true", 204, ""),
        ("POST /forms/add", "title=a", 403, "read-only"),
    ] {
        let reply = client.send(&format!("{head}{form}"), body).await;
        assert!(reply.status == status && reply.text.contains(reason), "{reply:?}");
        assert_eq!(reply.text.contains("Back to the list"), status != 204);
    }
    assert_eq!(client.call("GET /api/stats").await.json()["total"], 0);
}

#[view]
pub(crate) async fn Gated(gate: Arc<Semaphore>, children: View) -> View {
    gate.acquire().await.unwrap().forget();
    children
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_fallback_is_replaced_under_a_strict_policy() {
    styled! {
        Cell = <td> { "color: rgb(1, 2, 3)" script "window.runs = (window.runs ?? 0) + 1" }
    }
    let gates = [0; 3].map(|_| Arc::new(Semaphore::new(0)));
    let [first, second, third] = gates.clone();
    let page = || async {
        html! {
            <table>
                for gate in [first, second] {
                    <Suspense fallback={html! { <tr><td>"loading"</td></tr> }}>
                        <Gated {gate}><tr><Cell>{MARKUP}</Cell></tr></Gated>
                    </Suspense>
                }
            </table>
            <ErrorBoundary fallback={|_| html! { <p>"sorry"</p> }}>
                <p>"before"</p>
                <Suspense><Gated gate={third}>{Err::<(), _>("no")}</Gated></Suspense>
            </ErrorBoundary>
            <Head><link rel="icon" href="data:,"></Head>
        }
    };
    let policy = content_security_policy("default-src {nonce}; img-src data:");
    let (_root, address) = start(server().port(0).child(policy).child(get("/", page))).await;
    let browser = Browser::start().await;
    browser.go(&format!("http://{address}/")).await;
    browser.reads("td, p", "loading|loading|before").await;
    gates[1].add_permits(1);
    browser.reads("td, p", &format!("loading|{MARKUP}|before")).await;
    gates[2].add_permits(1);
    gates[0].add_permits(1);
    browser.reads("table td, p", &format!("{MARKUP}|{MARKUP}|sorry")).await;
    let state = "return [document.readyState, window.runs, getComputedStyle(document.querySelector('td')).color]";
    browser.shows(state, json!(["complete", 1, "rgb(1, 2, 3)"])).await;
    assert_eq!(browser.errors().await, [""; 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_fallback_is_removed_wherever_the_parser_would_move_it() {
    let gate = Arc::new(Semaphore::new(0));
    let shared = Arc::clone(&gate);
    let page = || async move {
        let late = |fallback: View, content: View| {
            html! { <Suspense {fallback}><Gated gate={Arc::clone(&shared)}>{content}</Gated></Suspense> }
        };
        let (text, row) = (|| html! { "wait" }, || html! { <tr><td>"row"</td></tr> });
        html! {
            <table>{late(text(), row())}</table>
            <table>
                <colgroup>{late(text(), html! { <col> })}</colgroup>
                <thead><tr>{late(html! { <b>"wait"</b> }, html! { <th>"cell"</th> })}</tr></thead>
                <tbody>
                    {late(text(), html! { {row()} {late(text(), row())} })}
                    {late(html! { <td>"wait"</td> }, row())}
                    {late(html! { <tr><td>"wait"</td></tr> <p>"wait"</p> }, row())}
                    {late(html! { <table><tr><td>"wait"</td></tr></table> }, row())}
                    <ErrorBoundary fallback={move |_| row()}>
                        "wait" {late(text(), html! { {Err::<(), _>("no")} })}
                    </ErrorBoundary>
                </tbody>
            </table>
            <select>{late(html! { "wait" <p>"wait"</p> }, html! { <option>"option"</option> })}</select>
        }
    };
    let (_root, address) = start(server().port(0).child(get("/", page))).await;
    let browser = Browser::start().await;
    browser.go(&format!("http://{address}/")).await;
    browser.shows("return document.querySelectorAll('select').length", json!(1)).await;
    gate.add_permits(100);
    let state = "return [document.readyState, document.body.textContent, \
        document.querySelectorAll('tr').length, document.querySelectorAll('colgroup > col').length]";
    browser.shows(state, json!(["complete", "rowcellrowrowrowrowrowrowoption", 8, 1])).await;
}

#[cfg(feature = "cookies")]
#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_browser_keeps_and_removes_cookies_with_prefixes() {
    use trellis_http::extract::{Cookie, Cookies};

    const NAMES: [&str; 4] = ["__Host-a", "__secure-b", "__Http-c", "__Host-Http-d"];
    let app = server()
        .port(0)
        .child(get("/in", || async {
            (NAMES.map(|name| Cookie::new(name, "1")), Redirect::to("/"))
        }))
        .child(get("/out", || async { (NAMES.map(Cookie::removal), Redirect::to("/")) }))
        .child(get("/", |cookies: Cookies| async move { cookies.iter().count().to_string() }));
    let ((_root, address), browser) = (start(app).await, Browser::start().await);
    for (path, count) in [("in", "4"), ("out", "0")] {
        browser.go(&format!("http://{address}/{path}")).await;
        browser.reads("body", count).await;
    }
}
