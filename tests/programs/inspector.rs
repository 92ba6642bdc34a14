//! The inspector in a browser.

use tokio::process::Command;
use trellis_http::observe::metrics;
use trellis_http::prelude::*;
use trellis_http::response::Html;
use trellis_http::{basic_auth, inspector};

use crate::browser::Browser;
use crate::process::*;
use crate::support::*;

fn has_text(id: &str, text: &str) -> String {
    format!("return document.getElementById('{id}').textContent.includes({text:?})")
}

async fn gateway_with_admin_port() -> (Running, std::net::SocketAddr) {
    let mut command = Command::new(example("gateway"));
    let gateway = Running::start(command.env("ADMIN_TOKEN", "t0ken").env("ADMIN_PORT", "0")).await;
    let line =
        gateway.printed.lines().find_map(|line| line.strip_prefix("admin routes on http://"));
    let admin = line.unwrap().parse().unwrap();
    (gateway, admin)
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn no_tenants_page_or_backend_gets_the_token_that_a_browser_was_given() {
    let page =
        |headers: HeaderMap| async move { Html(format!("<p>{:?}", headers.get("authorization"))) };
    let (_backend, backend) = start(server().port(0).child(get("/*", page))).await;
    let shared = Running::start(Command::new(example("gateway")).env("ADMIN_TOKEN", "t0ken")).await;
    let (address, browser) = (shared.address, Browser::start().await);
    for (gateway, admin) in [(shared, address), gateway_with_admin_port().await] {
        let tenant =
            format!("public = true\nroute = [{{ path = '/*', proxy = 'http://{backend}' }}]");
        let mut client = Client::connect(admin, Protocol::Http1).await;
        client.send("PUT /admin/tenants/shop\nauthorization: Bearer t0ken", tenant).await;
        browser.go(&format!("http://admin:t0ken@{admin}/_inspect")).await;
        let expected = if admin == address { "ADMIN_PORT" } else { "live" };
        browser
            .shows(&format!("return document.body.textContent.includes('{expected}')"), true)
            .await;

        browser.go(&format!("http://{}/t/shop/", gateway.address)).await;
        browser.reads("p", "None").await;
        let asking = format!(
            "const ask = (path, more) => fetch('http://{admin}' + path, {{ credentials: 'include', ...more }})
                .then(answer => answer.ok, () => false);
             const question = {{ method: 'POST', headers: {{ 'content-type': 'application/json' }}, body: '\"history\"' }};
             return Promise.all([ask('/_inspect'), ask('/_inspect', question), ask('/admin/tenants')])"
        );
        assert_eq!(browser.run(&asking).await, serde_json::json!([false, false, false]));
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_gateways_inspector_follows_its_tenants() {
    let (gateway, admin) = gateway_with_admin_port().await;
    let put = async |name: &str, routes: &str| {
        let head = format!("PUT /admin/tenants/{name}\nauthorization: Bearer t0ken");
        let mut client = Client::connect(admin, Protocol::Http1).await;
        client.send(&head, format!("public = true\n{routes}")).await.status
    };

    let browser = Browser::start().await;
    browser.emulate(1280, 860, "light").await;
    browser.go(&format!("http://admin:t0ken@{admin}/_inspect")).await;
    browser.reads("#status", "live").await;
    browser.shows(&has_text("tree", "tenant[\"acme\"]"), true).await;

    assert_eq!(put("shop", "[[route]]\npath = '/orders/:id'\ntext = 'hi'").await, 204);
    browser.shows(&has_text("commits", "+ ANY /t/shop/orders/:id"), true).await;
    let folder = gateway
        .printed
        .lines()
        .find_map(|line| line.strip_prefix("sample tenants, to edit while it runs: "));
    let broken = "public = true\n[[route]]\npath = '/:file.json'\ntext = 'hi'";
    std::fs::write(format!("{}/blog.toml", folder.unwrap()), broken).unwrap();
    browser.shows(&has_text("rejections", ":file.json"), true).await;
    browser.shows(&has_text("waiting", "row \"blog\""), true).await;

    browser.type_into("#search", "/t/shop/orders").await;
    browser.reads("#hits", "1 found").await;
    browser.click(".hit .label").await;
    browser.shows(&has_text("node", "count > rate_limit"), true).await;
    browser.shows(&has_text("node", "gateway/src/tenant.rs:"), true).await;
    browser.type_into("#url", "/t/shop/orders/7").await;
    browser.shows(&has_text("verdict", "id = \"7\""), true).await;
    browser.type_into("#search", " \u{e003}").await; // a blank, and Backspace
    browser.shows(&has_text("tree", "tenant[\"acme\"]"), true).await;
    browser.screenshot("inspector").await;

    // A name is text wherever it shows.
    assert_eq!(put("%3Cimg%20src=x%3E", "[[route]]\npath = '/'\ntext = 'hi'").await, 204);
    browser.shows(&has_text("tree", "<img src=x>"), true).await;
    assert_eq!(browser.run("return document.images.length").await, 0);
    let outside = "return performance.getEntriesByType('resource').filter(entry => new URL(entry.name).host !== location.host).length";
    assert_eq!(browser.run(outside).await, 0);
    assert_eq!(browser.errors().await, [""; 0]);
}

/// Its screenshots are the frames of the README's picture.
#[tokio::test]
#[ignore = "needs Chromium"]
async fn tenants_come_wait_and_go_while_the_page_is_open() {
    fn tenant(_: &mut Scope, host: &&str) -> Element {
        domain(host).exclusive().child(text("/orders/:id", "")).into()
    }
    let tenants = Collection::from_iter([("acme", "acme.example")]);
    let tools = route("/_inspect").child(inspector(basic_auth([("a", "b")])));
    let (_root, address) = start(server().port(0).child(each(&tenants, tenant)).child(tools)).await;
    let browser = Browser::start().await;
    browser.emulate(1100, 640, "light").await;
    browser.go(&format!("http://a:b@{address}/_inspect/")).await;
    browser.type_into("#search", "/orders").await;
    browser.reads("#hits", "1 found").await;
    browser.screenshot("live-0").await;

    let steps = [
        (
            "globex",
            Some("globex.example"),
            "2 found",
            ("commits", "+ GET globex.example/orders/:id"),
        ),
        ("initech", Some("acme.example"), "2 found", ("waiting", "has an exclusive owner")),
        (
            "initech",
            Some("initech.example"),
            "3 found",
            ("commits", "+ GET initech.example/orders/:id"),
        ),
        ("acme", None, "2 found", ("commits", "- GET acme.example/orders/:id")),
    ];
    for (frame, (name, host, hits, (panel, shown))) in (1..).zip(steps) {
        tenants.sync_changes([(name, host)]).await.unwrap();
        browser.reads("#hits", hits).await;
        browser.shows(&has_text(panel, shown), true).await;
        browser.shows(&has_text("waiting", "initech"), panel == "waiting").await;
        browser.screenshot(&format!("live-{frame}")).await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn measured_routes_show_their_rate_errors_and_latency() {
    let checkout = || async {
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        StatusCode::BAD_GATEWAY
    };
    let shop = metrics()
        .child(post("/checkout", checkout))
        .child(text("/items/:id", ""))
        .child(text("/idle", ""));
    let tools = route("/_inspect").child(inspector(basic_auth([("a", "b")])));
    let app = server().port(0).child(shop).child(text("/unmeasured", "")).child(tools);
    let (root, address) = start(app).await;
    let browser = Browser::start().await;
    browser.emulate(1280, 520, "light").await;
    browser.go(&format!("http://a:b@{address}/_inspect")).await;
    browser.shows("return document.querySelectorAll('.traffic').length", 3).await;
    browser.click(".endpoint .label").await;

    let load = async {
        for round in 0..2000 {
            call(&root, "POST /checkout").await;
            for _ in 0..round / 20 % 5 {
                call(&root, "GET /items/1").await;
            }
        }
    };
    let watch = async {
        browser.reads(".traffic .errors", "100% 5xx|0% 5xx|–").await;
        browser.reads("#charts .errors b", "100%").await;
        let figure = |name| format!("document.querySelector('#charts .{name} b').textContent");
        browser.shows(&format!("return parseFloat({}) > 0", figure("rate")), true).await;
        browser.shows(&format!("return / m?s$/.test({})", figure("latency")), true).await;
        let points = "document.querySelector('#charts .latency polyline').points";
        browser.shows(&format!("return {points}.length >= 5"), true).await;
        browser.screenshot("traffic").await;
    };
    tokio::select! {
        () = load => panic!("the load ended first"),
        () = watch => {}
    }
    browser.click(".row .label").await;
    browser.shows("return document.querySelectorAll('#charts figure').length", 0).await;
    assert_eq!(browser.errors().await, [""; 0]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Chromium"]
async fn it_is_usable_at_a_hundred_thousand_routes() {
    fn tenant(_: &mut Scope, number: &u32) -> Element {
        route(format!("/t{number}"))
            .children((0..10).map(|page| text(&format!("/p{page}"), "")))
            .into()
    }
    let tenants: Collection<_, _> = (0..10_000).map(|number| (number, number)).collect();
    let tools = route("/_inspect").child(inspector(basic_auth([("a", "b")])));
    let (_root, address) = start(server().port(0).child(each(&tenants, tenant)).child(tools)).await;

    let browser = Browser::start().await;
    browser.go(&format!("http://a:b@{address}/_inspect/")).await;
    browser.shows(&has_text("tree", "1–50 of 10,000"), true).await;
    browser.click("[name=last]").await;
    browser.shows(&has_text("tree", "tenant[9999]"), true).await;
    assert!(
        browser.run("return document.querySelectorAll('.row').length").await.as_u64() < Some(100)
    );

    browser.type_into("#search", "/t10000/p3").await;
    browser.reads("#hits", "0 found").await;
    tenants.insert(10_000, 10_000).await.unwrap();
    browser.reads(".hit .label", "GET /p3").await;
    browser.click(".hit .label").await;
    browser.shows(&has_text("node", "tenant[10000]"), true).await;
    // A commit between a press and its release loses no click.
    let at = browser.run("const { x, y } = document.querySelector('.label').getBoundingClientRect(); return [x + 5, y + 5]").await;
    for (step, number) in [("mousePressed", 20_000), ("mouseReleased", 20_001)] {
        let event = serde_json::json!({ "type": step, "x": at[0], "y": at[1], "button": "left", "clickCount": 1 });
        browser.devtools("Input.dispatchMouseEvent", event).await;
        tenants.insert(number, number).await.unwrap();
        tokio::time::sleep(std::time::Duration::from_millis(1000)).await;
    }
    browser.shows(&has_text("node", "nodeserver"), true).await;
    browser.click(".hit .label").await;
    tenants.remove(&10_000).await.unwrap();
    browser.shows(&has_text("node", "no longer mounted"), true).await;
    assert_eq!(browser.errors().await, [""; 0]);
}
