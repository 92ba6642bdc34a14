//! Headers, bodies, and what the proxy makes of a target.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::LazyLock;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;
use tempfile::TempDir;
use trellis_http::markdown::pages;
use trellis_http::prelude::*;
use trellis_http::{
    CookieKey, Cookies, Headers, LastEventId, Multipart, WebSocketUpgrade, api_key, basic_auth,
    compression, proxy, rate_limit, redirect_back, request_id, same_origin,
};

use super::{Check, answer, block_on, fetch, mounted, segments};

fn readers() -> (Root, TempDir) {
    let folder = TempDir::new().unwrap();
    for name in ["page.md", "file.txt"] {
        std::fs::write(folder.path().join(name), "0123456789").unwrap();
    }
    let site = pages(folder.path()).serve_files();
    let read = |cookies: Cookies, _: LastEventId, _: Headers<HashMap<String, Vec<String>>>| async move {
        cookies.get_signed("id", &CookieKey::new([7; 32]).unwrap()).unwrap_or_default()
    };
    let back = |request: Request| async move {
        let response = redirect_back(&request, "/").into_response();
        let location = response.headers()["location"].as_bytes();
        assert!(location[0] == b'/' && !matches!(location.get(1), Some(b'/' | b'\\')));
    };
    let root = mounted(
        fragment()
            .child(request_id())
            .child(cors().origins(["https://a.test"]))
            .child(
                rate_limit(u64::MAX, Duration::from_secs(1)).trusted_proxies(["10.0.0.0/8", "::1"]),
            )
            .child(same_origin())
            .child(site.clone())
            .child(compression().child(post("/read", read)))
            .child(get("/back", back))
            .child(get("/socket", |upgrade: WebSocketUpgrade| async {
                upgrade.protocols(["a"]).accept(|_| async {})
            }))
            .child(basic_auth([("a", "b")]).child(get("/basic", || async {})))
            .child(api_key(["s3cret"]).child(get("/key", || async {}))),
    );
    block_on(site.sync()).unwrap();
    (root, folder)
}

pub(super) const HEADERS: Check = Check {
    samples: &[
        "authorization:Basic YTpi\nx-api-key:s3cret\nx-request-id:r-1",
        "origin:https://a.test\nhost:a.test\naccess-control-request-method:POST\naccess-control-request-headers:a, b",
        "x-forwarded-for:[::ffff:1.2.3.4]:80, 10.0.0.2\nsec-fetch-site:same-site\nlast-event-id:7",
        "cookie:id=a%20b; x=\"y\"\nreferer:http://a.test//b?c\nhost:a.test",
        "accept:text/html;q=0.5, */*\nif-none-match:W/\"a\", *\naccept-encoding:br;q=1, gzip",
        "range:bytes=2-4\nif-range:\"a\"\nif-modified-since:Sun, 06 Nov 1994 08:49:37 GMT",
        "connection:upgrade\nupgrade:websocket\nsec-websocket-version:13\nsec-websocket-key:a\nsec-websocket-protocol:b, a",
    ],
    run: |input| {
        static ROOT: LazyLock<(Root, TempDir)> = LazyLock::new(readers);
        let mut headers = HeaderMap::new();
        for line in input.split(|&byte| byte == b'\n').take(50) {
            let (name, value) =
                line.split_at(line.iter().position(|&byte| byte == b':').unwrap_or(0));
            if let (Ok(name), Some(Ok(value))) =
                (http::HeaderName::from_bytes(name), value.get(1..).map(TryInto::try_into))
            {
                headers.append(name, value);
            }
        }
        let sent = String::from_utf8_lossy(input);
        for line in [
            "GET /page",
            "GET /file.txt",
            "POST /read",
            "OPTIONS /read",
            "GET /back",
            "GET /socket",
            "GET /basic",
            "GET /key",
        ] {
            let (method, path) = line.split_once(' ').unwrap();
            let request = http::Request::builder().method(method).uri(path);
            let mut request = request
                .extension(SocketAddr::from(([10, 0, 0, 1], 1)))
                .body(Body::empty())
                .unwrap();
            *request.headers_mut() = headers.clone();
            match (path, answer(&ROOT.0, request).0) {
                ("/basic", 200) => assert!(sent.contains(&BASE64_STANDARD.encode("a:b"))),
                ("/key", 200) => assert!(sent.contains("s3cret")),
                _ => {}
            }
        }
    },
};

