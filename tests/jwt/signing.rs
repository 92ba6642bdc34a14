//! Keys and tokens. The fixtures are made for these tests, and guard nothing.

use std::time::SystemTime;

use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::crypto::aws_lc::DEFAULT_PROVIDER;
use jsonwebtoken::crypto::{CryptoProvider, KeyUtils};
use jsonwebtoken::{Algorithm, EncodingKey};
use serde_json::{Value, json};
use tokio_rustls::rustls::pki_types::PrivateKeyDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use trellis_http::auth::{Claims, Jwt, JwtKeys, jwt};
use trellis_http::prelude::*;

use crate::support::{Reply, call};

pub(crate) const ISSUER: &str = "https://issuer.test";
pub(crate) const SECRET: &str = "0123456789abcdef0123456789abcdef";
pub(crate) const ADMITTED: &str = "200 ada";
pub(crate) const UNKNOWN_KEY: &str = "401 no known key has signed the token";

/// Any use of the process's default backend panics, as it does in a build that enables both.
static NO_DEFAULT: CryptoProvider = CryptoProvider {
    signer_factory: |_, _| panic!("the default backend was used"),
    verifier_factory: |_, _| panic!("the default backend was used"),
    key_utils: KeyUtils::new_unimplemented(),
};

#[derive(Clone, Copy)]
pub(crate) struct Signer {
    pub(crate) algorithm: &'static str,
    pub(crate) id: Option<&'static str>,
    /// PEM text, or the secret.
    pub(crate) private: &'static str,
    pub(crate) public: &'static str,
}

macro_rules! fixture {
    ($algorithm:literal, $name:literal) => {
        Signer {
            algorithm: $algorithm,
            id: Some($name),
            private: include_str!(concat!("fixtures/", $name, ".key")),
            public: include_str!(concat!("fixtures/", $name, ".pem")),
        }
    };
}

pub(crate) const RSA: Signer = fixture!("RS256", "rsa");
pub(crate) const P256: Signer = fixture!("ES256", "p256");
pub(crate) const P384: Signer = fixture!("ES384", "p384");
pub(crate) const ED25519: Signer = fixture!("EdDSA", "ed25519");
pub(crate) const HMAC: Signer =
    Signer { algorithm: "HS256", id: None, private: SECRET, public: "" };

impl Signer {
    pub(crate) fn token(self) -> String {
        self.sign(json!({}), json!({}))
    }

    pub(crate) fn with_claims(self, changes: Value) -> String {
        self.sign(json!({}), changes)
    }

    /// A valid token, with these changes.
    pub(crate) fn sign(self, header: Value, claims: Value) -> String {
        let header = changed(json!({ "alg": self.algorithm, "kid": self.id }), header);
        let valid = json!({ "iss": ISSUER, "aud": "orders", "sub": "ada", "exp": now() + 3600 });
        self.sign_text(&header.to_string(), &changed(valid, claims).to_string())
    }

    pub(crate) fn sign_text(self, header: &str, claims: &str) -> String {
        let message = format!("{}.{}", base64(header), base64(claims));
        let algorithm = self.algorithm.parse().unwrap();
        let signer = (DEFAULT_PROVIDER.signer_factory)(&algorithm, &self.key()).unwrap();
        format!("{message}.{}", base64(signer.try_sign(message.as_bytes()).unwrap()))
    }

    pub(crate) fn jwk(self) -> Value {
        let (key, tools) = (self.key(), &DEFAULT_PROVIDER.key_utils);
        let jwk = match self.algorithm.parse().unwrap() {
            algorithm @ (Algorithm::ES256 | Algorithm::ES384) => {
                let (curve, x, y) =
                    (tools.ec_pub_components_from_private_key)(key.as_bytes(), algorithm).unwrap();
                json!({ "kty": "EC", "crv": curve, "x": base64(x), "y": base64(y) })
            }
            Algorithm::EdDSA => {
                let pair = Ed25519KeyPair::from_pkcs8(key.as_bytes()).unwrap();
                json!({ "kty": "OKP", "crv": "Ed25519", "x": base64(pair.public_key()) })
            }
            Algorithm::HS256 => json!({ "kty": "oct", "k": base64(self.private) }),
            _ => {
                let (n, e) = (tools.rsa_pub_components_from_private_key)(key.as_bytes()).unwrap();
                json!({ "kty": "RSA", "n": base64(n), "e": base64(e) })
            }
        };
        changed(jwk, json!({ "kid": self.id }))
    }

    fn key(self) -> EncodingKey {
        let der = || PrivateKeyDer::from_pem_slice(self.private.as_bytes()).unwrap();
        match &self.algorithm[..2] {
            "HS" => EncodingKey::from_secret(self.private.as_bytes()).unwrap(),
            "ES" => EncodingKey::from_ec_der(der().secret_der()),
            "Ed" => EncodingKey::from_ed_der(der().secret_der()),
            _ => EncodingKey::from_rsa_der(der().secret_der()),
        }
    }
}

/// A null removes its member.
pub(crate) fn changed(mut object: Value, changes: Value) -> Value {
    let members = object.as_object_mut().unwrap();
    members.extend(changes.as_object().unwrap().clone());
    members.retain(|_, value| !value.is_null());
    object
}

pub(crate) fn base64(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

pub(crate) fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()
}

pub(crate) fn key_set(signers: &[Signer]) -> String {
    json!({ "keys": signers.iter().map(|signer| signer.jwk()).collect::<Vec<_>>() }).to_string()
}

pub(crate) fn guard(keys: JwtKeys) -> Jwt {
    let _ = NO_DEFAULT.install_default();
    jwt(keys).issuer(ISSUER).audience("orders")
}

pub(crate) fn by_secret() -> Jwt {
    guard(JwtKeys::secret(SECRET))
}

pub(crate) async fn subject(Claims(claims): Claims) -> String {
    claims["sub"].as_str().unwrap().to_owned()
}

/// `/me` behind the guard, and `/status` beside it.
pub(crate) fn app(guard: Jwt) -> Element {
    fragment().child(guard.child(get("/me", subject))).child(get("/status", statuses)).into()
}

async fn statuses(Context(observer): Context<trellis_http::Observer>) -> String {
    fn gather(node: trellis_http::TreeNode<'_>) -> String {
        let own = node.debug_values().filter(|(name, _)| *name == "status");
        own.map(|(_, value)| format!("{value:?}")).chain(node.children().map(gather)).collect()
    }
    observer.read_tree(gather).await.unwrap()
}

pub(crate) async fn status(root: &Root) -> String {
    call(root, "GET /status").await.text
}

pub(crate) async fn present(root: &Root, line: &str, token: &str) -> Reply {
    call(root, &format!("{line}\nauthorization: Bearer {token}")).await
}

/// The status, and then the body or an error's message.
pub(crate) fn outcome(reply: &Reply) -> String {
    match reply.status {
        200 => reply.summary(),
        status => format!("{status} {}", reply.json()["message"].as_str().unwrap_or("-")),
    }
}

pub(crate) async fn verdict(root: &Root, token: &str) -> String {
    outcome(&present(root, "GET /me", token).await)
}
