//! A tenant's own domains, and where their certificate comes from.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use toml::Value;
use trellis_http::observe::problem;
use trellis_http::prelude::*;
use trellis_http::serving::Certificate;
use trellis_http::source::FileWatch;

use crate::config::without_value;
use crate::settings::Abilities;

pub(crate) const POLL: Duration = Duration::from_secs(2);
/// The largest file in which `files` routes look for a private key.
const LARGEST_KEY: u64 = 128 << 10;

#[derive(Clone, PartialEq)]
pub(crate) struct Domains {
    /// In lower case.
    pub(crate) names: Vec<String>,
    pub(crate) certificate: Option<Source>,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Source {
    Acme,
    /// With what they held when the tenant's file was read.
    Files(Files, Certificate),
}

#[derive(Clone, Deserialize, PartialEq)]
#[serde(deny_unknown_fields, expecting = "`\"acme\"`, or `{ chain = \"..\", key = \"..\" }`")]
pub(crate) struct Files {
    chain: PathBuf,
    pub(crate) key: PathBuf,
}

pub(crate) fn names(written: Vec<String>) -> Result<Vec<String>, String> {
    let mut names = Vec::new();
    for name in written {
        let name = name.strip_suffix('.').unwrap_or(&name).to_ascii_lowercase();
        // So the admin routes can always be reached.
        if name.starts_with('[') || name.parse::<IpAddr>().is_ok() {
            return Err(format!("`domains` takes names, and {name:?} is an address"));
        } else if !name.is_ascii() {
            return Err(format!("write {name:?} in its `xn--` form"));
        } else if names.contains(&name) {
            return Err(format!("`domains` has {name:?} twice"));
        }
        names.push(name);
    }
    Ok(names)
}

impl Source {
    pub(crate) fn read(
        value: Value,
        names: &[String],
        base: &Path,
        abilities: Abilities,
    ) -> Result<Self, String> {
        let is_acme = value.as_str().is_some_and(|word| word.eq_ignore_ascii_case("acme"));
        let problem = if names.is_empty() {
            "`certificate` needs `domains`"
        } else if !abilities.has_tls {
            "`certificate` needs a gateway that is started with TLS_PORT"
        } else if !is_acme {
            let Files { chain, key } = value
                .try_into()
                .map_err(|error| format!("`certificate`: {}", without_value(error.message())))?;
            let files = Files { chain: base.join(chain), key: base.join(key) };
            return files.load().map(|certificate| Self::Files(files, certificate));
        } else if !abilities.has_acme {
            "`certificate = \"acme\"` needs a gateway that is started with ACME_DIRECTORY"
        } else if names.iter().any(|name| name.contains(['*', '_'])) {
            "ACME takes no wildcard here, and no name with `_`; give a `chain` and a `key`"
        } else {
            return Ok(Self::Acme);
        };
        Err(problem.into())
    }
}

impl Files {
    /// No message gives a path, which may be a key that was pasted in its place.
    fn load(&self) -> Result<Certificate, String> {
        let read = |what: &str, path: &Path| {
            let failed = |error| format!("the certificate's `{what}` file cannot be read: {error}");
            match path.metadata().map_err(failed)? {
                file if file.is_file() && file.len() <= LARGEST_KEY => {
                    std::fs::read(path).map_err(failed)
                }
                _ => Err(format!("the certificate's `{what}` is not a file of up to 128 KiB")),
            }
        };
        let (chain, key) = (read("chain", &self.chain)?, read("key", &self.key)?);
        Certificate::from_pem(chain, key).map_err(|error| error.message().to_owned())
    }
}

/// The certificates of a tenant's domains, beside its routes and clear of its guards.
pub(crate) fn certificates(Domains { names, certificate }: &Domains) -> Element {
    match certificate.clone() {
        None => Element::default(),
        Some(Source::Acme) => names.iter().map(trellis_http::acme::certificate).into(),
        Some(Source::Files(files, first)) => {
            component(certificate_files, (names.clone(), files, first))
        }
    }
}

fn certificate_files(
    cx: &mut Scope,
    (names, files, first): &(Vec<String>, Files, Certificate),
) -> Element {
    // The latest, with the `first` that it followed. What the tenant's file brings is newer still.
    let (latest, set_latest) = cx.use_state(|| None::<(Certificate, Certificate)>);
    let (refusal, set_refusal) = cx.use_state(|| None::<String>);
    let current = latest.filter(|(from, _)| from == first).map_or(first.clone(), |(_, it)| it);
    let (followed, from) = (files.clone(), first.clone());
    cx.use_task((names.clone(), files.clone(), first.clone()), move || async move {
        let watch = FileWatch::new([&followed.chain, &followed.key]);
        loop {
            watch.changed(POLL).await;
            let files = followed.clone();
            let Ok(loaded) = tokio::task::spawn_blocking(move || files.load()).await else {
                return;
            };
            let refusal = match loaded {
                Ok(next) => {
                    let landed = set_latest.set(Some((from.clone(), next))).await;
                    landed.err().map(|error| error.message().to_owned())
                }
                Err(problem) => {
                    let chain = followed.chain.display();
                    tracing::warn!(%chain, problem, "the last good certificate serves on");
                    Some(problem)
                }
            };
            set_refusal.set(refusal.map(|it| format!("the files are refused: {it}")));
        }
    });
    let status = refusal.clone().unwrap_or("current".into());
    cx.use_debug_value("status", std::fmt::from_fn(move |f| f.write_str(&status)));
    let served = names.iter().map(|name| {
        let problem = refusal.as_ref().map(|refusal| problem("certificate", name, refusal));
        domain(name).beside_owner().certificate(current.clone()).child(problem).key(name)
    });
    served.into()
}
