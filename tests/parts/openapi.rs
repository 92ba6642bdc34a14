use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use trellis_http::openapi::{Describe, Operation, describe, documented, hidden, openapi, tagged};
use trellis_http::prelude::*;
use trellis_http::{Headers, WithStatus, api_key, basic_auth, bearer_auth, rate_limit};

use crate::support::*;

mod schemas;

async fn document(app: impl Into<Element>) -> Value {
    let root = mount(fragment().child(openapi()).child(app)).await.unwrap();
    call(&root, "GET /openapi.json").await.json()
}

fn keys(object: &Value) -> String {
    let mut keys: Vec<_> = object.as_object().unwrap().keys().cloned().collect();
    keys.sort();
    keys.join(" ")
}

#[derive(Deserialize, JsonSchema, Serialize)]
struct Note {
    text: String,
    #[serde(default)]
    replies: Vec<Note>,
}

#[derive(Deserialize, JsonSchema)]
#[allow(dead_code, reason = "only its schema is used")]
struct Paging {
    /// From 1.
    page: Option<u32>,
    sort: String,
}

#[tokio::test]
async fn an_operation_comes_from_its_handlers_types() {
    #[derive(Deserialize, JsonSchema)]
    #[serde(rename_all = "kebab-case")]
    #[allow(dead_code, reason = "only its schema is used")]
    struct Conditions {
        if_match: Option<String>,
    }
    async fn create(
        _: Path<u8>,
        _: Query<Paging>,
        _: Headers<Conditions>,
        note: Json<Note>,
    ) -> WithStatus<201, Json<Note>> {
        WithStatus(note)
    }
    let endpoint = post("/:book/notes", documented(create))
        .summary("Adds")
        .tag("own")
        .error(StatusCode::CONFLICT, "Full");
    let document = document(tagged("outer").child(route("/t/:tenant").child(endpoint))).await;

    let operation = &document["paths"]["/t/{tenant}/{book}/notes"]["post"];
    let parameters = operation["parameters"].as_array().unwrap().iter();
    let parameters: Vec<_> = parameters
        .map(|one| {
            format!("{} {} {} {}", one["in"], one["name"], one["required"], one["schema"]["type"])
                .replace('"', "")
        })
        .collect();
    assert_eq!(
        parameters,
        [
            "path tenant true string",
            "path book true integer",
            "header if-match false string",
            "query page false integer",
            "query sort true string",
        ]
    );
    assert_eq!(operation["parameters"][3]["description"], "From 1.");
    assert_eq!(
        (&operation["summary"], &operation["tags"]),
        (&json!("Adds"), &json!(["outer", "own"]))
    );
    assert_eq!(keys(&operation["responses"]), "201 400 408 409 413 415");

    // `replies` may be left out of a request, and is always in a response.
    let schema = |holder: &Value| holder["content"]["application/json"]["schema"]["$ref"].clone();
    assert_eq!(schema(&operation["requestBody"]), "#/components/schemas/NoteInput");
    assert_eq!(schema(&operation["responses"]["201"]), "#/components/schemas/Note");
    let schemas = &document["components"]["schemas"];
    assert_eq!(keys(schemas), "HttpError Note NoteInput");
    assert_eq!(schemas["NoteInput"]["required"], json!(["text"]));
    assert_eq!(
        schemas["NoteInput"]["properties"]["replies"]["items"]["$ref"],
        "#/components/schemas/NoteInput"
    );
}

#[cfg(feature = "validate")]
#[tokio::test]
async fn validation_rules_are_declared_once() {
    #[derive(Deserialize, JsonSchema, garde::Validate)]
    struct Signup {
        #[garde(length(chars, min = 3, max = 20))]
        name: String,
        #[garde(range(min = 18))]
        age: u8,
    }
    let sign_up = |_: trellis_http::Valid<Json<Signup>>| async {};
    let document = document(post("/", documented(sign_up))).await;
    let fields = &document["components"]["schemas"]["Signup"]["properties"];
    assert_eq!(
        [&fields["name"]["minLength"], &fields["name"]["maxLength"], &fields["age"]["minimum"]],
        [3, 20, 18]
    );
}

#[tokio::test]
async fn security_and_refusals_come_from_the_guards() {
    let open = |path| get(path, documented(|| async {}));
    let app = fragment()
        .child(basic_auth([("a", "s3cret")]).path("/admin"))
        .child(open("/open"))
        .child(
            bearer_auth(["s3cret"]).child(rate_limit(1, Duration::from_secs(1)).child(open("/me"))),
        )
        .child(api_key(["s3cret"]).child(open("/admin/keyed")))
        .child(describe(|operation| operation.bearer_auth()).child(open("/custom")));
    let document = document(app).await;
    let get = |path: &str| &document["paths"][path]["get"];
    assert_eq!(
        (&get("/open")["security"], keys(&get("/open")["responses"])),
        (&Value::Null, "200".into())
    );
    assert_eq!(get("/me")["security"], json!([{ "bearer": [] }]));
    assert_eq!(keys(&get("/me")["responses"]), "200 401 429");
    assert_eq!(get("/custom")["security"], get("/me")["security"]);
    assert_eq!(get("/admin/keyed")["security"][0], json!({ "basic": [], "x-api-key-header": [] }));
    assert!(!document.to_string().contains("s3cret"));
}

