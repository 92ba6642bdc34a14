//! One tenant: its row, and the routes on its domain.

use std::time::Duration;

use serde::{Deserialize, Deserializer, de};
use trellis_http::BoxError;
use trellis_http::auth::api_key;
use trellis_http::prelude::*;
use trellis_http::sse::{Sse, SseEvent};

#[derive(Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tenant {
    pub(crate) domain: String,
    #[serde(deserialize_with = "secrets")]
    pub(crate) api_keys: Vec<String>,
    pub(crate) greeting: String,
}

pub(crate) fn parse(_name: &str, json: &str) -> serde_json::Result<Tenant> {
    serde_json::from_str(json)
}

/// serde's own message would quote the value.
fn secrets<'de, D: Deserializer<'de>>(keys: D) -> Result<Vec<String>, D::Error> {
    Vec::deserialize(keys).map_err(|_| de::Error::custom("`api_keys` takes a list of strings"))
}

pub(crate) fn tenant(_: &mut Scope, tenant: &Tenant) -> Result<Element, BoxError> {
    check_domain(&tenant.domain)?;
    let greeting = tenant.greeting.clone();
    Ok(domain(&tenant.domain)
        .exclusive()
        .child(api_key(&tenant.api_keys).end_revoked_streams())
        .child(get("/hello", || async { greeting }))
        .child(get("/events", ticks))
        .into())
}

/// An exclusive domain hides the admin routes on its host, so no tenant may have an IP address or a
/// bare name such as `localhost`.
fn check_domain(name: &str) -> Result<(), BoxError> {
    match name.trim_end_matches('.').rsplit_once('.') {
        Some((_, top_level)) if top_level.starts_with(char::is_alphabetic) => Ok(()),
        _ => Err(format!("{name:?} is not a full domain name, such as acme.example").into()),
    }
}

async fn ticks() -> Sse {
    let (sender, events) = Sse::channel(1);
    tokio::spawn(async move {
        while sender.send(SseEvent::text("tick")).await.is_ok() {
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    });
    events
}
