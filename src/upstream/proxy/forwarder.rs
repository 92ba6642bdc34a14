//! Trying a request on backends until one answers.

use std::sync::Arc;
use std::time::Duration;

use http::header::{TRANSFER_ENCODING, VIA};
use http::{Method, StatusCode};
use smallvec::SmallVec;
use tokio::time::{Instant, timeout_at};

use super::direct::LazyRoster;
use super::exchange::{Exchange, Unanswered};
use super::{Settings, TIMEOUT, grpc, headers};
use crate::tree::Published;
use crate::upstream::client::{Failure, after};
use crate::upstream::group::{Member, Roster};
use crate::{HttpError, Request, Response, Shared};

/// More than any chain of gateways has, and few enough that a loop ends at once.
const MOST_HOPS: usize = 10;
/// How many backends one request may try to connect to.
const MOST_TRIED: usize = 16;
/// How many new connections in a row may end before they have taken the request that opened them.
const MOST_GOODBYES: u8 = 8;

pub(super) struct Forwarder {
    pub(super) settings: Arc<Settings>,
    pub(super) target: Target,
}

pub(super) enum Target {
    One(LazyRoster),
    Group(Published<Roster>),
}

/// What has been tried for one request.
#[derive(Default)]
struct Tries {
    tried: SmallVec<[u64; 2]>,
    retries: u32,
    has_resent: bool,
    /// How many connections of its own have ended in good order, and until when any may.
    goodbyes: Option<(u8, Instant)>,
    /// No backend is tried after this. It is set by the first that cannot be reached.
    deadline: Option<Instant>,
    last_error: Option<HttpError>,
}

impl Forwarder {
    pub(super) async fn forward(self: Arc<Self>, request: Request) -> Result<Response, HttpError> {
        let needs_a_look =
            request.headers().keys().any(|name| matches!(*name, TRANSFER_ENCODING | VIA));
        if request.method() == Method::CONNECT
            || needs_a_look && headers::has_other_coding(request.headers())
        {
            return Err(StatusCode::NOT_IMPLEMENTED.into());
        } else if needs_a_look && headers::hops(request.headers()) >= MOST_HOPS {
            return Err(StatusCode::LOOP_DETECTED.into());
        }
        let roster = match &self.target {
            Target::One(roster) => roster.get().clone(),
            Target::Group(roster) => roster.get(&request).ok_or_else(no_backend)?,
        };
        if !grpc::is_call(&request) || !roster.rules.may_use_http2 {
            let relaying =
                self.relay(request, roster, self.settings.timeout.unwrap_or(TIMEOUT), false);
            return relaying.await.map_err(|it| it.error);
        }
        let timeout = grpc::timeout(request.headers());
        // A client's deadline is kept out here, where it cannot count against a backend.
        let own = self.settings.timeout.filter(|_| timeout.is_none());
        let relaying = self.relay(request, roster, own.unwrap_or(Duration::MAX), true);
        Box::pin(grpc::answer(timeout, relaying)).await
    }

    async fn relay(
        &self,
        request: Request,
        mut roster: Shared<Roster>,
        timeout: Duration,
        is_grpc: bool,
    ) -> Result<Response, Unanswered> {
        let mut exchange = Exchange::new(request, &self.settings, timeout, is_grpc);
        let mut tries = Tries::default();
        loop {
            let key = roster.rules.balance.key(&exchange.request, &self.settings.proxies);
            let Some(member) = roster.choose(key, &tries.tried) else {
                let later = self.later_roster(&roster, &mut exchange.request, &mut tries);
                roster = Box::pin(later).await?;
                continue;
            };
            let failure = match exchange.send(member, &roster, tries.has_resent).await {
                Ok(answer)
                    if self.accepts(answer.status(), &exchange, member, &roster, &mut tries) =>
                {
                    match exchange.finish(answer) {
                        Ok(response) => return Ok(response),
                        Err(failure) => return Err(self.give_up(&failure, member).into()),
                    }
                }
                Ok(_) => continue,
                Err(failure) => failure,
            };
            self.recover(&failure, &mut exchange, member, &roster, &mut tries)
                .map_err(|error| Unanswered { error, reset: failure.reset() })?;
        }
    }

