//! Listing, storing and removing tenants.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use trellis_http::auth::bearer_auth;
use trellis_http::prelude::*;
use trellis_http::source::{Source, SourceError};

use crate::tenant::Tenant;

type Tenants = Source<Tenant>;

pub(crate) fn admin(token: &str, tenants: &Tenants) -> Element {
    let routes = route("/admin/tenants")
        .child(bearer_auth([token]))
        .child(get("", list))
        .child(put("/:name", store))
        .child(delete("/:name", remove));
    provide(tenants.clone()).child(routes).into()
}

/// A row that has never been live is listed too, for its error.
async fn list(Context(tenants): Context<Tenants>) -> Json<Value> {
    let (live, errors) = (tenants.collection(), tenants.errors());
    let names: BTreeSet<_> = live.keys().into_iter().chain(errors.keys().cloned()).collect();
    let rows = names.iter().map(|name| {
        let domain = live.get(name).map(|tenant| tenant.domain.clone());
        let error = errors.get(name).map(ToString::to_string);
        json!({ "name": name, "domain": domain, "error": error })
    });
    let outage = tenants.outage().map(|outage| outage.to_string());
    Json(json!({ "tenants": rows.collect::<Vec<_>>(), "outage": outage }))
}

async fn store(
    Context(tenants): Context<Tenants>,
    Path(name): Path<String>,
    json: String,
) -> Result<StatusCode, HttpError> {
    tenants.put(&name, json).await.map_err(refusal)?;
    Ok(StatusCode::NO_CONTENT)
}

async fn remove(
    Context(tenants): Context<Tenants>,
    Path(name): Path<String>,
) -> Result<StatusCode, HttpError> {
    let was_there = tenants.remove(&name).await.map_err(refusal)?;
    if was_there { Ok(StatusCode::NO_CONTENT) } else { Err(StatusCode::NOT_FOUND.into()) }
}

fn refusal(error: SourceError) -> HttpError {
    let status = if error.is_unavailable() {
        StatusCode::SERVICE_UNAVAILABLE
    } else {
        StatusCode::UNPROCESSABLE_ENTITY
    };
    HttpError::new(status).with_message(error.to_string())
}
