//! What real issuers publish and sign.

use std::io::Write;

use flate2::write::GzEncoder;
use serde_json::{Value, json};
use trellis_http::auth::JwtKeys;
use trellis_http::observe::Problem;
use trellis_http::prelude::*;

use crate::issuer::{Issuer, skip};
use crate::signing::*;
use crate::support::{Traces, start, until};

fn edited(signer: Signer, name: &str, value: Value) -> Value {
    let mut jwk = signer.jwk();
    jwk[name] = value;
    jwk
}

fn fixed(keys: &[Value]) -> JwtKeys {
    JwtKeys::jwks(json!({ "keys": keys }).to_string())
}

#[tokio::test]
async fn the_audience_can_be_in_another_claim() {
    let root = mount(app(by_secret().audience_claim("client_id"))).await.unwrap();
    let wrong = "401 the token is not for this audience";
    for (claims, expected) in [
        (json!({ "aud": null, "client_id": "orders" }), ADMITTED),
        (json!({ "client_id": "billing" }), wrong),
        (json!({}), wrong),
    ] {
        assert_eq!(verdict(&root, &HMAC.with_claims(claims)).await, expected);
    }
    assert!(mount(app(by_secret().audience_claim(""))).await.is_err());
}

#[tokio::test]
async fn a_key_is_read_as_issuers_write_it() {
    let member = |signer: Signer, name: &str| signer.jwk()[name].as_str().unwrap().to_owned();
    for (signer, name, value) in [
        (ED25519, "alg", json!("Ed25519")),
        (RSA, "n", json!(member(RSA, "n") + "==")),
        (RSA, "n", json!(member(RSA, "n").replace('-', "+").replace('_', "/"))),
        (P256, "x", json!(member(P256, "x") + "=")),
        (RSA, "d", Value::Null),
        (RSA, "key_ops", json!([])),
        (RSA, "use", json!("")),
        (RSA, "crv", Value::Null),
        (P256, "x5c", Value::Null),
    ] {
        let root = mount(app(guard(fixed(&[edited(signer, name, value)])))).await.unwrap();
        assert_eq!(verdict(&root, &signer.token()).await, ADMITTED, "{name}");
    }
    let root = mount(app(guard(fixed(&[ED25519.jwk()])).algorithms(["Ed25519"]))).await.unwrap();
    assert_eq!(
        verdict(&root, &ED25519.sign(json!({ "alg": "Ed25519" }), json!({}))).await,
        ADMITTED
    );
}

#[tokio::test]
async fn each_key_that_is_skipped_is_logged_once_with_the_reason() {
    let ((traces, _guard), issuer) = (Traces::capture(), Issuer::start(&[]).await);
    let skipped = [
        (edited(RSA, "use", json!("enc")), r#"key="rsa" reason="it is not for verifying"#),
        (edited(P256, "d", json!("AQAB")), r#"key="p256" reason="it holds its private key"#),
        (edited(P384, "alg", json!("ES256")), r#"key="p384" reason="its `alg`"#),
        (HMAC.jwk(), r#"key="number 4" reason="it is not RSA"#),
    ];
    let keys: Vec<_> = skipped.iter().map(|(key, _)| key.clone()).chain([ED25519.jwk()]).collect();
    issuer.answer(200, json!({ "keys": keys }).to_string());
    for keys in [fixed(&keys), issuer.keys()] {
        let root = mount(app(guard(keys))).await.unwrap();
        assert_eq!(verdict(&root, &ED25519.token()).await, ADMITTED);
        // An unknown key has the set fetched again.
        assert_eq!(verdict(&root, &RSA.token()).await, UNKNOWN_KEY);
        let log = traces.take();
        assert!(skipped.iter().all(|(_, line)| log.matches(line).count() == 1), "{log}");
    }
    assert_eq!(issuer.fetches(), 2);
}

#[tokio::test]
async fn a_key_set_may_be_gzipped_within_the_same_limit() {
    let padded = key_set(&[RSA]) + &" ".repeat(512 << 10);
    for (text, coding, expected) in [
        (key_set(&[RSA]), "gzip", "1 key"),
        (key_set(&[RSA]), "identity", "1 key"),
        (padded, "gzip", "no keys: the key set is larger than 512 KiB"),
    ] {
        let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        let packed = Bytes::from(encoder.finish().unwrap());
        let keys = get("/", move || async move { ([("content-encoding", coding)], packed) });
        let (_issuer, address) = start(server().port(0).child(keys)).await;
        let root = mount(app(guard(JwtKeys::url(format!("http://{address}"))))).await.unwrap();
        until(async || status(&root).await == expected).await;
    }
}

#[tokio::test]
async fn keys_that_cannot_be_fetched_are_a_problem_until_they_can() {
    let issuer = Issuer::start(&[]).await;
    issuer.answer(500, "");
    let root = mount(app(guard(JwtKeys::url(issuer.url() + "?key=s3cret")))).await.unwrap();
    let problems =
        || Problem::all(&root.routes()).iter().map(Problem::to_string).collect::<String>();
    until(async || !problems().is_empty()).await;
    assert_eq!(problems(), issuer.url() + ": the issuer answered 500 Internal Server Error");
    issuer.publish(&[RSA]);
    skip(2).await;
    until(async || problems().is_empty()).await;
}

#[tokio::test]
async fn every_key_of_joined_pem_files_counts() {
    let joined = format!("\u{feff}{}\u{feff}{}", RSA.public.trim_end(), P256.public);
    let root = mount(app(guard(JwtKeys::pem(&joined)))).await.unwrap();
    assert_eq!(verdict(&root, &P256.token()).await, ADMITTED);
    let own = rcgen::KeyPair::from_pem(P256.private).unwrap();
    let certificate = rcgen::CertificateParams::default().self_signed(&own).unwrap();
    assert!(mount(app(guard(JwtKeys::pem(joined.clone() + &certificate.pem())))).await.is_ok());
    for part in [&P384.public[..80], crate::tls::FIRST[0]] {
        assert!(mount(app(guard(JwtKeys::pem(joined.clone() + part)))).await.is_err());
    }
}
