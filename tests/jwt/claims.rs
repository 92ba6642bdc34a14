//! Reading claims, and requiring them.

use serde_json::json;
use trellis_http::auth::{Claims, require_claim, require_scope};
use trellis_http::prelude::*;

use crate::signing::*;
use crate::support::{Traces, text};

#[tokio::test]
async fn a_handler_takes_claims_as_its_own_type() {
    #[derive(serde::Deserialize)]
    struct User {
        sub: String,
        level: u8,
    }
    let show = |Claims(user): Claims<User>| async move { format!("{} {}", user.sub, user.level) };
    let root = mount(by_secret().child(get("/me", show))).await.unwrap();
    assert_eq!(verdict(&root, &HMAC.with_claims(json!({ "level": 3 }))).await, "200 ada 3");

    let reply = present(&root, "GET /me", &HMAC.token()).await;
    assert_eq!(outcome(&reply), "401 the token's claims do not fit: missing field `level`");
    let challenge = r#"Bearer realm="Restricted", error="invalid_token""#;
    assert_eq!(reply.header("www-authenticate"), challenge);
}

#[tokio::test]
async fn a_scope_is_found_whole_in_either_claim() {
    let writing = require_scope("orders:write").child(text("/write", "written"));
    let root = mount(app(by_secret().realm("Shop").child(writing))).await.unwrap();
    for (claims, expected) in [
        (json!({ "scope": "openid orders:write" }), 200),
        (json!({ "scope": ["orders:write"] }), 200),
        (json!({ "scp": ["openid", "orders:write"] }), 200),
        (json!({ "scp": "orders:write openid" }), 200),
        (json!({ "scope": "orders:writer orders Orders:write" }), 403),
        (json!({ "scope": { "orders:write": true } }), 403),
    ] {
        let reply = present(&root, "GET /write", &HMAC.with_claims(claims.clone())).await;
        assert_eq!(reply.status, expected, "{claims}");
    }
    let reply = present(&root, "GET /write", &HMAC.token()).await;
    assert_eq!(outcome(&reply), "403 the token lacks the scope `orders:write`");
    let challenge = r#"Bearer realm="Shop", error="insufficient_scope", scope="orders:write""#;
    assert_eq!(reply.header("www-authenticate"), challenge);
    assert_eq!(verdict(&root, &HMAC.token()).await, ADMITTED);
}

#[tokio::test]
async fn a_claim_is_found_by_its_name_or_by_a_pointer() {
    const NAMESPACED: &str = "https://shop.test/roles";
    for (name, value, claims, expected) in [
        ("role", json!("admin"), json!({ "role": "admin" }), 200),
        ("role", json!("admin"), json!({ "role": "not admin" }), 403),
        ("role", json!("admin"), json!({}), 403),
        ("verified", json!(true), json!({ "verified": true }), 200),
        ("verified", json!(true), json!({ "verified": "true" }), 403),
        (NAMESPACED, json!("admin"), json!({ NAMESPACED: ["user", "admin"] }), 200),
        ("/realm/roles", json!("admin"), json!({ "realm": { "roles": ["admin"] } }), 200),
        ("/realm/roles", json!("admin"), json!({ "realm": { "roles": ["user"] } }), 403),
        ("/realm/roles", json!("admin"), json!({ "/realm/roles": ["admin"] }), 403),
    ] {
        let guards = server().child(by_secret()).child(require_claim(name, value));
        let root = mount(guards.child(get("/me", subject))).await.unwrap();
        let reply = present(&root, "GET /me", &HMAC.with_claims(claims.clone())).await;
        assert_eq!(reply.status, expected, "{name} in {claims}");
    }
}

#[tokio::test]
async fn without_a_guard_before_them_requirements_and_claims_are_a_500() {
    let (traces, _guard) = Traces::capture();
    let late = route("/late").child(require_scope("read")).child(by_secret()).child(text("", "in"));
    let bare = require_claim("sub", "ada").child(text("/bare", "in"));
    let root = mount(server().child(late).child(bare).child(get("/me", subject))).await.unwrap();
    let token = HMAC.with_claims(json!({ "scope": "read" }));
    for (path, name) in [("late", "require_scope"), ("bare", "require_claim"), ("me", "Claims")] {
        assert_eq!(present(&root, &format!("GET /{path}"), &token).await.status, 500);
        assert!(
            traces.take().contains(&format!("`{name}` needs a `jwt` guard that runs before it"))
        );
    }
}
