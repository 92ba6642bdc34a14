//! What a tenant's file means, and the admin routes.

use std::fs;

use serde_json::json;

use crate::harness::*;
use crate::process::{Running, signal};

#[tokio::test]
async fn with_no_arguments_it_serves_samples_and_clears_them_away() {
    let mut gateway = Gateway(Running::start(&mut command()).await);
    assert_eq!(gateway.call("GET /t/acme/hello\nx-api-key: k-123").await.summary(), "200 hi");
    assert!(gateway.call("GET /t/demo/site/").await.text.contains("tenant demo"));
    let scratch = gateway.0.printed.lines().next().unwrap().split_once(": ").unwrap().1.to_owned();
    assert!(fs::exists(&scratch).unwrap());
    assert!(signal(&mut gateway.0.child, "TERM").await.success());
    assert!(!fs::exists(&scratch).unwrap());
}

#[tokio::test]
async fn bad_arguments_are_named() {
    let cases: [(&[&str], _); 3] = [
        (&["--tenants", "no-such"], "no-such: No such"),
        (&["--redis", "x"], "the Redis URL"),
        (&["--tenant"], "usage"),
    ];
    for (arguments, reason) in cases {
        let output = command().args(arguments).output().await.unwrap();
        assert!(
            !output.status.success() && String::from_utf8_lossy(&output.stderr).contains(reason),
            "{output:?}"
        );
    }
}

#[tokio::test]
async fn keys_limits_and_origins_are_each_tenants_own() {
    let acme = include_str!("fixtures/tenant-v1.toml");
    let other =
        acme.replace("k-123", "k-456").replace("rate_limit", "#").replace("free", "premium");
    let folder = folder(&[("acme.toml", acme), ("other.toml", &other), ("notes.txt", "")]);
    fs::create_dir(folder.path().join("public")).unwrap();
    fs::write(folder.path().join("public/a.txt"), "a file").unwrap();
    let gateway = Gateway::start("--tenants", folder.path()).await;

    for key in ["x-none: 1", "x-api-key: k-456", "authorization: Bearer t0ken"].repeat(2) {
        assert_eq!(gateway.call(&format!("GET /t/acme/hello\n{key}")).await.status, 401);
    }
    let preflight = "OPTIONS /t/acme/hello\norigin: https://app.example.com\naccess-control-request-method: GET";
    assert_eq!(
        gateway.call(preflight).await.header("access-control-allow-origin"),
        "https://app.example.com"
    );
    assert_eq!(
        gateway.call("GET /t/acme/site/a.txt\nauthorization: Bearer k-123").await.text,
        "a file"
    );
    for expected in [200, 200, 200, 200, 429] {
        assert_eq!(gateway.call("GET /t/acme/hello\nx-api-key: k-123").await.status, expected);
    }
    assert_eq!(gateway.call("POST /t/acme/hello\nx-api-key: k-123").await.status, 405);
    let reply = gateway.call("GET /t/other/hello\nx-api-key: k-456").await;
    assert_eq!(reply.header("x-ratelimit-remaining"), "999");

    assert_eq!(gateway.call("GET /admin/tenants\nauthorization: Bearer k-123").await.status, 401);
    let row =
        |name, requests| json!({ "name": name, "live": true, "requests": requests, "error": null });
    assert_eq!(gateway.list().await["tenants"], json!([row("acme", 13), row("other", 1)]));
}