#[tokio::test]
async fn a_handler_with_no_schema_is_listed_with_what_is_known() {
    #[derive(Deserialize, Serialize)]
    struct Plain;
    let app = fragment()
        .child(put("/files/{name}.json/*", |body: Json<Plain>| async { body }))
        .child(route(literal("{a} b")).child(any("/:id/:id", || async {})))
        .child(hidden().child(text("/secret", "")))
        .child(on("PURGE".parse().unwrap(), "/cache", || async {}))
        .child(fallback(|| async {}));
    let paths = document(app).await["paths"].take();
    assert_eq!(keys(&paths), "/%7Ba%7D%20b/{outer_id}/{id} /files/{name}.json/{path}");
    assert_eq!(keys(&paths["/%7Ba%7D%20b/{outer_id}/{id}"]), "delete get patch post put");
    assert_eq!(keys(&paths["/files/{name}.json/{path}"]["put"]["responses"]), "400 default");
}

#[tokio::test]
async fn a_document_lists_only_what_its_own_clients_can_reach() {
    let app = fragment()
        .child(
            server()
                .port(1)
                .child(text("/all", ""))
                .child(openapi().at("/any.json"))
                .child(domain("a.test").child(openapi()).child(text("/a", "")))
                .child(domain("b.test").child(text("/b", "")))
                .child(route("/v1").child(openapi().only("/v1")).child(text("/x", "")))
                .child(text("/v10", "")),
        )
        .child(server().port(2).child(text("/private", "")));
    let root = mount(app).await.unwrap();
    for (url, paths) in [
        ("http://a.test:1/openapi.json", "/a /all /v1/x /v10"),
        ("http://b.test:1/any.json", "/all /v1/x /v10"),
        ("http://b.test:1/v1/openapi.json", "/v1/x"),
    ] {
        assert_eq!(keys(&call(&root, &format!("GET {url}")).await.json()["paths"]), paths, "{url}");
    }
}

#[tokio::test]
async fn it_follows_commits_and_is_built_only_when_asked_for() {
    static DESCRIBED: AtomicUsize = AtomicUsize::new(0);
    struct Counted;
    impl IntoResponse for Counted {
        fn into_response(self) -> Response {
            Response::default()
        }
    }
    impl Describe for Counted {
        fn output(_: &mut Operation<'_>) {
            DESCRIBED.fetch_add(1, Relaxed);
        }
    }
    fn page(_: &mut Scope, path: &&'static str) -> Element {
        get(*path, documented(|| async { Counted })).into()
    }
    let pages = Collection::from_iter([(1, "/a")]);
    let root = mount(fragment().child(openapi()).child(each(&pages, page))).await.unwrap();
    let paths = async || keys(&call(&root, "GET /openapi.json").await.json()["paths"]);
    assert_eq!(pages.insert(2, "/b").await.unwrap().rendered(), 1);
    assert_eq!(DESCRIBED.load(Relaxed), 0);
    assert_eq!([paths().await, paths().await], ["/a /b", "/a /b"]);
    assert_eq!(DESCRIBED.load(Relaxed), 2);
    pages.remove(&1).await.unwrap();
    assert_eq!(paths().await, "/b");
}

#[tokio::test]
async fn it_agrees_with_the_server_where_the_types_alone_would_mislead() {
    #[derive(Deserialize, JsonSchema)]
    #[serde(tag = "by", rename_all = "lowercase")]
    #[allow(dead_code, reason = "only its schema is used")]
    enum Search {
        Name { name: String },
        Tag { tag: String },
    }
    #[derive(Deserialize, JsonSchema)]
    struct Tenant {
        #[serde(rename = "X-Tenant")]
        name: String,
    }
    let app = fragment()
        .child(openapi())
        .child(hidden().child(text("/f/*rest", "")))
        .child(text("/f/:name", ""))
        .child(get("/search", documented(|_: Query<Search>| async {})))
        .child(get("/tenant", documented(|Headers(tenant): Headers<Tenant>| async { tenant.name })))
        .child(post("/maybe", documented(|_: Result<Json<u8>, HttpError>| async {})))
        .child(
            trellis_http::transform_json(|data| [data])
                .child(put("/wrapped", documented(|n: Json<u8>| async move { n }))),
        );
    let root = mount(app).await.unwrap();
    let paths = call(&root, "GET /openapi.json").await.json()["paths"].take();
    assert_eq!(keys(&paths), "/f/{name} /maybe /search /tenant /wrapped");
    let search = paths["/search"]["get"]["parameters"].as_array().unwrap();
    assert_eq!(search.iter().map(|one| &one["name"]).collect::<Vec<_>>(), ["by", "name", "tag"]);
    assert_eq!(
        [&paths["/maybe"]["post"], &paths["/wrapped"]["put"]]
            .map(|one| &one["requestBody"]["required"]),
        [false, true]
    );
    assert_eq!(
        paths["/wrapped"]["put"]["responses"]["200"]["content"]["application/json"]["schema"],
        json!({})
    );
    expect(&root, &[("GET /tenant\nX-Tenant: acme", "200 acme")]).await;
}
