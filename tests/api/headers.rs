//! The `Headers` extractor.
#![allow(dead_code, reason = "fields are read through `Debug`")]

use std::collections::BTreeMap;
use std::fmt::Debug;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use trellis_http::extract::Headers;
use trellis_http::prelude::*;

use crate::support::*;

type Lines<'a> = &'a [(&'a str, &'a [u8])];

async fn read<T: DeserializeOwned + Debug + Send + 'static>(lines: Lines<'_>) -> String {
    let show = |Headers(value): Headers<T>| async move { format!("{value:?}") };
    let root = mount(get("/", show)).await.unwrap();
    let head = http::Request::get("/");
    let head = lines.iter().fold(head, |head, &(name, value)| head.header(name, value));
    Reply::read(root.request(head.body(Body::empty()).unwrap()).await).await.summary()
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct Known {
    x_ids: Vec<u32>,
    x_tags: Vec<String>,
    x_note: Option<String>,
    x_count: Option<u8>,
}

#[derive(Debug, Deserialize)]
struct Flat<T> {
    #[serde(flatten)]
    inner: T,
}

/// Whether `Known` is flattened or not.
async fn holds(lines: Lines<'_>, words: &str) {
    for answer in [
        read::<Known>(lines).await,
        read::<Flat<Known>>(lines).await,
        read::<Flat<Option<Known>>>(lines).await,
    ] {
        assert!(answer.contains(words), "{words}: {answer}");
    }
}

#[tokio::test]
async fn a_list_is_split_at_commas_and_other_fields_keep_theirs() {
    holds(&[("x-ids", b"1,2")], "x_ids: [1, 2]").await;
    holds(&[("x-ids", b"1 ,\t2,,"), ("x-ids", b"3")], "x_ids: [1, 2, 3]").await;
    holds(&[("x-ids", b""), ("x-count", b"")], "[], x_tags: [], x_note: None, x_count: None").await;
    holds(&[("x-tags", b"1,2"), ("x-tags", b"3")], r#"["1", "2", "3"]"#).await;
    let quoted = [r#""a,b""#, r#"W/"c\",d""#, "e"];
    holds(&[("x-tags", quoted.join(", ").as_bytes())], &format!("{quoted:?}")).await;
    holds(&[("x-note", b"1, 2"), ("x-count", b"3")], r#"Some("1, 2"), x_count: Some(3)"#).await;
    holds(&[("x-ids", b"1,x")], "invalid headers at `x-ids`").await;
    holds(&[("x-count", b"1,2")], "invalid headers at `x-count`").await;
}

#[tokio::test]
async fn a_header_that_is_not_utf8_matters_only_to_a_type_that_names_it() {
    let lines: Lines<'_> = &[("x-city", b"Z\xfcrich"), ("x-count", b"1")];
    holds(lines, "x_count: Some(1)").await;
    let rest = r#"{"x-count": "1"}"#;
    assert_eq!(read::<BTreeMap<String, String>>(lines).await, format!("200 {rest}"));
    assert!(read::<Flat<BTreeMap<String, String>>>(lines).await.contains(rest));
    assert_eq!(read::<Vec<(String, u8)>>(lines).await, r#"200 [("x-count", 1)]"#);
    for name in ["x-note", "x-count", "x-tags"] {
        holds(&[("x-city", b"\xfc"), (name, b"\xfc")], &format!("`{name}`: it is not UTF-8")).await;
    }
}

#[tokio::test]
async fn a_flattened_field_finds_its_header_in_another_case() {
    #[derive(Debug, Deserialize)]
    struct Client {
        #[serde(rename = "X-API-Version")]
        version: u8,
        #[serde(rename = "X-Request-Id")]
        id: Option<u8>,
        #[serde(rename = "X-Note", alias = "x-note")]
        note: Option<String>,
        #[serde(flatten)]
        rest: BTreeMap<String, String>,
    }
    let lines: Lines<'_> =
        &[("x-request-id", b"1"), ("x-api-version", b"2"), ("x-note", b"3"), ("x-other", b"4")];
    let expected = r#"Client { version: 2, id: Some(1), note: Some("3"), rest: {"x-other": "4"} }"#;
    assert_eq!(read::<Client>(lines).await, format!("200 {expected}"));
    assert!(read::<Flat<Option<Client>>>(lines).await.contains(expected));
    assert!(read::<Client>(&[]).await.contains("missing field `X-API-Version`"));
}
