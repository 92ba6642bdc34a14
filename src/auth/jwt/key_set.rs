//! Keys that are ready to verify with, and the algorithm that each one is used for.

use std::fmt;

use aws_lc_rs::rsa;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED, ECDSA_P384_SHA384_FIXED, ED25519, ParsedPublicKey,
    VerificationAlgorithm,
};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::crypto::aws_lc::DEFAULT_PROVIDER;
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, DecodingKeyKind};
use serde_json::Value;

use crate::pem;

/// The most signatures to check for one token. It matters only where a token or a key has no id.
pub(super) const MAX_TRIED: usize = 8;

#[derive(PartialEq)]
pub(super) struct KeySet {
    pub(super) keys: Box<[Key]>,
    /// The entries of a JWKS that cannot verify a token here, each by its id or its position, and why.
    skipped: Box<[(String, &'static str)]>,
}

pub(super) struct Key {
    pub(super) id: Option<Box<str>>,
    material: DecodingKey,
    /// What the key's type is most used for.
    usual: Algorithm,
    /// The `alg` of a JWK.
    declared: Option<Algorithm>,
}

impl KeySet {
    /// RFC 7517, section 5, has a reader ignore the keys that it does not understand.
    pub(super) fn from_jwks(json: &[u8]) -> Result<Self, &'static str> {
        const SHAPE: &str = "the key set is not a JSON object with a `keys` list";
        let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json);
        let document: Value = serde_json::from_slice(json).map_err(|_| SHAPE)?;
        let (mut keys, mut skipped) = (Vec::new(), Vec::new());
        for (entry, position) in document["keys"].as_array().ok_or(SHAPE)?.iter().zip(1..) {
            match (Key::from_jwk(entry), entry["kid"].as_str()) {
                (Ok(key), _) => keys.push(key),
                (Err(reason), Some(id)) => skipped.push((id.chars().take(100).collect(), reason)),
                (Err(reason), None) => skipped.push((format!("number {position}"), reason)),
            }
        }
        Ok(Self { keys: keys.into(), skipped: skipped.into() })
    }

    pub(super) fn from_pem(pem: &[u8]) -> Result<Self, &'static str> {
        const KIND: &str =
            "a key in the PEM text is not RSA of 2048 to 8192 bits, P-256, P-384 or Ed25519";
        let sections = pem::sections(pem)?;
        let keys = sections.iter().filter(|section| section.label.ends_with("PUBLIC KEY"));
        let keys = keys.map(|section| Key::from_der(&section.der()?).ok_or(KIND));
        let keys = keys.collect::<Result<Box<[_]>, _>>()?;
        let mut certificates = sections.iter().filter(|it| it.label.ends_with("CERTIFICATE"));
        // `openssl x509 -pubkey` writes a key, and then its certificate.
        let is_other = |section: &pem::Section| {
            let der = section.der().unwrap_or_default();
            let parsed = x509_parser::parse_x509_certificate(&der).ok();
            let key = parsed.and_then(|(_, it)| Key::from_der(it.public_key().raw));
            key.is_none_or(|key| !keys.contains(&key))
        };
        match keys.len() {
            0 => Err("the PEM text has no `PUBLIC KEY`; `openssl pkey -pubout` writes one"),
            _ if certificates.any(is_other) => Err(
                "the PEM text has a certificate of another key; `openssl x509 -pubkey -noout` writes its key",
            ),
            1..=MAX_TRIED => Ok(Self { keys, skipped: Box::default() }),
            _ => Err("the PEM text has more than 8 keys; use a key set, where each has an id"),
        }
    }

    pub(super) fn from_secret(secret: &[u8]) -> Result<Self, &'static str> {
        // Anybody could sign with a public key that was taken for a secret.
        if String::from_utf8_lossy(secret).contains("-----BEGIN ") {
            return Err("the secret is PEM text; give a public key to `JwtKeys::pem`");
        }
        let material = DecodingKey::from_secret(secret).ok();
        let key = material.map(|material| Key::new(material, Algorithm::HS256));
        let key = key.filter(|key| key.fits(Algorithm::HS256));
        Ok(Self {
            keys: [key.ok_or("the secret is shorter than 32 bytes")?].into(),
            skipped: Box::default(),
        })
    }

    pub(super) fn log_skipped(&self, source: &dyn fmt::Display) {
        // An issuer chooses how many there are.
        for (key, reason) in self.skipped.iter().take(100) {
            tracing::warn!(target: "trellis_http", %source, key, reason, "a JWT key is skipped");
        }
    }

    /// Whether one of them verifies nothing, only because each key that it fits has another.
    pub(super) fn passes_over_any(&self, pinned: &[Algorithm]) -> bool {
        pinned.iter().any(|&algorithm| {
            self.keys.iter().any(|key| key.is_open_to(algorithm))
                && self.keys.iter().all(|key| key.algorithm(Some(pinned)) != Some(algorithm))
        })
    }
}

