use serde_json::{Value, json};
use trellis_http::prelude::*;
use trellis_http::{ErrorKind, bearer_auth, guard, inspector};

use crate::support::*;

#[derive(PartialEq)]
struct Tenant {
    number: u32,
    password: &'static str,
}

fn tenant(cx: &mut Scope, props: &Tenant) -> Element {
    cx.use_state(|| props.password);
    cx.use_debug_value("plan", "x".repeat(props.number as usize));
    route(format!("/t{}", props.number)).child(tag("audit")).child(text("/users/:id", "")).into()
}

async fn inspected(count: u32) -> (Root, Collection<u32, Tenant>) {
    let tenants: Collection<_, _> =
        (0..count).map(|number| (number, Tenant { number, password: "hunter2" })).collect();
    let app = fragment()
        .child(route("/_i").child(inspector(bearer_auth(["t0ken"]))))
        .child(each(&tenants, tenant));
    (mount(app).await.unwrap(), tenants)
}

async fn ask(root: &Root, question: Value) -> Value {
    let head = "POST /_i\nauthorization: Bearer t0ken\ncontent-type: application/json";
    let reply = send(root, head, question.to_string()).await;
    assert!(!reply.text.contains("hunter2") && !reply.text.contains("t0ken"), "{}", reply.text);
    reply.json()
}

async fn rows(root: &Root, wanted: Value) -> Vec<Value> {
    ask(root, json!({ "rows": wanted })).await["rows"].as_array().unwrap().clone()
}

#[tokio::test]
async fn nothing_of_it_is_served_past_its_guard() {
    let (root, _) = inspected(1).await;
    for head in ["GET /_i", "GET //_i/?script", "HEAD /_i?style", "GET /_i?ticks", "POST /_i"] {
        assert_eq!(call(&root, head).await.status, 401, "{head}");
    }
    let refusing = guard(|_: &Request| async { false });
    assert_eq!(call(&mount(inspector(refusing)).await.unwrap(), "GET /").await.status, 403);

    let narrowed = mount(inspector(bearer_auth(["t0ken"]).path("/elsewhere"))).await.unwrap_err();
    assert!(narrowed.kind() == ErrorKind::Render && narrowed.message().contains("unguarded"));
    assert!(narrowed.location().unwrap().file().ends_with("observe/inspector.rs"), "{narrowed}");
}

#[tokio::test]
async fn a_long_list_is_paged_and_searched() {
    let (root, _) = inspected(10_020).await;
    let first = rows(&root, json!({})).await;
    let list = first.iter().find(|row| row["label"] == "each tenant").unwrap();
    assert!(first.len() < 100 && list["children"] == 10_020);
    let last = rows(&root, json!({ "pages": { list["id"].as_str().unwrap(): usize::MAX } })).await;
    assert_eq!(
        [&last[last.len() - 20]["label"], &last[last.len() - 1]["label"]],
        ["tenant[10000]", "tenant[10019]"]
    );

    let found = rows(&root, json!({ "search": " /T9001/USERS " })).await;
    let labels: Vec<_> = found.iter().map(|row| row["label"].as_str().unwrap()).collect();
    assert_eq!(labels, ["each tenant", "tenant[9001]", "route /t9001", "GET /users/:id"]);
    let common = ask(&root, json!({ "rows": { "search": "users" } })).await;
    assert_eq!((&common["hits"], &common["hasMoreHits"]), (&json!(100), &json!(true)));

    let endpoint = ask(&root, json!({ "node": found[3]["id"] })).await;
    assert!(endpoint[1][1].as_str().unwrap().starts_with("tests/parts/observe/inspector.rs:"));
    assert!(endpoint.as_array().unwrap().contains(&json!(["middleware", "audit"])));
    let component = ask(&root, json!({ "node": found[1]["id"] })).await;
    let plan = component[2][1].as_str().unwrap();
    assert!(component[3].is_null() && plan.starts_with("\"xx") && plan.ends_with("x…"));
}

#[tokio::test]
async fn it_lists_commits_and_rejections_from_before_and_after_the_first_look() {
    let (root, tenants) = inspected(1).await;
    tenants.insert(9, Tenant { number: 0, password: "" }).await.unwrap_err();
    assert!(
        tenants.insert(1, Tenant { number: 1, password: "" }).await.unwrap().changes().is_empty()
    );

    ask(&root, json!("history")).await;
    for number in 2..150 {
        tenants.insert(2, Tenant { number, password: "" }).await.unwrap();
    }
    until(async || {
        ask(&root, json!("history")).await["commits"][0]["version"] == root.routes().version()
    })
    .await;
    let history = ask(&root, json!("history")).await;
    assert_eq!(history["commits"].as_array().unwrap().len(), 100);
    assert_eq!(
        history["commits"][0]["changes"],
        json!(["- GET /t148/users/:id", "+ GET /t149/users/:id"])
    );
    let rejection = &history["rejections"][0];
    assert!(
        rejection["error"].as_str().unwrap().contains("conflicts with")
            && rejection["time"].is_null()
    );
}

#[tokio::test]
async fn it_explains_a_url_as_people_type_it() {
    let (root, _) = inspected(1).await;
    let explain = async |method, url| {
        ask(&root, json!({ "explain": { "method": method, "url": url } })).await
    };
    let verdict = explain("get", " /t0/users/é b#top ").await;
    assert!(
        verdict
            .as_str()
            .unwrap()
            .starts_with("GET /t0/users/:id\nparameters: id = \"é b\"\nmiddleware: audit\n")
    );
    assert_eq!(explain("G T", "/").await["message"], "that is not a method");
    assert_eq!(explain("GET", "t0").await["error"], "Bad Request");
}

#[tokio::test]
async fn it_lists_the_oldest_of_what_waits() {
    let (root, tenants) = inspected(1).await;
    let twins = (1..=101).map(|key| (key, Some(Tenant { number: 0, password: "hunter2" })));
    tenants.sync_changes(twins).await.unwrap();
    let waiting = ask(&root, json!("waiting")).await;
    assert_eq!((&waiting["count"], waiting["shown"].as_array().unwrap().len()), (&json!(101), 100));
    assert!(waiting["shown"][0]["name"].as_str().unwrap().starts_with("row 1 of each "));
    assert!(waiting["shown"][0]["error"].as_str().unwrap().contains("declared at tenant[0]"));
}
