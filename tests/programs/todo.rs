use std::path::Path;

use serde_json::{Value, json};
use tokio::process::Command;

use crate::process::*;
use crate::support::*;

fn backend(folder: &Path) -> Command {
    let mut command = Command::new(example("todo-backend"));
    command.current_dir(folder).env_remove("TODO_DB").env("ADMIN_TOKEN", "secret");
    command
}

async fn send_json(client: &mut Client, head: &str, body: Value) -> Reply {
    let head = format!("{head}\nhost: todo.test:81\ncontent-type: application/json");
    client.send(&head, body.to_string()).await
}

#[tokio::test]
async fn the_api_creates_lists_changes_and_deletes() {
    let folder = tempfile::tempdir().unwrap();
    let app = Running::start(&mut backend(folder.path())).await;
    let client = &mut app.client().await;
    assert_eq!(client.call("GET /api/health").await.json(), json!({ "status": "ok" }));
    assert_eq!(client.call("GET /api/todos").await.json(), json!({ "todos": [] }));

    let created =
        send_json(client, "POST /api/todos", json!({ "title": "  it's \"milk\"; -- é " })).await;
    let todo = &created.json()["todo"];
    let (id, at) = (todo["id"].as_str().unwrap(), todo["createdAt"].as_str().unwrap());
    let expected =
        json!({ "id": id, "title": "it's \"milk\"; -- é", "completed": false, "createdAt": at });
    assert_eq!((created.status, todo), (201, &expected));
    at.parse::<jiff::Timestamp>().unwrap();
    send_json(client, "POST /api/todos", json!({ "title": "second" })).await;

    let put = format!("PUT /api/todos/{id}");
    for body in [json!({}), json!({ "title": null }), json!({ "title": " \t" })] {
        let reply = send_json(client, "POST /api/todos", body).await;
        assert_eq!(reply.summary(), r#"400 {"error":"Title is required"}"#);
    }
    for body in
        [json!({}), json!({ "title": "", "completed": true }), json!({ "completed": "yes" })]
    {
        assert_eq!(send_json(client, &put, body).await.status, 400);
    }
    assert_eq!(
        client.call(&format!("GET /api/todos/{id}")).await.json(),
        json!({ "todo": expected })
    );

    send_json(client, &put, json!({ "completed": true })).await;
    let changed = send_json(client, &put, json!({ "title": " oat milk" })).await.json();
    assert_eq!(
        changed["todo"],
        json!({ "id": id, "title": "oat milk", "completed": true, "createdAt": at })
    );
    assert_eq!(
        client.call("GET /api/todos?completed=true").await.json()["todos"],
        json!([changed["todo"]])
    );
    assert_eq!(
        client.call("GET /api/todos?completed=false").await.json()["todos"][0]["title"],
        "second"
    );
    assert_eq!(client.call("GET /api/todos?completed=maybe").await.status, 400);
    assert_eq!(
        client.call("GET /api/stats").await.json(),
        json!({ "total": 2, "completed": 1, "pending": 1 })
    );

    assert_eq!(client.call(&format!("DELETE /api/todos/{id}")).await.summary(), "204");
    for method in ["GET", "PUT", "DELETE"] {
        let reply =
            send_json(client, &format!("{method} /api/todos/{id}"), json!({ "completed": true }))
                .await;
        assert_eq!(reply.summary(), r#"404 {"error":"Todo not found"}"#);
    }
}

#[tokio::test]
async fn the_public_contract_shares_the_store() {
    let folder = tempfile::tempdir().unwrap();
    let app = Running::start(&mut backend(folder.path())).await;
    let client = &mut app.client().await;
    let todo =
        send_json(client, "POST /todos", json!({ "title": "walk", "order": 523 })).await.json();
    let path = todo["url"].as_str().unwrap().strip_prefix("http://todo.test:81").unwrap();
    assert_eq!(
        [&todo["title"], &todo["completed"], &todo["order"]],
        [&json!("walk"), &json!(false), &json!(523)]
    );
    assert_eq!(send_json(client, "GET /todos", json!(null)).await.json(), json!([todo]));
    assert_eq!(client.call("GET /api/stats").await.json()["total"], 1);

    let patch = format!("PATCH {path}");
    let steps = [
        (json!({ "completed": true }), json!(523)),
        (json!({ "order": -1 }), json!(-1)),
        (json!({ "order": null }), json!(null)),
    ];
    for (change, order) in steps {
        send_json(client, &patch, change).await;
        let todo = send_json(client, &format!("GET {path}"), json!(null)).await.json();
        assert_eq!((&todo["completed"], &todo["order"]), (&json!(true), &order));
    }
    let preflight = client
        .call(&format!(
            "OPTIONS {path}\norigin: https://a.test\naccess-control-request-method: PATCH"
        ))
        .await;
    assert_eq!(
        (preflight.status, preflight.header("access-control-allow-origin")),
        (204, "*".into())
    );

    assert_eq!(client.call(&format!("DELETE {path}")).await.status, 204);
    send_json(client, "POST /todos", json!({ "title": "again" })).await;
    assert_eq!(client.call("DELETE /todos").await.status, 204);
    assert_eq!(client.call("GET /api/stats").await.json()["total"], 0);
}

#[tokio::test]
async fn the_api_is_open_to_other_origins_and_the_admin_routes_are_not() {
    let folder = tempfile::tempdir().unwrap();
    let app = Running::start(&mut backend(folder.path())).await;
    let mut client = Client::connect(app.address, Protocol::Http1).await;
    for (head, status, allowed) in [
        ("GET /api/todos", 200, "*"),
        ("GET /api/nothing", 404, "*"),
        ("OPTIONS /api/todos/1\naccess-control-request-method: PUT", 204, "*"),
        ("PUT /admin/read-only", 401, ""),
    ] {
        let reply = client.call(&format!("{head}\norigin: https://a.test")).await;
        assert_eq!(
            (reply.status, &*reply.header("access-control-allow-origin")),
            (status, allowed)
        );
    }
}

#[tokio::test]
async fn read_only_mode_holds_from_the_very_next_request() {
    let folder = tempfile::tempdir().unwrap();
    let app = Running::start(backend(folder.path()).env("ADMIN_TOKEN", "")).await;
    let token = app.printed.strip_prefix("admin token: ").unwrap().trim_end();
    let client = &mut app.client().await;
    for header in ["", "\nauthorization: Bearer ", "\nauthorization: Bearer wrong"] {
        assert_eq!(client.send(&format!("PUT /admin/read-only{header}"), "true").await.status, 401);
    }
    let switch = format!("PUT /admin/read-only\nauthorization: Bearer {token}");
    assert_eq!(client.send(&switch, "perhaps").await.status, 400);
    let writes = [
        "POST /api/todos",
        "PUT /api/todos/x",
        "DELETE /api/todos/x",
        "POST /todos",
        "PATCH /todos/x",
        "DELETE /todos/x",
        "DELETE /todos",
    ];
    for read_only in [true, false].repeat(10) {
        assert_eq!(client.send(&switch, read_only.to_string()).await.status, 204);
        for head in writes {
            assert_eq!(send_json(client, head, json!({})).await.status == 405, read_only, "{head}");
        }
        assert_eq!(client.call("GET /api/todos").await.status, 200);
    }
}

#[tokio::test]
async fn acknowledged_writes_survive_a_kill() {
    let folder = tempfile::tempdir().unwrap();
    for (round, name) in ["KILL", "TERM", "KILL"].into_iter().enumerate() {
        let mut app = Running::start(backend(folder.path()).env("TODO_DB", "other.db")).await;
        let client = &mut app.client().await;
        assert_eq!(client.call("GET /api/stats").await.json()["total"], round * 5);
        for _ in 0..5 {
            assert_eq!(
                send_json(client, "POST /api/todos", json!({ "title": "kept" })).await.status,
                201
            );
        }
        assert_eq!(signal(&mut app.child, name).await.success(), name == "TERM");
    }
    assert!(folder.path().join("other.db").exists());
}

#[tokio::test]
async fn a_database_of_the_first_schema_opens_whole() {
    let folder = tempfile::tempdir().unwrap();
    let db = rusqlite::Connection::open(folder.path().join("todos.db")).unwrap();
    db.execute_batch(include_str!("fixtures/todos-v1.sql")).unwrap();
    let app = Running::start(&mut backend(folder.path())).await;
    let client = &mut app.client().await;
    let todo = json!({ "id": "a", "title": "café", "completed": true, "createdAt": "2026-01-02T03:04:05.678Z" });
    assert_eq!(client.call("GET /api/todos").await.json(), json!({ "todos": [todo] }));
    assert_eq!(send_json(client, "GET /todos/a", json!(null)).await.json()["order"], 7);
}

#[tokio::test]
async fn a_bad_start_names_its_cause_and_harms_no_file() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("notes.txt"), "my notes, which are no database").unwrap();
    let newer = rusqlite::Connection::open(folder.path().join("newer.db")).unwrap();
    newer.pragma_update(None, "user_version", 99).unwrap();
    let holder = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = holder.local_addr().unwrap().port().to_string();
    let cases = [
        ("TODO_DB", "notes.txt", "notes.txt: file is not a database"),
        ("TODO_DB", "newer.db", "version 99"),
        ("PORT", "eighty", "PORT is not a port number: eighty"),
        ("PORT", &port, &format!("cannot listen on 127.0.0.1:{port}")),
    ];
    for (name, value, cause) in cases {
        let mut command = backend(folder.path());
        let output = soon(command.env("PORT", "0").env(name, value).kill_on_drop(true).output())
            .await
            .unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && stderr.contains(cause), "{stderr}");
    }
    assert_eq!(
        std::fs::read(folder.path().join("notes.txt")).unwrap(),
        b"my notes, which are no database"
    );
}

