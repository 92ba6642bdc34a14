//! JSON Web Tokens and key sets. The checks sign, so that an input gets past the signature.

use std::sync::LazyLock;
use std::time::SystemTime;

use aws_lc_rs::hmac;
use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use serde_json::{Value, json};
use trellis_http::auth::{JwtKeys, jwt};
use trellis_http::prelude::*;

use super::{Check, answer, block_on, mounted};

const SECRET: [u8; 32] = [7; 32];
const CLAIMS: &[u8] = br#"{"iss":"i","aud":"a","exp":9999999999}"#;

fn guarded(keys: JwtKeys) -> Element {
    jwt(keys).issuer("i").audience("a").child(get("/", || async {})).into()
}

fn signed<S: AsRef<[u8]>>(header: &[u8], claims: &[u8], sign: impl Fn(&[u8]) -> S) -> Vec<u8> {
    let message = format!("{}.{}", BASE64.encode(header), BASE64.encode(claims));
    format!("{message}.{}", BASE64.encode(sign(message.as_bytes()))).into()
}

fn admits(root: &Root, token: &[u8]) -> bool {
    let request = http::Request::get("/").header("authorization", [b"Bearer ", token].concat());
    request.body(Body::empty()).is_ok_and(|request| answer(root, request).0 == 200)
}

/// The input is tried as a token, as a header and as claims.
pub(super) const JWT: Check = Check {
    samples: &[
        r#"{"iss":"i","aud":["b","a"],"exp":9999999999.5,"nbf":1}"#,
        r#"{"iss":"i","aud":"a","exp":1e999,"exp":1,"nbf":"1"}"#,
        r#"{"alg":"HS256","typ":"JWT","kid":"k","x":[1]}"#,
        r#"{"alg":"none","alg":"HS256","crit":["b64"],"b64":true,"jwk":{"kty":"oct","k":"AA"}}"#,
        "eyJhbGciOiJub25lIn0.e30.",
    ],
    run: |input| {
        static ROOT: LazyLock<Root> = LazyLock::new(|| mounted(guarded(JwtKeys::secret(SECRET))));
        let key = hmac::Key::new(hmac::HMAC_SHA256, &SECRET);
        let sign = |message: &[u8]| hmac::sign(&key, message);
        let read: Value = serde_json::from_slice(input).unwrap_or_default();
        assert!(!admits(&ROOT, input));
        if admits(&ROOT, &signed(input, CLAIMS, sign)) {
            assert!(read["alg"] == "HS256" && read["crit"].is_null() && read["b64"].is_null());
        }

        let is_admitted = admits(&ROOT, &signed(br#"{"alg":"HS256"}"#, input, sign));
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
        let is_valid = |leeway: f64| {
            let audiences =
                read["aud"].as_array().map_or(std::slice::from_ref(&read["aud"]), |it| it);
            read["iss"] == "i"
                && audiences.contains(&json!("a"))
                && read["exp"].as_f64().is_some_and(|end| now < end + leeway)
                && read.get("nbf").is_none_or(|it| it.as_f64().is_some_and(|it| it < now + leeway))
        };
        assert!(if is_admitted { is_valid(60.0) } else { !is_valid(0.0) });
    },
};

/// The input is one entry of a key set. `KEY` in it stands for the signer's public key.
pub(super) const JWKS: Check = Check {
    samples: &[
        r#"{"kty":"OKP","crv":"Ed25519","x":"KEY","use":"sig","key_ops":["verify"],"alg":"EdDSA"}"#,
        r#"{"kty":"OKP","crv":"Ed25519","x":"KEY","d":"AA","kid":"k"}"#,
        r#"{"kty":"EC","crv":"P-256","x":"KEY","y":"KEY","use":"enc"}"#,
        r#"{"kty":"RSA","n":"AAAA","e":"","alg":"PS256"}"#,
        r#"{"kty":"oct","k":"KEY"}"#,
    ],
    run: |input| {
        static ROOT: LazyLock<Root> = LazyLock::new(|| mounted(fragment()));
        let key = Ed25519KeyPair::from_seed_unchecked(&SECRET).unwrap();
        let public = BASE64.encode(key.public_key());
        let text = String::from_utf8_lossy(input).replace("KEY", &public);
        let Ok(entry) = serde_json::from_str::<Value>(&text) else { return };
        let token = signed(br#"{"alg":"EdDSA","kid":"k"}"#, CLAIMS, |message| key.sign(message));
        let admits_with = |keys: Value| {
            let keys = JwtKeys::jwks(json!({ "keys": keys }).to_string());
            block_on(ROOT.render(guarded(keys))).is_ok() && admits(&ROOT, &token)
        };
        if admits_with(json!([entry])) {
            let is = |name, value: &str| entry[name].is_null() || entry[name] == value;
            assert!(entry["x"] == public && entry["kty"] == "OKP" && entry["crv"] == "Ed25519");
            assert!(is("use", "sig") && is("alg", "EdDSA") && is("kid", "k"));
            let uses = entry["key_ops"].as_array();
            assert!(entry["d"].is_null() && uses.is_none_or(|all| all.contains(&json!("verify"))));
        }
        // No entry spoils another, unless it nests too deep for the whole to be read.
        let good = json!({ "kty": "OKP", "crv": "Ed25519", "x": public, "kid": "k" });
        assert!(admits_with(json!([entry, good])) || text.matches(['[', '{']).count() > 120);
    },
};