    /// For a request with no backend left in its own roster. A later commit may have brought one, or
    /// a name may be about to. Neither counts once the endpoint or its guards have changed.
    async fn later_roster(
        &self,
        seen: &Shared<Roster>,
        request: &mut Request,
        tries: &mut Tries,
    ) -> Result<Shared<Roster>, HttpError> {
        while let Target::Group(roster) = &self.target {
            let changed = roster.changed();
            match roster.latest(request) {
                Some(latest) if latest != *seen => return Ok(latest),
                Some(_) if seen.awaits_names() => {}
                _ => break,
            }
            let deadline = *tries.deadline.get_or_insert(after(seen.rules.limits.connect_timeout));
            if timeout_at(deadline, changed).await.is_err() {
                break;
            }
        }
        Err(tries.last_error.take().unwrap_or_else(no_backend))
    }

    /// Notes what a status says of its backend. False if the request is to be sent again.
    fn accepts(
        &self,
        status: StatusCode,
        exchange: &Exchange<'_>,
        member: &Member,
        roster: &Roster,
        tries: &mut Tries,
    ) -> bool {
        let Target::Group(_) = &self.target else { return true };
        if roster.rules.retries > 0 && tries.retries == 0 {
            roster.usage.budget.earn(roster.rules.retry_percent);
        }
        if !matches!(status.as_u16(), 502..=504) {
            member.health.note_success();
            return true;
        }
        roster.suspect(member, &format_args!("it answered {status}"));
        !self.retry(exchange, member, roster, tries)
    }

    /// `Ok` if the request is to be sent again.
    #[cold]
    fn recover(
        &self,
        failure: &Failure,
        exchange: &mut Exchange<'_>,
        member: &Member,
        roster: &Roster,
        tries: &mut Tries,
    ) -> Result<(), HttpError> {
        // On a shared connection it has only lost a race, and may lose many.
        if failure.is_goodbye() && exchange.has_its_body() {
            let (own, deadline) =
                tries.goodbyes.get_or_insert((0, after(roster.rules.limits.connect_timeout)));
            *own = own.saturating_add((!exchange.was_reused).into());
            if *own < MOST_GOODBYES && Instant::now() < *deadline {
                return Ok(());
            }
        }
        // A backend may close an idle connection just as it is taken from the pool.
        let may_be_stale = exchange.was_reused || matches!(self.target, Target::One(_));
        let is_harmless = match failure {
            Failure::Client(error) => return Err(error.clone()),
            Failure::Unsent(..) => exchange.has_its_body(),
            Failure::Cut(_) => may_be_stale && exchange.is_repeatable(),
            _ => false,
        };
        if is_harmless && !std::mem::replace(&mut tries.has_resent, true) {
            return Ok(());
        }
        let error = self.give_up(failure, member);
        let goes_on = if matches!(failure, Failure::Connect(_) | Failure::Unsent(..))
            && exchange.has_its_body()
        {
            member.health.note_failure(roster.rules.ejection, failure);
            tries.tried.push(member.id);
            let deadline =
                *tries.deadline.get_or_insert(after(self.settings.timeout.unwrap_or(TIMEOUT)));
            tries.tried.len() < MOST_TRIED && Instant::now() < deadline
        } else if failure.is_cancellation() || failure.is_goodbye() {
            false
        } else {
            roster.suspect(member, failure);
            self.retry(exchange, member, roster, tries)
        };
        if !goes_on {
            return Err(error);
        }
        tries.last_error = Some(error);
        Ok(())
    }

    /// Takes a retry out of the budget, if the request may have one. It goes to another backend if
    /// there is any.
    fn retry(
        &self,
        exchange: &Exchange<'_>,
        member: &Member,
        roster: &Roster,
        tries: &mut Tries,
    ) -> bool {
        if tries.retries >= roster.rules.retries
            || !exchange.is_repeatable()
            || !roster.usage.budget.try_spend()
        {
            return false;
        }
        tries.retries += 1;
        tries.tried.push(member.id);
        if !roster.has_candidate(&tries.tried) {
            tries.tried.clear();
        }
        true
    }

    /// Logs the cause. The client learns nothing about the backend.
    fn give_up(&self, failure: &Failure, member: &Member) -> HttpError {
        let (upstream, cause) = (&*member.health.name, failure.to_string());
        tracing::warn!(target: "trellis_http", upstream, cause, "an upstream failed");
        if failure.is_timeout() { StatusCode::GATEWAY_TIMEOUT } else { StatusCode::BAD_GATEWAY }
            .into()
    }
}

fn no_backend() -> HttpError {
    HttpError::new(StatusCode::SERVICE_UNAVAILABLE).with_message("no backend is available")
}