#[tokio::test]
async fn each_change_is_one_event_and_the_stream_outlives_read_only_mode() {
    let folder = tempfile::tempdir().unwrap();
    let mut app = Running::start(&mut backend(folder.path())).await;
    let (client, listener) = (&mut app.client().await, &mut app.client().await);
    let events = listener.open("GET /api/events", "").await.unwrap();
    for read_only in ["true", "false"] {
        client.send("PUT /admin/read-only\nauthorization: Bearer secret", read_only).await;
    }
    let created = send_json(client, "POST /api/todos", json!({ "title": "a\nb" })).await.json();
    let put = format!("PUT /api/todos/{}", created["todo"]["id"].as_str().unwrap());
    let updated = send_json(client, &put, json!({ "completed": true })).await.json();
    send_json(client, &put, json!({ "title": "" })).await;
    client.call("DELETE /todos").await;

    let mut body = events.into_body();
    for (change, reply) in [("created", &created), ("updated", &updated), ("deleted", &updated)] {
        let expected = format!("data: {}\n\n", json!({ "type": change, "todo": reply["todo"] }));
        assert_eq!(next_data(&mut body).await.unwrap(), expected);
    }
    assert!(signal(&mut app.child, "TERM").await.success());
    assert_eq!(next_data(&mut body).await, None);
}

#[tokio::test]
async fn write_operations_leave_the_document_in_read_only_mode() {
    let folder = tempfile::tempdir().unwrap();
    let app = Running::start(&mut backend(folder.path())).await;
    let client = &mut app.client().await;
    for (read_only, methods) in [("true", "get"), ("false", "delete get put")] {
        client.send("PUT /admin/read-only\nauthorization: Bearer secret", read_only).await;
        let paths = client.call("GET /openapi.json").await.json()["paths"].take();
        let listed: Vec<_> =
            paths["/api/todos/{id}"].as_object().unwrap().keys().cloned().collect();
        assert_eq!(listed.join(" "), methods);
        assert_eq!(paths["/admin/read-only"]["put"]["security"], json!([{ "bearer": [] }]));
        assert!(paths["/"].is_null());
    }
}