#[tokio::test]
async fn a_mistake_is_named_and_opens_nothing() {
    let folder = folder(&[
        ("typo.toml", "public = true\n\napi_key = ['s3cret']"),
        ("good.toml", &saying("hi")),
    ]);
    let gateway = Gateway::start("--tenants", folder.path()).await;
    let typo = &gateway.list().await["tenants"][1];
    assert!(typo["error"].as_str().unwrap().contains("typo.toml: line 3: unknown field `api_key`"));
    assert_eq!(typo["live"], false);

    let route = |lines: &str| format!("public = true\n[[route]]\n{lines}");
    for (toml, reason) in [
        (String::new(), "exactly one of `api_keys`, `jwt` and `public = true`"),
        ("public = false".into(), "one of `api_keys`"),
        ("public = true\napi_keys = ['s3cret']".into(), "one of `api_keys`"),
        ("api_keys = 's3cret'".into(), "line 1: `api_keys` takes a list"),
        ("api_keys = ['s3cret".into(), "line 1: "),
        ("public\u{a0}= true".into(), "no-break space"),
        ("api_keys = ['']".into(), "a secret is empty"),
        (
            "public = true\ntier = 'gold'".into(),
            "line 2: unknown tier \"gold\", expected one of free, premium",
        ),
        ("public = 's3cret'".into(), "line 1: invalid type: string, expected a boolean"),
        (
            "public = true\norigins = 's3cret, expected s3cret'".into(),
            "line 2: invalid type: string",
        ),
        ("public = true\nroute = ['s3cret']".into(), "expected a `[[route]]` table"),
        ("api_keys = [s3cret]".into(), "line 1: "),
        ("api_keys = ['a'] 's3cret'".into(), "line 1: "),
        ("api_keys = [\"\\s3cret\"]".into(), "line 1: "),
        ("api_keys = ['s3cret']\napi_keys = ['s3cret']".into(), "line 2: duplicate key"),
        (route("path = '/*'\nproxy = 'http://app:s3cret@localhost'"), "a password"),
        ("public = true\nrate_limit = { requests = 1, window_seconds = 0 }".into(), "line 2: "),
        ("public = true\norigins = ['app.example.com']".into(), "app.example.com"),
        (
            route("path = '/a'\ntext = 'x'\napi_keys = ['s3cret']"),
            "line 5: unknown field `api_keys`",
        ),
        (route("path = '/a'"), "line 2: in this route, give exactly one"),
        (route("path = '/a'\ntext = 'x'\nmethod = 'GTE'"), "unknown method \"GTE\""),
        (route("path = '/../other'\ntext = 'x'"), "`..`"),
        (route("path = '/a'\nproxy = 'http://localhost'"), "end in `/*`"),
        (route("path = '/*'\nproxy = 'localhost'"), "has to be a URL"),
        (route("path = '/*'\nfiles = 'nowhere'"), "nowhere"),
        (route("path = '/*'\nfiles = '.'"), "contains the tenant files"),
        (route("path = '/*'\nfiles = '/'"), "contains the tenant files"),
        (
            route("path = '/a'\ntext = 'x'\n[[route]]\npath = '/a/'\ntext = 'y'"),
            "line 5: there is a route",
        ),
        (route("path = '/:a'\ntext = 'x'\n[[route]]\npath = '/:b'\ntext = 'y'"), "conflicts"),
    ] {
        for name in ["good", "new"] {
            let reply = gateway.admin("PUT", name, &toml).await;
            let message = reply.json()["message"].as_str().unwrap().to_owned();
            assert!(reply.status == 422 && message.contains(reason), "{toml}: {message}");
            assert!(message.contains(&format!("{name}.toml: ")) && !message.contains("s3cret"));
        }
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
    assert_eq!(fs::read_to_string(folder.path().join("good.toml")).unwrap(), saying("hi"));
    assert_eq!(gateway.call("GET /t/good/hello").await.text, "hi");
    assert!(!gateway.0.log().contains("s3cret"));
}

#[tokio::test]
async fn keywords_schemes_and_hosts_ignore_case() {
    let tenant = "public = true\ntier = 'PREMIUM'\norigins = ['HTTPS://App.Example.com']\n\
                  [[route]]\nmethod = 'Get'\npath = '/hello'\ntext = 'hi'\n\
                  [[route]]\npath = '/api/*'\nproxy = 'HTTP://LOCALHOST:9'";
    let folder = folder(&[]);
    let gateway = Gateway::start("--tenants", folder.path()).await;
    gateway.put("acme", tenant).await;
    let reply = gateway.call("GET /t/acme/hello\norigin: https://app.example.com").await;
    assert_eq!(reply.header("x-ratelimit-limit"), "1000");
    assert_eq!(reply.header("access-control-allow-origin"), "https://app.example.com");
}

#[tokio::test]
async fn a_tenants_name_is_text() {
    let folder = folder(&[]);
    let gateway = Gateway::start("--tenants", folder.path()).await;
    for name in ["*", ":x", "%7Bx%7D", "caf%C3%A9%20%2541"] {
        gateway.put(name, &saying(name)).await;
        assert_eq!(gateway.call(&format!("GET /t/{name}/hello")).await.text, name);
    }
    assert_eq!(gateway.call("GET /t/other/hello").await.status, 404);
    for name in ["..%2Fx", ".hidden", "a%0Ab"] {
        assert_eq!(gateway.admin("PUT", name, &saying("x")).await.status, 422);
    }
    for expected in [204, 404] {
        assert_eq!(gateway.admin("DELETE", "*", "").await.status, expected);
    }
    assert_eq!(gateway.call("GET /t/*/hello").await.status, 404);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 3);
}
