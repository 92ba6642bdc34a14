//! The guard beside other features.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde_json::{Value, json};
use trellis_http::auth::{Claims, JwtKeys, require_claim, require_scope};
use trellis_http::middlewares::rate_limit;
use trellis_http::openapi::{documented, openapi};
use trellis_http::prelude::*;
use trellis_http::upstream::proxy;

use crate::issuer::Issuer;
use crate::signing::*;
use crate::support::{Client, PROTOCOLS, call, start};

#[tokio::test]
async fn a_claim_keys_a_rate_limit() {
    let limit = rate_limit(1, Duration::from_secs(3600))
        .by(|request| Some(Claims::of(request)?["sub"].as_str()?.to_owned()));
    let root = mount(by_secret().child(limit.child(get("/me", subject)))).await.unwrap();
    for (claims, expected) in
        [(json!({}), 200), (json!({ "jti": "other" }), 429), (json!({ "sub": "bob" }), 200)]
    {
        assert_eq!(present(&root, "GET /me", &HMAC.with_claims(claims)).await.status, expected);
    }
}

#[tokio::test]
async fn openapi_has_the_scheme_the_scopes_and_the_errors() {
    let issuer = Issuer::start(&[RSA]).await;
    let admin = route("/admin")
        .child(require_scope("write"))
        .child(require_scope("read"))
        .child(require_claim("roles", "admin"))
        .child(get("", documented(subject)));
    let app = server()
        .child(openapi())
        .child(by_secret().child(get("/me", documented(subject))))
        .child(guard(issuer.keys()).child(admin));
    let document = call(&mount(app).await.unwrap(), "GET /openapi.json").await.json();

    let scheme = json!({ "type": "http", "scheme": "bearer", "bearerFormat": "JWT" });
    assert_eq!(document["components"]["securitySchemes"], json!({ "jwt": scheme }));
    let described = |path: &str| -> Value {
        let operation = &document["paths"][path]["get"];
        let statuses: Vec<_> = operation["responses"].as_object().unwrap().keys().collect();
        json!([operation["security"], statuses])
    };
    assert_eq!(described("/me"), json!([[{ "jwt": [] }], ["200", "401"]]));
    let expected = json!([[{ "jwt": ["read", "write"] }], ["200", "401", "403", "503"]]);
    assert_eq!(described("/admin"), expected);
}

#[tokio::test]
async fn a_guarded_proxy_passes_on_the_token_and_leaves_preflights_to_cors() {
    let issuer = Issuer::start(&[P256]).await;
    let (_backend, backend) = start(server().port(0).child(app(guard(issuer.keys())))).await;
    let front = server().port(0).child(cors()).child(guard(issuer.keys()));
    let (_front, address) = start(front.child(proxy(format!("http://{backend}")))).await;
    for protocol in PROTOCOLS {
        let mut client = Client::connect(address, protocol).await;
        let head = format!("GET /me\nauthorization: Bearer {}", P256.token());
        assert_eq!(client.call(&head).await.summary(), ADMITTED);
        assert_eq!(client.call("GET /status").await.status, 401);
        let preflight = "OPTIONS /me\norigin: http://app.test\naccess-control-request-method: GET";
        assert_eq!(client.call(preflight).await.status, 204);
    }
}

#[tokio::test]
async fn children_keep_their_state_when_the_keys_change() {
    fn counter(cx: &mut Scope, _: &()) -> Element {
        let count = cx.use_ref(AtomicU64::default);
        get("/me", move || async move { count.fetch_add(1, Ordering::Relaxed).to_string() }).into()
    }
    let issuer = Issuer::start(&[RSA]).await;
    let root = mount(fragment()).await.unwrap();
    for (guard, signer, expected) in [
        (by_secret(), HMAC, "200 0"),
        (guard(issuer.keys()), RSA, "200 1"),
        (guard(JwtKeys::pem(P256.public)).end_revoked_streams(), P256, "200 2"),
    ] {
        root.render(guard.child(component(counter, ()))).await.unwrap();
        assert_eq!(verdict(&root, &signer.token()).await, expected);
    }
}