pub(super) const BODY: Check = Check {
    samples: &[
        "application/json; charset=utf-8\n{\"a\": [1.5, \"]\\\"\\u00e9\", {\"b\": null}]}",
        "application/x-www-form-urlencoded\na=1&b=%C3%A9+c&a=2",
        "text/plain; charset=\"iso-8859-1\"\nplain",
        "multipart/form-data; boundary=b\n--b\r\ncontent-disposition: form-data; name=\"a\"; filename=\"c;\\\"d%22\"; \
         filename*=UTF-8''%C3%A9\r\ncontent-type: text/plain; charset=utf-8\r\n\r\ntext\r\n--b--",
    ],
    run: |input| {
        async fn fields(mut form: Multipart) -> Result<(), HttpError> {
            while let Some(field) = form.next_field().await? {
                field.text().await?;
            }
            Ok(())
        }
        static ROOT: LazyLock<Root> = LazyLock::new(|| {
            mounted(
                fragment()
                    .child(post("/json", |value: Json<Value>| async { value }))
                    .child(post("/text", |text: String| async { text }))
                    .child(post("/form", |Form(pairs): Form<Vec<(String, String)>>| async {
                        Json(pairs)
                    }))
                    .child(post("/multipart", fields)),
            )
        });
        let (kind, body) =
            input.split_at(input.iter().position(|&byte| byte == b'\n').unwrap_or(0));
        let body = body.get(1..).unwrap_or_default();
        let text = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        for path in ["/json", "/text", "/form", "/multipart"] {
            let Ok(request) =
                http::Request::post(path).header("content-type", kind).body(body.to_vec().into())
            else {
                return;
            };
            let json = |bytes: &[u8]| serde_json::from_slice::<Value>(bytes).ok();
            match (path, answer(&ROOT, request)) {
                // The plain parser stops one level short of our limit.
                ("/json", (200, read)) => assert_eq!(json(&read), json(text)),
                ("/json", _) => assert!(kind != b"application/json" || json(text).is_none()),
                ("/text", (200, read)) => assert_eq!(read, text),
                _ => {}
            }
        }
    },
};

pub(super) const PROXY: Check = Check {
    samples: &["/p/a/b%2Fc?x=1", "//p//%2e%2e%2fa/", "/%70/a\\..\\b;c", "/p/..%5Ca/..;/b"],
    run: |input| {
        static ROOTS: LazyLock<[Root; 2]> = LazyLock::new(|| {
            let upstream = mounted(
                server()
                    .port(0)
                    .child(any("/*", |request: Request| async move { request.uri().to_string() })),
            );
            let address = block_on(upstream.listen()).unwrap()[0];
            [mounted(route("/p").child(proxy(format!("http://{address}/inner")))), upstream]
        });
        let Some(request) = fetch(input).filter(|_| input.len() < 2000) else { return };
        let asked = segments(request.uri().path());
        let (status, seen) = answer(&ROOTS[0], request);
        if status != 200 {
            return assert!(matches!(status, 400 | 404), "{status}");
        }
        let seen = segments(str::from_utf8(&seen).unwrap().split('?').next().unwrap()).unwrap();
        assert_eq!((&*seen[0], &seen[1..]), ("inner", &asked.unwrap()[1..]));
        // Also to an upstream that decodes before it splits, or takes a backslash for a slash.
        assert!(
            seen.iter().flat_map(|segment| segment.split(['/', '\\'])).all(|piece| piece != "..")
        );
    },
};
