//! One file, compiled.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use bytes::Bytes;
use sha2::{Digest, Sha256};

use super::resolve::Resolver;
use super::target::{Kind, Target};
use super::{disk, script, stylesheet};
use crate::source::text;

pub(super) struct Module {
    pub(super) target: Target,
    pub(super) code: Bytes,
    pub(super) hash: String,
    pub(super) imports: Vec<Import>,
    /// In production, each imported URL in `code` has this and the import's number, between two
    /// dashes, where its hash belongs. As a hash of the source, it cannot be a part of that.
    pub(super) marker: Option<String>,
}

pub(super) struct Import {
    pub(super) target: Target,
    pub(super) line: usize,
    /// A browser fetches it only when it is used.
    pub(super) is_lazy: bool,
}

/// What the compilers of scripts and of stylesheets share.
pub(super) struct Compilation<'a> {
    pub(super) target: &'a Target,
    pub(super) resolver: &'a Resolver,
    pub(super) is_production: bool,
    marker: String,
    imports: Vec<Import>,
}

impl Compilation<'_> {
    /// Records an import, and gives the URL to write for it.
    pub(super) fn import(&mut self, import: Import) -> String {
        let mut url = self.target.url_of(&import.target);
        if self.is_production {
            url += &format!("?v={}-{}-", self.marker, self.imports.len());
        }
        self.imports.push(import);
        url
    }
}

impl Module {
    /// An error starts with its line, if it has one.
    pub(super) fn compile(
        target: &Target,
        resolver: &Resolver,
        is_production: bool,
    ) -> Result<Self, String> {
        let bytes = disk::read(&target.real).map_err(|error| error.to_string())?;
        let (marker, imports) = (digest([&bytes]), Vec::new());
        let mut own = Compilation { target, resolver, is_production, marker, imports };
        let code = match target.kind {
            Kind::Script => script::compile(&text::decode(&bytes)?, &mut own)?.into(),
            Kind::Stylesheet => stylesheet::compile(&text::decode(&bytes)?, &mut own)?.into(),
            Kind::StylesheetLoader => stylesheet_loader(&mut own).into(),
            Kind::Json => json_module(&text::decode(&bytes)?)?.into(),
            Kind::Media(_) => Bytes::from(bytes),
        };
        let marker = (is_production && !own.imports.is_empty()).then_some(own.marker);
        Ok(Self {
            target: target.clone(),
            hash: digest([&code]),
            code,
            imports: own.imports,
            marker,
        })
    }
}

fn stylesheet_loader(own: &mut Compilation<'_>) -> String {
    let target = Target::new(Kind::Stylesheet, own.target.real.clone(), own.target.name.clone());
    let url = own.import(Import { target, line: 1, is_lazy: false });
    format!("const href = new URL({url:?}, import.meta.url).href;\n{}", include_str!("loader.js"))
}

/// Not as a literal, in which a key `__proto__` would mean something else.
fn json_module(json: &str) -> Result<String, String> {
    serde_json::from_str::<serde_core::de::IgnoredAny>(json)
        .map_err(|error| format!("line {}: {error}", error.line()))?;
    Ok(format!("export default JSON.parse({});\n", serde_json::Value::from(json)))
}

/// Safe in a URL and in a tag.
pub(super) fn digest(parts: impl IntoIterator<Item: AsRef<[u8]>>) -> String {
    let hash = parts.into_iter().fold(Sha256::new(), Digest::chain_update).finalize();
    BASE64_URL_SAFE_NO_PAD.encode(&hash[..12])
}
