//! What the schemas allow, and what they are called.
#![allow(dead_code, reason = "only the types' schemas are used")]

use super::*;

/// The schemas of an operation's parameters, by name.
fn parameters(operation: &Value) -> Value {
    let all = operation["parameters"].as_array().unwrap().iter();
    all.map(|one| (one["name"].as_str().unwrap(), one["schema"].clone())).collect()
}

#[tokio::test]
async fn a_name_in_braces_may_have_punctuation() {
    #[derive(Deserialize, JsonSchema)]
    struct User {
        #[serde(rename = "user.id")]
        id: u32,
    }
    let show = |Path(user): Path<User>| async move { user.id.to_string() };
    let app = || get("/{$org}/{user.id}.json", documented(show));
    expect(&mount(app()).await.unwrap(), &[("GET /a/7.json", "200 7")]).await;

    let schemas = parameters(&document(app()).await["paths"]["/{$org}/{user.id}.json"]["get"]);
    assert_eq!(schemas["user.id"]["maximum"], u32::MAX);
    assert_eq!(schemas["$org"]["minLength"], 1);
    assert_eq!(schemas["$org"]["not"], json!({ "enum": [".", ".."] }));
}

#[tokio::test]
async fn what_a_parameter_cannot_carry_is_left_out() {
    #[derive(Deserialize, JsonSchema)]
    struct Filter {
        ids: Vec<i64>,
        note: Option<String>,
        paging: Option<Paging>,
        #[serde(default)]
        grid: Vec<Vec<u8>>,
    }
    #[derive(Deserialize, JsonSchema)]
    struct Impossible {
        paging: Paging,
    }
    let app = fragment()
        .child(get("/", documented(|_: Query<Filter>| async {})))
        .child(post("/", documented(|_: Form<Filter>| async {})))
        .child(get("/never", documented(|_: Query<Impossible>| async {})))
        .child(get("/caught", documented(|_: Result<Query<Impossible>, HttpError>| async {})));
    let paths = document(app).await["paths"].take();
    assert_eq!(keys(&paths), "/ /caught");

    let item =
        json!({ "type": "integer", "format": "int64", "minimum": i64::MIN, "maximum": i64::MAX });
    let expected = json!({
        "ids": { "type": "array", "items": item, "minItems": 1 },
        "note": { "type": "string" },
    });
    assert_eq!(parameters(&paths["/"]["get"]), expected);
    let form = &paths["/"]["post"]["requestBody"]["content"]["application/x-www-form-urlencoded"];
    assert_eq!(form["schema"]["properties"], expected);
}

#[tokio::test]
async fn types_of_one_name_keep_their_own_in_both_directions() {
    mod a {
        #[derive(serde::Deserialize, schemars::JsonSchema, serde::Serialize)]
        pub(super) struct Item {
            same: bool,
        }
    }
    mod b {
        #[derive(serde::Deserialize, schemars::JsonSchema, serde::Serialize)]
        pub(super) struct Item {
            #[serde(default)]
            differs: bool,
        }
    }
    /// Reading meets `a::Item` first, and writing `b::Item`.
    #[derive(Deserialize, JsonSchema, Serialize)]
    struct Both {
        #[serde(skip_serializing)]
        first: a::Item,
        second: b::Item,
    }
    fn swap<I, O>(path: &str) -> trellis_http::Endpoint
    where
        I: serde::de::DeserializeOwned + JsonSchema + Send + 'static,
        O: Serialize + JsonSchema + 'static,
    {
        post(path, documented(|_: Json<I>| std::future::pending::<Json<O>>()))
    }
    for has_both in [false, true] {
        let app = fragment()
            .child(has_both.then(|| swap::<Both, Both>("/0")))
            .child(swap::<a::Item, b::Item>("/ab"))
            .child(swap::<b::Item, a::Item>("/ba"));
        let document = document(app).await;
        let names = |path: &str| {
            let operation = &document["paths"][path]["post"];
            [&operation["requestBody"], &operation["responses"]["200"]].map(|holder| {
                let reference = &holder["content"]["application/json"]["schema"]["$ref"];
                reference.as_str().unwrap().rsplit('/').next().unwrap()
            })
        };
        let ([a_read, b_written], [b_read, a_written]) = (names("/ab"), names("/ba"));
        assert_eq!((a_read, b_read), (a_written, &*format!("{b_written}Input")));
        let fields = |name: &str| keys(&document["components"]["schemas"][name]["properties"]);
        assert_eq!([a_read, b_read, b_written].map(fields), ["same", "differs", "differs"]);
    }
}
