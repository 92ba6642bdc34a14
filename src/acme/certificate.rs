//! The component that serves one name's certificate, and its challenge.

use std::fmt;

use http::StatusCode;
use httpdate::fmt_http_date;

use super::client::Client;
use super::keeper::{Keeper, State};
use super::storage::Record;
use crate::observe::problem;
use crate::{Element, HttpError, Path, Route, Scope, Shared, component, domain, fail, get};

/// Obtains a certificate for `name` from the [`issuer`](super::issuer) above it, serves it as that
/// [domain's](crate::Route::certificate), and renews it.
///
/// The authority's challenge is a route at this place in the tree. So put it beside the domain's
/// guards, and not under them. It may stand outside a domain that is exclusive.
///
/// ```
/// use trellis_http::{acme::certificate, auth::api_key, prelude::*};
///
/// fn tenant(_: &mut Scope, name: &String) -> Element {
///     let routes = domain(name).exclusive().child(api_key(["k-123"])).child(get("/", || async {}));
///     fragment().child(certificate(name)).child(routes).into()
/// }
/// ```
#[track_caller]
pub fn certificate(name: impl AsRef<str>) -> Element {
    let name = name.as_ref();
    let name = name.strip_suffix('.').unwrap_or(name).to_ascii_lowercase();
    // Keyed, so that one name's state is never taken for another's.
    component(acme_certificate, name.clone()).key(name)
}

fn acme_certificate(cx: &mut Scope, name: &String) -> Element {
    let Some(client) = cx.try_use_context::<Shared<Client>>() else {
        return fail(format!("the certificate for {name:?} has no `issuer` above it"));
    };
    if name.starts_with(['*', '[']) || name.parse::<std::net::IpAddr>().is_ok() {
        return fail(format!(
            "{name:?} is a wildcard or an address, and ACME here takes only names"
        ));
    }
    if name.contains('_') {
        return fail(format!("no authority issues for {name:?}, which has a `_`"));
    }
    let (state, set_state) = cx.use_state(State::default);
    let keeper = Keeper::new(client.clone(), name.clone(), set_state);
    // A malformed name fails the commit at its `domain`, before this can start.
    cx.use_task(client.clone(), move || keeper.run());
    cx.use_debug_value("status", Status(state.clone()));

    let challenge = state.is_challenged.then(|| {
        let deps = (client, name.clone());
        let (client, name) = deps.clone();
        get("/.well-known/acme-challenge/:token", |Path(token)| answer(client, name, token))
            .deps(deps)
    });
    let problem = state.problem.map(|cause| problem("certificate", name, cause));
    let scope = domain(name).beside_owner().child(challenge).child(problem);
    let scope = state.stand_in.into_iter().fold(scope, Route::stand_in_certificate);
    state.certificate.into_iter().fold(scope, Route::certificate).into()
}

/// From storage, since it may be another replica that ordered.
async fn answer(client: Shared<Client>, name: String, token: String) -> Result<String, HttpError> {
    // The keeper reports a storage that fails.
    let stored = client.records.get(Record::Challenge(&name)).await;
    let stored = stored.map_err(|_| StatusCode::SERVICE_UNAVAILABLE)?;
    let is_asked = |answer: &String| answer.split_once('.').is_some_and(|(own, _)| own == token);
    Ok(stored.filter(is_asked).ok_or(StatusCode::NOT_FOUND)?)
}

/// As the inspector shows it.
struct Status(State);

impl fmt::Debug for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0.certificate {
            Some(certificate) => {
                write!(f, "valid until {}", fmt_http_date(certificate.validity().end))?
            }
            None => f.write_str("no certificate yet")?,
        }
        self.0.problem.as_ref().map_or(Ok(()), |problem| write!(f, "; {problem}"))
    }
}
