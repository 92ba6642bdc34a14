//! For each parser, what has to hold for any input. A check panics if it does not.

mod choices;
mod fields;
pub(crate) mod gateway;
mod markup;
mod peers;
mod requests;
mod routing;
#[cfg(feature = "scripts")]
mod scripts;
mod settings;
mod tokens;

use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};
use trellis_http::prelude::*;

pub(crate) struct Check {
    pub(crate) samples: &'static [&'static str],
    pub(crate) run: fn(&[u8]),
}

pub(crate) fn named(name: &str) -> Option<Check> {
    Some(match name {
        "pattern" => routing::PATTERN,
        "path" => routing::PATH,
        "host" => routing::HOST,
        "headers" => requests::HEADERS,
        "body" => requests::BODY,
        "proxy" => requests::PROXY,
        "view" => markup::VIEW,
        "markdown" => markup::MARKDOWN,
        "mdx" => markup::MDX,
        "conditions" => choices::CONDITIONS,
        "mixed" => choices::MIXED,
        "flatten" => fields::FLATTEN,
        "jwt" => tokens::JWT,
        "jwks" => tokens::JWKS,
        "balancer" => peers::BALANCER,
        "keep-alive" => peers::KEEP_ALIVE,
        "grpc-timeout" => peers::GRPC_TIMEOUT,
        "redis-url" => settings::REDIS_URL,
        "tenant" => settings::TENANT,
        "spread" => markup::SPREAD,
        "indent" => markup::INDENT,
        "front-matter" => markup::FRONT_MATTER,
        #[cfg(feature = "scripts")]
        "stylesheet" => scripts::STYLESHEET,
        #[cfg(feature = "scripts")]
        "script" => scripts::SCRIPT,
        _ => return None,
    })
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
        Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap()
    });
    RUNTIME.block_on(future)
}

fn mounted(tree: impl Into<Element>) -> Root {
    block_on(mount(tree)).unwrap()
}

/// The status and the body. A panic in a request is a 500, which no input may cause.
fn answer(root: &Root, request: http::Request<Body>) -> (u16, Bytes) {
    block_on(async {
        let response = root.request(request).await;
        assert_ne!(response.status(), 500);
        (response.status().as_u16(), response.into_body().to_bytes(usize::MAX).await.unwrap())
    })
}

fn assert_names_a_line(error: &str, text: &str) {
    let line =
        error.strip_prefix("line ").and_then(|rest| rest.split_once(':')?.0.parse::<usize>().ok());
    assert!(line.is_some_and(|line| (1..=text.split('\n').count()).contains(&line)), "{error}");
}

fn fetch(target: &[u8]) -> Option<http::Request<Body>> {
    http::Request::get(target).body(Body::empty()).ok()
}

/// The segments of a path as the manual describes them, or `None` for one that is a 400.
fn segments(path: &str) -> Option<Vec<String>> {
    let decode = |segment: &str| {
        let (mut bytes, mut decoded) = (segment.bytes(), Vec::new());
        while let Some(byte) = bytes.next() {
            let mut digit = || char::from(bytes.next()?).to_digit(16);
            decoded.push(if byte == b'%' { (digit()? * 16 + digit()?) as u8 } else { byte });
        }
        String::from_utf8(decoded)
            .ok()
            .filter(|text| !text.contains('\0') && text != "." && text != "..")
    };
    path.strip_prefix('/')?.split('/').filter(|segment| !segment.is_empty()).map(decode).collect()
}
