//! An endpoint for load balancers and orchestrators.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use serde_json::{Map, json};
use tokio::task::JoinSet;

use crate::support::callback::{BoxFuture, Callback};
use crate::{BoxError, Element, IntoResponse, Json, get};

/// Answers GET at `path` with `{"status": "ok"}`, or with a 503 if one of its checks fails.
///
/// ```
/// use trellis_http::{observe::health, prelude::*};
///
/// # async fn ping_database() -> std::io::Result<()> { Ok(()) }
/// let app = server().child(health("/live")).child(health("/ready").check("database", ping_database));
/// ```
pub fn health(path: impl AsRef<str>) -> Health {
    let checks = Checks { named: Vec::new(), timeout: Duration::from_secs(5) };
    Health { path: path.as_ref().to_owned(), checks }
}

/// The settings of [`health`].
///
/// ```
/// use std::time::Duration;
///
/// async fn ping_database() -> std::io::Result<()> {
///     Ok(())
/// }
///
/// let ready = trellis_http::observe::health("/ready").check("db", ping_database).timeout(Duration::from_secs(1));
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Health {
    path: String,
    checks: Checks,
}

type Check = dyn Fn() -> BoxFuture<'static, Result<(), BoxError>> + Send + Sync;

#[derive(PartialEq)]
struct Checks {
    named: Vec<(String, Callback<Check>)>,
    timeout: Duration,
}

impl Health {
    /// Adds a check, which runs beside the others for each request. The response lists it under
    /// `checks` as `ok` or `failing`. Why it failed is logged, and not shown.
    pub fn check<F, Fut, E>(mut self, name: impl Into<String>, check: F) -> Self
    where
        F: Fn() -> Fut + Send + Sync + 'static,
        Fut: Future<Output = Result<(), E>> + Send + 'static,
        E: Into<BoxError>,
    {
        let erased = move || -> BoxFuture<'_, _> {
            let checking = check();
            Box::pin(async { checking.await.map_err(Into::into) })
        };
        self.checks.named.push((name.into(), Callback::of::<F>(Arc::new(erased))));
        self
    }

    /// How long a check may take before it counts as failing. The default is 5 seconds.
    pub fn timeout(mut self, limit: Duration) -> Self {
        self.checks.timeout = limit;
        self
    }
}

impl From<Health> for Element {
    #[track_caller]
    fn from(Health { path, checks }: Health) -> Self {
        let checks = Arc::new(checks);
        let deps = Arc::clone(&checks);
        let endpoint = get(path, move || async move { checks.run().await }).deps(deps);
        #[cfg(feature = "openapi")]
        let endpoint = endpoint.annotate(crate::openapi::OperationAnnotation::custom(describe));
        endpoint.into()
    }
}

#[cfg(feature = "openapi")]
fn describe(operation: &mut crate::openapi::Operation<'_>) {
    use crate::{WithStatus, openapi::Describe};

    /// Each state is `ok` or `failing`.
    #[derive(schemars::JsonSchema)]
    #[allow(dead_code, reason = "only its schema is used")]
    struct Health {
        status: String,
        #[serde(default, skip_serializing_if = "std::collections::BTreeMap::is_empty")]
        checks: std::collections::BTreeMap<String, String>,
    }

    <Result<Json<Health>, WithStatus<503, Json<Health>>>>::output(operation);
}

impl Checks {
    async fn run(&self) -> impl IntoResponse + use<> {
        let mut running = JoinSet::new();
        for (index, (_, check)) in self.named.iter().enumerate() {
            let (check, limit) = (check.clone(), self.timeout);
            running.spawn(async move { (index, tokio::time::timeout(limit, check()).await) });
        }
        // One that panics never reports, and so stays failing.
        let mut passed = vec![false; self.named.len()];
        while let Some(joined) = running.join_next().await {
            let Ok((index, outcome)) = joined else { continue };
            match outcome.unwrap_or_else(|elapsed| Err(elapsed.into())) {
                Ok(()) => passed[index] = true,
                Err(error) => {
                    let (check, cause) = (&self.named[index].0, error.to_string());
                    tracing::warn!(target: "trellis_http", check, cause, "a health check failed");
                }
            }
        }
        let word = |is_ok: bool| if is_ok { "ok" } else { "failing" };
        let is_ok = !passed.contains(&false);
        let mut body = json!({ "status": word(is_ok) });
        if !passed.is_empty() {
            let each = self
                .named
                .iter()
                .zip(passed)
                .map(|((name, _), ok)| (name.clone(), word(ok).into()));
            body["checks"] = each.collect::<Map<_, _>>().into();
        }
        body.sort_all_objects(); // The same text whether or not `serde_json` keeps the order of insertion.
        let status = if is_ok { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
        (status, [("cache-control", "no-store")], Json(body))
    }
}

impl fmt::Debug for Health {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Health").field("path", &self.path).finish_non_exhaustive()
    }
}
