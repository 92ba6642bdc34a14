//! Queries that are read into flattened structs.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use trellis_http::prelude::*;

use super::{Check, answer, fetch, mounted};

#[derive(Deserialize, Serialize)]
struct Fields {
    text: Option<String>,
    n: u8,
    signed: Option<i64>,
    real: Option<f64>,
    flag: Option<bool>,
    #[serde(default)]
    list: Vec<u16>,
    #[serde(default)]
    words: Vec<String>,
}

#[derive(Deserialize, Serialize)]
struct Flattened<T> {
    #[serde(flatten)]
    inner: T,
}

/// Flattening changes nothing about what is read or refused.
pub(super) const FLATTEN: Check = Check {
    samples: &[
        "text=007&n=255&signed=-1&real=1e3&flag=true",
        "n=0&list=1&list=2&words=1&words=a+b&other=%FF",
        "n=1&text=&signed=&flag=on&list=3&words=true&real=2",
    ],
    run: |input| {
        static ROOT: LazyLock<Root> = LazyLock::new(|| {
            let plain = |Query(read): Query<Fields>| async { Json(read) };
            let flat = |Query(read): Query<Flattened<Flattened<Fields>>>| async { Json(read) };
            mounted(fragment().child(get("/a", plain)).child(get("/b", flat)))
        });
        // A longer one could have more numbers than a request gets passes.
        let read = |path: &[u8]| {
            let request = fetch(&[path, input].concat()).filter(|_| input.len() < 1000)?;
            Some(answer(&ROOT, request)).filter(|(status, _)| *status == 200)
        };
        assert_eq!(read(b"/b?"), read(b"/a?"));
    },
};
