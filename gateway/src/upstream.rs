//! The `[upstream.NAME]` tables of a tenant's file.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::time::Duration;

use serde::Deserialize;
use toml::Value;
use trellis_http::upstream::{self, Backend, Balance, HealthCheck, Protocol, backend};

use crate::config::{keyword, without_value};

#[derive(Clone, PartialEq)]
pub(crate) struct Upstream {
    backends: Vec<Backend>,
    health: Option<HealthCheck>,
    balance: Balance,
    retries: u32,
    protocol: Protocol,
}

/// Two keys take either a word or a table. They are read by hand, since serde cannot say what is
/// wrong with an untagged enum.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an `[upstream.NAME]` table")]
pub(crate) struct Table {
    backends: Vec<Value>,
    health: Option<Health>,
    balance: Option<Value>,
    #[serde(default)]
    multi_probe: bool,
    #[serde(default)]
    retries: u32,
    protocol: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a URL, or `{ url = \"..\", weight = 3 }`")]
struct Server {
    url: String,
    weight: Option<u32>,
    #[serde(default)]
    dns: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "`{ path = \"/health\", interval_seconds = 5 }`")]
struct Health {
    path: Option<String>,
    interval_seconds: Option<f64>,
    timeout_seconds: Option<f64>,
    failures: Option<NonZeroU32>,
    passes: Option<NonZeroU32>,
    #[serde(default)]
    wait_for_first_pass: bool,
}

impl Upstream {
    pub(crate) fn read(table: Table) -> Result<Self, String> {
        let protocols =
            [("http1", Protocol::Http1), ("http2", Protocol::Http2), ("auto", Protocol::Auto)];
        let protocol = table.protocol.map(|word| keyword("protocol", &word, protocols));
        let balance = table.balance.map(balance).transpose()?.unwrap_or_default();
        Ok(Self {
            backends: table.backends.into_iter().map(server).collect::<Result<_, _>>()?,
            health: table.health.map(check).transpose()?,
            balance: if table.multi_probe { balance.multi_probe() } else { balance },
            retries: table.retries,
            protocol: protocol.transpose()?.unwrap_or_default(),
        })
    }

    pub(crate) fn element(&self, name: &str) -> upstream::Upstream {
        let element = upstream::upstream(name)
            .backends(self.backends.clone())
            .balance(self.balance.clone())
            .retries(self.retries)
            .protocol(self.protocol);
        self.health.iter().cloned().fold(element, upstream::Upstream::health_check)
    }
}

fn server(value: Value) -> Result<Backend, String> {
    if let Value::String(url) = value {
        return Ok(backend(url));
    }
    let Server { url, weight, dns } =
        value.try_into().map_err(|error| without_value(error.message()))?;
    let backend = backend(url).weight(weight.unwrap_or(1));
    match dns {
        false => Ok(backend),
        #[cfg(feature = "dns")]
        true => Ok(backend.dns()),
        #[cfg(not(feature = "dns"))]
        true => Err("`dns` needs a gateway that is built with the `dns` feature".into()),
    }
}

fn check(
    Health { path, interval_seconds, timeout_seconds, failures, passes, wait_for_first_pass }: Health,
) -> Result<HealthCheck, String> {
    let time = |key: &str, seconds: Option<f64>| {
        let time = seconds.map(|seconds| {
            Duration::try_from_secs_f64(seconds).ok().filter(|time| time.as_millis() >= 10)
        });
        time.map(|time| time.ok_or(format!("`{key}` has to be a finite number from 0.01 up")))
            .transpose()
    };
    let check = time("interval_seconds", interval_seconds)?
        .into_iter()
        .fold(path.map_or_else(HealthCheck::connect, HealthCheck::new), HealthCheck::interval);
    let check =
        time("timeout_seconds", timeout_seconds)?.into_iter().fold(check, HealthCheck::timeout);
    let check = failures.map(NonZeroU32::get).into_iter().fold(check, HealthCheck::failures);
    let check = if wait_for_first_pass { check.wait_for_first_pass() } else { check };
    Ok(passes.map(NonZeroU32::get).into_iter().fold(check, HealthCheck::passes))
}

fn balance(value: Value) -> Result<Balance, String> {
    const TABLES: &str = "`{ header = \"NAME\" }` or `{ cookie = \"NAME\" }`";
    if let Value::String(word) = value {
        let known = [
            ("round_robin", Balance::round_robin()),
            ("least_requests", Balance::least_requests()),
            ("client_address", Balance::client_address()),
        ];
        return keyword("balance", &word, known).map_err(|problem| format!("{problem}, {TABLES}"));
    }
    let table: BTreeMap<String, String> = value.try_into().unwrap_or_default();
    match *table.iter().map(|(key, name)| (&**key, name)).collect::<Vec<_>>() {
        [("header", name)] => Ok(Balance::header(name)),
        [("cookie", name)] => Ok(Balance::cookie(name)),
        _ => Err(format!("`balance` is a word, {TABLES}")),
    }
}
