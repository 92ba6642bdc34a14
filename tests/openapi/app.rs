//! A server with every kind of parameter, which `.ci/openapi` tests against its own document.
//!
//! Most handlers answer with what they have read, so responses are checked with the same types.

#[path = "../../examples/common/mod.rs"]
mod common;

use std::collections::BTreeMap;
use std::num::NonZeroU16;
use std::process::ExitCode;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use trellis_http::extract::{Headers, Valid};
use trellis_http::openapi::{documented, openapi};
use trellis_http::prelude::*;
use trellis_http::routing::Route;

#[derive(Deserialize, JsonSchema, Serialize)]
#[serde(rename_all = "lowercase")]
enum Order {
    Oldest,
    Newest,
}

#[derive(Deserialize, JsonSchema, Serialize)]
struct Scalars {
    name: String,
    exact: bool,
    order: Order,
    ratio: f64,
    page: Option<u32>,
    note: Option<String>,
    tiebreak: Option<Order>,
}

#[derive(Deserialize, JsonSchema, Serialize)]
struct Integers {
    tiny: i8,
    signed: i32,
    unsigned: u32,
    long: i64,
    id: u64,
    size: usize,
    port: NonZeroU16,
}

#[derive(Deserialize, JsonSchema, Serialize)]
struct Lists {
    ids: Vec<u32>,
    #[serde(default)]
    tags: Vec<String>,
    orders: Option<Vec<Order>>,
    pair: Option<[u8; 2]>,
}

#[derive(Deserialize, JsonSchema, Serialize)]
struct Point {
    x: i16,
    y: i16,
}

#[derive(Deserialize, JsonSchema, Serialize)]
struct Flattened {
    limit: Option<u8>,
    #[serde(flatten)]
    scalars: Scalars,
    #[serde(flatten)]
    lists: Lists,
    #[serde(flatten)]
    near: Option<Point>,
}

#[derive(Deserialize, JsonSchema, Serialize)]
#[serde(untagged)]
enum Threshold {
    Count(u16),
    Enabled(bool),
}

#[derive(Deserialize, JsonSchema, Serialize)]
struct Nested {
    threshold: Threshold,
    near: Option<Point>,
    #[serde(default)]
    corners: Vec<Point>,
    #[serde(default)]
    counts: BTreeMap<String, u32>,
}

#[derive(Deserialize, JsonSchema, Serialize)]
struct Place {
    // schemathesis cannot fill in a name that has a dot.
    #[serde(rename = "user-id")]
    user: String,
    #[serde(flatten)]
    point: Point,
}

#[derive(Deserialize, JsonSchema, Serialize, garde::Validate)]
struct Ranges {
    #[garde(range(min = 18, max = 130))]
    age: u32,
    #[garde(length(chars, min = 2, max = 5))]
    code: String,
}

/// Reads a `T` from each place that has named values.
fn everywhere<T>(path: &str) -> Route
where
    T: DeserializeOwned + JsonSchema + Serialize + Send + 'static,
{
    route(path)
        .child(get("/query", documented(|Query(value): Query<T>| async { Json(value) })))
        .child(get("/headers", documented(|Headers(value): Headers<T>| async { Json(value) })))
        .child(post("/form", documented(|Form(value): Form<T>| async { Json(value) })))
        .child(post("/json", documented(|value: Json<T>| async { value })))
}

async fn path<T>(Path(value): Path<T>) -> Json<T> {
    Json(value)
}

async fn ranges(Valid(Query(ranges)): Valid<Query<Ranges>>) -> Json<Ranges> {
    Json(ranges)
}

#[tokio::main]
async fn main() -> ExitCode {
    common::main(async {
        let app = server()
            .port(common::port(0)?)
            .child(openapi())
            .child(everywhere::<Scalars>("/scalars"))
            .child(everywhere::<Integers>("/integers"))
            .child(everywhere::<Lists>("/lists"))
            .child(everywhere::<Flattened>("/flattened"))
            .child(everywhere::<Nested>("/nested"))
            .child(get("/ranges", documented(ranges)))
            .child(get("/text/{name}", documented(path::<String>)))
            .child(get("/tuple/{id}/{order}", documented(|_: Path<(u32, Order)>| async {})))
            .child(get("/users/{user-id}/{x}/{y}", documented(path::<Place>)));
        common::serve(&mount(app).await?).await
    })
    .await
}
