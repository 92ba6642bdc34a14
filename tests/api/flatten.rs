//! Parameters whose types serde reads through its buffer: flattened structs and tagged enums.
#![allow(dead_code, reason = "fields are read through `Debug`")]

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::net::Ipv4Addr;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use trellis_http::prelude::*;

use crate::support::*;

const FORM: &str = "POST /\ncontent-type: application/x-www-form-urlencoded";

/// Checks that each text, as a query and as a form, gets an answer with these words in it.
async fn reads<T: DeserializeOwned + Debug + Send + 'static>(cases: &[(&str, u16, &str)]) {
    let app = fragment()
        .child(get("/", |Query(value): Query<T>| async move { format!("{value:?}") }))
        .child(post("/", |Form(value): Form<T>| async move { format!("{value:?}") }));
    let root = mount(app).await.unwrap();
    for &(text, status, words) in cases {
        for reply in
            [call(&root, &format!("GET /?{text}")).await, send(&root, FORM, text.to_owned()).await]
        {
            assert!(reply.status == status && reply.text.contains(words), "{text}: {reply:?}");
        }
    }
}

#[derive(Debug, Deserialize)]
struct Flat<T> {
    #[serde(flatten)]
    inner: T,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Order {
    Up,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct Mixed {
    page: Option<u8>,
    offset: i64,
    ratio: f64,
    exact: Option<bool>,
    name: Option<String>,
    initial: Option<char>,
    order: Option<Order>,
    host: Option<Ipv4Addr>,
    ids: Vec<u32>,
    tags: Vec<String>,
    flags: Option<Vec<bool>>,
}

#[tokio::test]
async fn a_flattened_field_reads_as_one_that_is_not() {
    let pairs = [
        "page=2",
        "page=",
        "page=007",
        "page=300",
        "page=x",
        "page=-1",
        "page=1.5",
        "offset=-2",
        "offset=",
        "ratio=2",
        "ratio=1e3",
        "exact=on",
        "exact=false",
        "exact=",
        "exact=2",
        "name=007",
        "name=2",
        "name=true",
        "name=",
        "name",
        "initial=2",
        "order=up",
        "order=2",
        "host=1.2.3.4",
        "host=2",
        "ids=2",
        "ids=x",
        "ids=",
        "tags=2",
        "tags=a,b",
        "tags=",
        "flags=true",
        "other=2",
    ];
    async fn shown<T: Debug>(value: T) -> String {
        format!("{value:?}")
    }
    let app = fragment()
        .child(get("/plain", |Query(mixed): Query<Mixed>| shown(mixed)))
        .child(get("/flat", |Query(flat): Query<Flat<Mixed>>| shown(flat.inner)))
        .child(get("/twice", |Query(flat): Query<Flat<Flat<Mixed>>>| shown(flat.inner.inner)))
        .child(get("/maybe", |Query(flat): Query<Flat<Option<Mixed>>>| shown(flat.inner.unwrap())));
    let root = mount(app).await.unwrap();
    let outcome = async |path: &str, query: &str| {
        let reply = call(&root, &format!("GET /{path}?{query}")).await;
        if reply.status == 200 { reply.text } else { reply.status.to_string() }
    };
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let query: Vec<_> =
            (0..random.usize(..7)).map(|_| pairs[random.usize(..pairs.len())]).collect();
        let query = query.join("&");
        let expected = outcome("plain", &query).await;
        for path in ["flat", "twice", "maybe"] {
            assert_eq!(outcome(path, &query).await, expected, "{path}?{query}");
        }
    }
}

#[tokio::test]
async fn a_flattened_value_that_does_not_fit_is_named_with_the_reason() {
    let cases = [
        (
            "name=2&page=2",
            200,
            r#"page: Some(2), offset: 0, ratio: 0.0, exact: None, name: Some("2")"#,
        ),
        ("offset=1&page=x", 400, r#"at `page`: invalid type: string \"x\", expected u8"#),
        ("page=300&offset=300", 400, "at `page`: invalid value: integer `300`, expected u8"),
        ("tags=a&page=1&page=2", 400, "at `page`: invalid type: sequence, expected u8"),
        ("ids=1&ids=x", 400, r#"at `ids`: invalid type: string \"x\", expected u32"#),
        ("order=down", 400, "at `order`: unknown variant `down`"),
        ("name=a&host=nowhere&page=1", 400, "at `host`: invalid IPv4"),
    ];
    reads::<Flat<Mixed>>(&cases).await;
    reads::<Flat<Option<Mixed>>>(&cases).await;
}

#[tokio::test]
async fn a_flattened_option_is_none_only_without_a_field_that_it_needs() {
    #[derive(Debug, Deserialize)]
    struct Near {
        lat: f32,
        lon: f32,
    }
    #[derive(Debug, Deserialize)]
    struct Wide {
        serial: u128,
    }
    #[derive(Debug, Deserialize)]
    #[serde(rename_all = "lowercase")]
    enum Size {
        Width(u16),
    }
    #[derive(Debug, Deserialize)]
    struct Search {
        limit: Option<u8>,
        #[serde(flatten)]
        near: Option<Near>,
        #[serde(flatten)]
        size: Option<Size>,
        #[serde(flatten)]
        wide: Option<Wide>,
    }
    reads::<Search>(&[
        ("limit=&other=1", 200, "limit: None, near: None, size: None, wide: None"),
        ("lon=2&limit=3&lat=1.5", 200, "Some(3), near: Some(Near { lat: 1.5, lon: 2.0 })"),
        ("lat=1&width=4", 200, "near: None, size: Some(Width(4))"),
        ("lat=north&lon=2", 400, "at `lat`"),
        ("serial=1", 400, "at `serial`: u128 is not supported"),
    ])
    .await;
}

#[tokio::test]
async fn enums_take_numbers_and_keep_the_text_that_they_accept() {
    #[derive(Debug, Deserialize)]
    #[serde(tag = "by", rename_all = "lowercase")]
    enum Tagged {
        Id { key: u32 },
        Name { key: String },
    }
    reads::<Tagged>(&[
        ("key=007&by=id", 200, "Id { key: 7 }"),
        ("key=007&by=name", 200, r#"Name { key: "007" }"#),
        ("by=id", 400, "missing field `key`"),
    ])
    .await;

    #[derive(Debug, Deserialize)]
    #[serde(untagged)]
    enum Either<A, B> {
        Left(A),
        Right(B),
    }
    #[derive(Debug, Deserialize)]
    struct Untagged {
        user: Option<Either<u32, String>>,
        limit: Option<Either<u32, bool>>,
        tags: Option<Either<String, Vec<String>>>,
    }
    let cases = [
        ("user=007&limit=5", 200, r#"Some(Right("007")), limit: Some(Left(5))"#),
        ("limit=false&tags=a&tags=b", 200, r#"Some(Right(false)), tags: Some(Right(["a", "b"]))"#),
        ("user=ada&limit=x", 400, "at `limit`"),
    ];
    reads::<Untagged>(&cases).await;
    reads::<Flat<Untagged>>(&cases).await;
    reads::<Flat<Option<Untagged>>>(&cases).await;
}

#[tokio::test]
async fn a_field_may_be_a_tuple_or_a_wide_integer() {
    #[derive(Debug, Deserialize)]
    struct Unusual {
        at: Option<(u8, String)>,
        serial: Option<u128>,
    }
    reads::<Unusual>(&[
        ("at=1&at=2", 200, r#"Some((1, "2"))"#),
        ("serial=18446744073709551616", 200, "Some(18446744073709551616)"),
    ])
    .await;
}

#[tokio::test]
async fn a_flattened_map_is_read_a_bounded_number_of_times() {
    thread_local!(static PASSES: Cell<usize> = const { Cell::new(0) });
    #[derive(Debug)]
    struct Counted(BTreeMap<String, u32>);
    impl<'de> Deserialize<'de> for Counted {
        fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
            PASSES.set(PASSES.get() + 1);
            BTreeMap::deserialize(input).map(Self)
        }
    }
    let form = |keys| (0..keys).map(|n| format!("k{n}={n}&")).collect::<String>();
    reads::<Flat<Counted>>(&[(&form(200), 200, r#""k199": 199"#)]).await;

    let root = mount(post("/", |_: Form<Flat<Counted>>| async {})).await.unwrap();
    PASSES.set(0);
    let reply = send(&root, FORM, form(10_000)).await;
    assert!(reply.status == 400 && reply.text.contains("too many values"), "{reply:?}");
    assert_eq!(PASSES.get(), 32);
}

#[tokio::test]
async fn path_parameters_fill_a_flattened_struct() {
    #[derive(Debug, Deserialize)]
    struct Post {
        user: String,
        id: u8,
    }
    let show = |Path(flat): Path<Flat<Post>>| async move { format!("{:?}", flat.inner) };
    let root = mount(fragment().child(get("/:user/:id", show)).child(get("/:user", show))).await;
    let root = root.unwrap();
    expect(&root, &[("GET /007/007", r#"200 Post { user: "007", id: 7 }"#)]).await;
    assert_eq!(call(&root, "GET /a/300").await.json()["details"][0]["path"], "id");
    assert_eq!(call(&root, "GET /a").await.status, 500);
}