impl fmt::Display for KeySet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.keys.len() {
            1 => f.write_str("1 key")?,
            count => write!(f, "{count} keys")?,
        }
        match self.skipped.len() {
            0 => Ok(()),
            count => write!(f, " ({count} skipped)"),
        }
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        (&self.id, self.usual, self.declared, self.numbers())
            == (&other.id, other.usual, other.declared, other.numbers())
    }
}

impl Key {
    /// The only one that it verifies, as RFC 8725, section 3.1, asks. A token has no say in it.
    pub(super) fn algorithm(&self, pinned: Option<&[Algorithm]>) -> Option<Algorithm> {
        let own = self.declared.unwrap_or(self.usual);
        match pinned {
            Some(pinned) if !pinned.contains(&own) => {
                pinned.iter().copied().find(|&algorithm| self.is_open_to(algorithm))
            }
            _ => Some(own),
        }
    }

    /// Whether a list of algorithms can choose this one for it.
    fn is_open_to(&self, algorithm: Algorithm) -> bool {
        self.declared.is_none() && self.fits(algorithm)
    }

    /// It names the backend, since `jsonwebtoken` panics for want of a default in a build with both.
    pub(super) fn verifies(
        &self,
        algorithm: Algorithm,
        message: &[u8],
        signature: &Vec<u8>,
    ) -> bool {
        let verifier = (DEFAULT_PROVIDER.verifier_factory)(&algorithm, &self.material);
        verifier.is_ok_and(|verifier| verifier.verify(message, signature).is_ok())
    }

    fn fits(&self, algorithm: Algorithm) -> bool {
        // RFC 7518, section 3.2: a secret is at least as long as the hash.
        let is_secret_of = |length| {
            self.usual == Algorithm::HS256
                && self.material.try_get_as_bytes().is_ok_and(|secret| secret.len() >= length)
        };
        match algorithm {
            Algorithm::HS256 => is_secret_of(32),
            Algorithm::HS384 => is_secret_of(48),
            Algorithm::HS512 => is_secret_of(64),
            _ if algorithm.family() == AlgorithmFamily::Rsa => self.usual == Algorithm::RS256,
            _ => algorithm == self.usual,
        }
    }

    fn numbers(&self) -> [&[u8]; 2] {
        match self.material.kind() {
            DecodingKeyKind::SecretOrDer(bytes) => [bytes, &[]],
            DecodingKeyKind::RsaModulusExponent { n, e } => [n, e],
        }
    }

    fn new(material: DecodingKey, usual: Algorithm) -> Self {
        Self { id: None, material, usual, declared: None }
    }

