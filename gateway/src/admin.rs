//! Listing, storing and removing tenants, their metrics, and the inspector.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde_json::{Value, json};
use trellis_http::auth::{basic_auth, bearer_auth};
use trellis_http::http::header::{ORIGIN, USER_AGENT, WWW_AUTHENTICATE};
use trellis_http::middlewares::same_origin;
use trellis_http::observe::{Observer, Problem, inspector, prometheus};
use trellis_http::prelude::*;
use trellis_http::source::{Source, SourceError};

use crate::config::Tenant;
use crate::refusal::explain;
use crate::settings::AdminToken;
use crate::tenant::Counters;

type Tenants = Source<Arc<Tenant>>;

pub(crate) fn admin(
    AdminToken(token): &AdminToken,
    tenants: &Tenants,
    has_own_port: bool,
) -> Element {
    let routes = route("/admin")
        .child(bearer_auth([&**token]))
        .child(get("/tenants", list))
        .child(put("/tenants/:name", store))
        .child(delete("/tenants/:name", remove))
        .child(prometheus("/metrics"));
    let browsers: Element =
        if has_own_port { same_origin().into() } else { middleware(refuse_browsers).into() };
    let tools = route("/_inspect").child(browsers).child(inspector(basic_auth([("admin", token)])));
    provide(tenants.clone()).child(routes).child(tools).into()
}

/// A browser that has logged in sends the password by itself, to every path of that origin and for
/// any page on it. So where tenants share the origin, no browser is asked to log in, and one that
/// has the password from elsewhere is not let in.
async fn refuse_browsers(request: Request, next: Next) -> Response {
    let headers = request.headers();
    // Over plain HTTP a browser's GET has neither of the first two.
    let is_browser = headers.contains_key(ORIGIN)
        || headers.contains_key("sec-fetch-site")
        || headers.get(USER_AGENT).is_some_and(|name| name.as_bytes().starts_with(b"Mozilla/"));
    if !is_browser {
        let response = next.run(request).await;
        if response.status() != StatusCode::UNAUTHORIZED {
            return response;
        }
    }
    let advice = "to use the inspector in a browser, start the gateway with ADMIN_PORT; \
                  any other client can send the user `admin` with the admin token";
    let error = HttpError::new(StatusCode::UNAUTHORIZED).with_message(advice);
    // A 401 has to have a challenge, and no browser knows this one.
    ([(WWW_AUTHENTICATE, "Unprompted-Basic")], error).into_response()
}

/// A tenant that has never loaded is listed too, for its error.
async fn list(
    Context(tenants): Context<Tenants>,
    Context(counts): Context<Counters>,
    Context(observer): Context<Observer>,
) -> Json<Value> {
    let errors = tenants.errors();
    let mut is_live: BTreeMap<_, _> = errors.keys().map(|name| (name.clone(), false)).collect();
    is_live.extend(tenants.collection().keys().into_iter().map(|name| (name, true)));
    let mut problems = BTreeMap::<_, BTreeSet<_>>::new();
    for problem in Problem::all(&observer.routes()) {
        let tenant = problem.label("tenant").unwrap_or_default().to_owned();
        problems.entry(tenant).or_default().insert(problem.to_string());
    }
    let rows = is_live.into_iter().map(|(name, is_live)| {
        let all = errors
            .get(&name)
            .map(explain)
            .into_iter()
            .chain(problems.remove(&name).into_iter().flatten());
        let error = all.reduce(|all, next| format!("{all}; {next}"));
        json!({ "name": name, "live": is_live, "requests": counts.get(&name), "error": error })
    });
    let outage = tenants.outage().map(|outage| outage.to_string());
    Json(json!({ "tenants": rows.collect::<Vec<_>>(), "outage": outage }))
}

async fn store(
    Context(tenants): Context<Tenants>,
    Path(name): Path<String>,
    toml: Bytes,
) -> Result<StatusCode, HttpError> {
    tenants.put(&name, toml).await.map_err(refusal)?;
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
    HttpError::new(status).with_message(explain(&error))
}
