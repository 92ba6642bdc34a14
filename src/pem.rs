//! PEM text, read whole or refused.
//!
//! A reader that goes by lines passes over a section whose marker does not start one. That is what
//! joining files leaves, when the first has no final newline or the second has a byte-order mark.

use base64::prelude::{BASE64_STANDARD, Engine};

pub(crate) const NO_CERTIFICATE: &str = "it contains no valid PEM certificate in UTF-8";

/// One `-----BEGIN LABEL-----` to its end.
pub(crate) struct Section {
    pub(crate) label: String,
    base64: String,
}

impl Section {
    /// No error quotes the text, which may be a key.
    pub(crate) fn der(&self) -> Result<Vec<u8>, &'static str> {
        BASE64_STANDARD
            .decode(&self.base64)
            .map_err(|_| "the PEM text is malformed: a section is not base64")
    }
}

/// Text between the sections is a comment, and so is a line that starts with `#`.
pub(crate) fn sections(pem: &[u8]) -> Result<Vec<Section>, &'static str> {
    const CUT_SHORT: &str = "the PEM text is malformed: a section lacks its BEGIN or its END line";
    let text = String::from_utf8_lossy(pem).replace('\u{feff}', "\n");
    if text.trim_end_matches('\0').contains('\0') {
        return Err("the PEM text, or a part of it, is binary or in UTF-16; save it as UTF-8");
    }
    let lines = text.split(['\r', '\n']).filter(|line| !line.trim_start().starts_with('#'));
    let text = lines.collect::<Vec<_>>().join("\n");
    let mut pieces = text.split("-----BEGIN ");
    let (mut between, mut sections) = (pieces.next().unwrap_or_default(), Vec::new());
    while !between.contains("-----END") && !between.contains("--BEGIN") {
        let Some(piece) = pieces.next() else { return Ok(sections) };
        let (label, rest) = piece.split_once("-----").ok_or(CUT_SHORT)?;
        let (base64, after) =
            rest.split_once(&format!("-----END {label}-----")).ok_or(CUT_SHORT)?;
        sections.push(Section { label: label.into(), base64: base64.split_whitespace().collect() });
        between = after;
    }
    Err(CUT_SHORT)
}

/// At least one, in DER. Keys and the like may stand among them.
pub(crate) fn certificates(pem: &[u8]) -> Result<Vec<Vec<u8>>, &'static str> {
    let mut certificates = Vec::new();
    for section in sections(pem)? {
        match &*section.label {
            "CERTIFICATE" | "X509 CERTIFICATE" => certificates.push(section.der()?),
            "TRUSTED CERTIFICATE" | "PKCS7" | "CMS" => {
                return Err("the PEM text has certificates in another form than `CERTIFICATE`");
            }
            _ => {}
        }
    }
    let is_malformed = |der: &Vec<u8>| x509_parser::parse_x509_certificate(der).is_err();
    if certificates.is_empty() {
        Err(NO_CERTIFICATE)
    } else if certificates.iter().any(is_malformed) {
        Err("a certificate in the PEM text is malformed")
    } else {
        Ok(certificates)
    }
}