    /// A member that is null or empty counts as absent, as some issuers' libraries write every one.
    fn from_jwk(entry: &Value) -> Result<Self, &'static str> {
        let is_blank =
            |it: &Value| it.is_null() || it == "" || it.as_array().is_some_and(Vec::is_empty);
        let member = |name: &str| entry.get(name).filter(|value| !is_blank(value));
        let text =
            |name| member(name).map(|it| it.as_str().ok_or("a member is not a string")).transpose();
        let number = |name| {
            let digits = text(name)?.ok_or("it lacks one of its numbers")?;
            let digits = digits.trim_end_matches('=').replace('+', "-").replace('/', "_");
            BASE64_URL_SAFE_NO_PAD.decode(digits).map_err(|_| "one of its numbers is not base64")
        };
        // Some issuers leave out a coordinate's leading zeros, and others add a sign byte.
        let point = |size: usize| -> Result<Vec<u8>, &'static str> {
            let [x, y] = [number("x")?, number("y")?].map(|it| {
                let it = without_leading_zeros(&it);
                [&vec![0; size.saturating_sub(it.len())], it].concat()
            });
            Ok([&[4], &*x, &*y].concat())
        };
        let lists_verify =
            |all: &Value| all.as_array().is_some_and(|all| all.contains(&"verify".into()));
        if text("use")?.is_some_and(|usage| usage != "sig")
            || !member("key_ops").is_none_or(lists_verify)
        {
            return Err("it is not for verifying signatures");
        } else if member("d").is_some() {
            return Err("it holds its private key, with which any reader of the set can sign");
        }
        const OFF_CURVE: &str = "it is not a point on its curve";
        let key = match (text("kty")?, text("crv")?) {
            (Some("RSA"), _) => {
                Self::rsa(&number("n")?, &number("e")?).ok_or("it is not of 2048 to 8192 bits")
            }
            (Some("EC"), Some("P-256")) => {
                Self::on_curve(Algorithm::ES256, &point(32)?).ok_or(OFF_CURVE)
            }
            (Some("EC"), Some("P-384")) => {
                Self::on_curve(Algorithm::ES384, &point(48)?).ok_or(OFF_CURVE)
            }
            (Some("OKP"), Some("Ed25519")) => {
                Self::on_curve(Algorithm::EdDSA, &number("x")?).ok_or(OFF_CURVE)
            }
            _ => Err("it is not RSA, P-256, P-384 or Ed25519"),
        }?;
        let fitting = |name| algorithm(name).filter(|&it| key.fits(it));
        let declared = text("alg")?
            .map(|name| fitting(name).ok_or("its `alg` is not a signature algorithm of its type"));
        Ok(Self { id: text("kid")?.map(Box::from), declared: declared.transpose()?, ..key })
    }

    fn from_der(der: &[u8]) -> Option<Self> {
        match rsa::PublicKey::from_der(der) {
            Ok(key) => Self::rsa(
                key.modulus().big_endian_without_leading_zero(),
                key.exponent().big_endian_without_leading_zero(),
            ),
            Err(_) => [Algorithm::ES256, Algorithm::ES384, Algorithm::EdDSA]
                .into_iter()
                .find_map(|algorithm| Self::on_curve(algorithm, der)),
        }
    }

    fn rsa(modulus: &[u8], exponent: &[u8]) -> Option<Self> {
        // Some issuers write a sign byte, which the backend refuses: RFC 7518, section 6.3.1.1.
        let [modulus, exponent] = [modulus, exponent].map(without_leading_zeros);
        let bits = modulus.len() * 8 - modulus.first()?.leading_zeros() as usize;
        let material = DecodingKey::from_rsa_raw_components(modulus, exponent);
        (2048..=8192).contains(&bits).then(|| Self::new(material, Algorithm::RS256))
    }

    /// `bytes` is a point, or a DER public key. The backend reads either.
    fn on_curve(algorithm: Algorithm, bytes: &[u8]) -> Option<Self> {
        let (curve, material): (&'static dyn VerificationAlgorithm, _) = match algorithm {
            Algorithm::ES256 => (&ECDSA_P256_SHA256_FIXED, DecodingKey::from_ec_der(bytes)),
            Algorithm::ES384 => (&ECDSA_P384_SHA384_FIXED, DecodingKey::from_ec_der(bytes)),
            _ => (&ED25519, DecodingKey::from_ed_der(bytes)),
        };
        ParsedPublicKey::new(curve, bytes).is_ok().then(|| Self::new(material, algorithm))
    }
}

/// By its name in a token or a key. `Ed25519` is RFC 9864's name for the only `EdDSA` that is verified here.
pub(super) fn algorithm(name: &str) -> Option<Algorithm> {
    if name == "Ed25519" { Some(Algorithm::EdDSA) } else { name.parse().ok() }
}

fn without_leading_zeros(number: &[u8]) -> &[u8] {
    &number[number.iter().take_while(|&&byte| byte == 0).count()..]
}
