//! Tenants that take JSON Web Tokens, and what an operator sees of them.

use std::process::Stdio;

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::json;
use tokio::io::AsyncWriteExt;
use trellis_http::prelude::*;

use crate::authority::Authority;
use crate::harness::*;
use crate::process::Running;
use crate::support::*;

const SCRAPE: &str = "GET /admin/metrics\nauthorization: Bearer t0ken";

#[tokio::test]
async fn a_tenant_admits_its_issuers_tokens_for_its_own_audience() {
    let key = EncodingKey::from_ec_der(&rcgen::KeyPair::generate().unwrap().serialize_der());
    let keys = json!({ "keys": [Jwk::from_encoding_key(&key, Algorithm::ES384).unwrap()] });
    let (_issuer, address) = start(server().port(0).child(get("/", || async { Json(keys) }))).await;
    let tenant = |settings: &str| {
        format!(
            "jwt = {{ jwks = 'http://{address}/', {settings} }}\ndomains = ['a.test']\n\
             route = [{{ path = '/hello', text = 'hi' }}]"
        )
    };
    let folder = folder(&[("acme.toml", &tenant("issuer = 'id', audience = 'acme'"))]);
    let gateway = Gateway::start("--tenants", folder.path()).await;
    for (audience, status) in [("acme", 200), ("other", 401)] {
        let claims = json!({ "iss": "id", "aud": audience, "exp": 9_000_000_000_u64 });
        let token = jsonwebtoken::encode(&Header::new(Algorithm::ES384), &claims, &key).unwrap();
        for head in ["GET /t/acme/hello", "GET /hello\nhost: a.test"] {
            let reply = gateway.call(&format!("{head}\nauthorization: Bearer {token}")).await;
            assert_eq!(reply.status, status, "{}", reply.text);
            assert_eq!(gateway.call(head).await.status, 401);
        }
    }
    let valid = tenant("issuer = 'id', audience = 'acme'");
    for (toml, reason) in [
        (tenant("issuer = 'id'"), "missing field `audience`"),
        (tenant("issuer = '', audience = 'acme'"), "issuer"),
        (format!("public = true\n{valid}"), "exactly one of"),
        (valid.replace("http://", "ftp://"), "URL"),
    ] {
        let reply = gateway.admin("PUT", "acme", &toml).await;
        assert!(reply.status == 422 && reply.text.contains(reason), "{}", reply.text);
    }
}

/// With a series of every kind.
async fn scraped() -> (Gateway, tempfile::TempDir, String) {
    let [chain, key] = Authority::new("ca").issue(&["a.test"]);
    let tenant = "domains = ['a.test']\ncertificate = { chain = 'a.pem', key = 'a.key' }\n\
                  upstream.api.backends = ['http://127.0.0.1:1']\n";
    let tenant = tenant.to_owned() + &saying("hi");
    let folder = folder(&[("acme.toml", &tenant), ("a.pem", &chain), ("a.key", &key)]);
    let mut command = command();
    let gateway = Gateway(
        Running::start(command.arg("--tenants").arg(folder.path()).env("TLS_PORT", "0")).await,
    );
    for head in ["GET /t/acme/hello", "GET /hello\nhost: a.test", "GET /made-up\nhost: made.up"] {
        gateway.call(head).await;
    }
    let text = gateway.call(SCRAPE).await.text;
    (gateway, folder, text)
}

#[tokio::test]
async fn metrics_take_the_admin_token_and_name_each_tenant_until_it_goes() {
    let (gateway, _folder, text) = scraped().await;
    for series in [
        r#"requests_total{domain="",pattern="/t/acme/hello",tenant="acme",method="GET",status="2xx"} 1"#,
        r#"requests_total{domain="a.test",pattern="/hello",tenant="acme",method="GET",status="2xx"} 1"#,
        r#"backend_up{upstream="api",backend="http://127.0.0.1:1",tenant="acme"} 1"#,
        r#"certificate_expiry_timestamp_seconds{domain="a.test"}"#,
    ] {
        assert!(text.contains(series) && !text.contains("made"), "{series}\n{text}");
    }
    assert_eq!(gateway.call("GET /admin/metrics").await.status, 401);
    gateway.admin("DELETE", "acme", "").await;
    let text = gateway.call(SCRAPE).await.text;
    assert!(!text.contains("acme") && !text.contains("a.test"), "{text}");
}

#[tokio::test]
#[ignore = "needs promtool"]
async fn promtool_accepts_them() {
    let mut promtool = tokio::process::Command::new("promtool");
    let mut child = promtool.args(["check", "metrics"]).stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(scraped().await.2.as_bytes()).await.unwrap();
    assert!(child.wait().await.unwrap().success());
}
