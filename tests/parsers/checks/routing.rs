//! Patterns, paths and host names.

use std::sync::LazyLock;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use trellis_http::ErrorKind;
use trellis_http::prelude::*;

use super::{Check, answer, block_on, fetch, mounted, segments};

pub(super) const PATTERN: Check = Check {
    samples: &[
        "/users/:id/posts",
        "/{base}...{head}.json/*rest",
        "v{n}/caf%C3%A9/{*all}",
        "/a/{b-c}/*",
    ],
    run: |input| {
        static ROOT: LazyLock<Root> = LazyLock::new(|| mounted(fragment()));
        let Ok(text) = str::from_utf8(input) else { return };
        let mount = |pattern: &str| block_on(ROOT.render(get(pattern, || async {})));
        match mount(text) {
            Err(error) => assert_eq!(error.kind(), ErrorKind::Pattern),
            Ok(_) => {
                // A character that the pattern has in no spelling fills each parameter.
                let (routes, decoded) =
                    (ROOT.routes(), segments(&format!("/{text}")).unwrap().concat());
                let filler =
                    ('\u{4e00}'..).find(|&filler| !decoded.contains(filler)).unwrap().to_string();
                let path = filled(text, &filler);
                let found = routes
                    .find(&Method::GET, &path)
                    .unwrap_or_else(|| panic!("no match for {path}"));
                assert!(found.params().all(|(_, value)| value == filler), "{found:?}");
            }
        }
        let encoded = format!("/{}", utf8_percent_encode(text, NON_ALPHANUMERIC));
        if mount(&literal(text)).is_ok() {
            assert_eq!(ROOT.routes().find(&Method::GET, &encoded).unwrap().params().count(), 0);
        } else {
            assert!(text.len() > 1000 || segments(&encoded).is_none_or(|all| all.is_empty()));
        }
    },
};

fn filled(pattern: &str, filler: &str) -> String {
    let fill = |segment: &str| {
        if segment.starts_with([':', '*']) {
            return filler.to_owned();
        }
        segment.split(['{', '}']).step_by(2).collect::<Vec<_>>().join(filler)
    };
    pattern.split('/').map(|segment| format!("/{}", fill(segment))).collect()
}

pub(super) const PATH: Check = Check {
    samples: &[
        "/a/b%2Fc/caf%C3%A9",
        "//a/%61/x.json/",
        "/a/../b",
        "/abcdefghijklmnop/q+r.json?x=%",
    ],
    run: |input| {
        async fn echo(request: Request) -> Json<(Vec<String>, Vec<String>)> {
            let values = request.params().map(|(_, value)| value.into());
            Json((request.segments().map(Into::into).collect(), values.collect()))
        }
        static ROOT: LazyLock<Root> = LazyLock::new(|| {
            mounted(
                fragment().children(["/*", "/a/:x", "/:x/{y}.json"].map(|path| get(path, echo))),
            )
        });
        let Some(request) = fetch(input).filter(|_| input.len() < 8000) else { return };
        let expected = segments(request.uri().path());
        let (status, body) = answer(&ROOT, request);
        let Some(expected) = expected else { return assert_eq!(status, 400) };
        let values = match &expected[..] {
            [first, second] if first == "a" => vec![second.clone()],
            [first, second] if second.len() > 5 && second.ends_with(".json") => {
                vec![first.clone(), second[..second.len() - 5].to_owned()]
            }
            all => vec![all.join("/")],
        };
        assert_eq!(serde_json::from_slice(&body).ok(), Some((expected, values)));
    },
};

pub(super) const HOST: Check = Check {
    samples: &["a.test", "X.y.A.test.:8080", "[::1]:80", "*.b.a.test"],
    run: |input| {
        static ROOT: LazyLock<Root> = LazyLock::new(|| {
            let names = ["a.test", "*.a.test", "[::1]"];
            mounted(fragment().children(
                names.map(|name| domain(name).child(get("/", move || async move { name }))),
            ))
        });
        static SCRATCH: LazyLock<Root> = LazyLock::new(|| mounted(fragment()));
        let Ok(text) = str::from_utf8(input) else { return };
        if block_on(SCRATCH.render(domain(text).child(get("/", || async {})))).is_ok() {
            assert!(SCRATCH.routes().find_on(&text.replace('*', "x"), &Method::GET, "/").is_some());
        }
        let Ok(request) = http::Request::get("/").header("host", text).body(Body::empty()) else {
            return;
        };
        let (status, reached) = answer(&ROOT, request);
        let host =
            text.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix(':').unwrap_or(text);
        let host = host.strip_suffix('.').unwrap_or(host).to_ascii_lowercase();
        match str::from_utf8(&reached).unwrap().strip_prefix('*') {
            _ if status == 400 => {
                assert!(host != "a.test" && host != "x.a.test" && text != "[::1]:80")
            }
            _ if text.contains(['@', '/', ' ']) || text.contains("..") => panic!("it is no host"),
            _ if status != 200 => {
                assert!(host != "a.test" && host != "x.a.test" && host != "[::1]")
            }
            Some(suffix) => assert!(host.ends_with(suffix) && host != suffix),
            None => assert_eq!(host, reached),
        }
    },
};
