//! The task that keeps one name's certificate current.
//!
//! Each round starts from what is stored. So a restart, a replica's order and a storage that has lost
//! its data all take the same path, and nothing is ordered while the storage cannot be read.

use std::time::{Duration, SystemTime};

use super::client::Client;
use super::failure::{Failure, describe};
use super::order::{Setback, Unclaimed, order};
use super::storage::Record;
use crate::state::Backoff;
use crate::{BoxError, Certificate, Setter, Shared};

/// Timers stand still while a machine sleeps, and certificates do not.
const LONGEST_SLEEP: Duration = Duration::from_secs(3600);
/// How soon a failure that an operator has removed is noticed.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// How often to look whether the replica with the lock is done.
const WHILE_LOCKED: Duration = Duration::from_millis(500);
/// The challenge's route is mounted this early, for a replica whose clock is ahead.
const CLOCK_SKEW: Duration = Duration::from_secs(600);
const STORAGE_BACKOFF: Backoff = Backoff::new(Duration::from_millis(250), Duration::from_secs(30));

#[derive(Clone, Default, PartialEq)]
pub(super) struct State {
    pub(super) certificate: Option<Certificate>,
    pub(super) stand_in: Option<Certificate>,
    pub(super) is_challenged: bool,
    pub(super) problem: Option<String>,
}

pub(super) struct Keeper {
    client: Shared<Client>,
    name: String,
    state: Setter<State>,
    /// The best that is known, with its text.
    held: Option<(Certificate, String)>,
    /// The last one, as it is stored.
    failure: Option<Failure>,
    /// One that the storage has yet to take. Until it has, nothing is ordered.
    unsaved: Option<Failure>,
    unclaimed: Option<Box<Unclaimed>>,
}

impl Keeper {
    pub(super) fn new(client: Shared<Client>, name: String, state: Setter<State>) -> Self {
        Self { client, name, state, held: None, failure: None, unsaved: None, unclaimed: None }
    }

    pub(super) async fn run(mut self) {
        let (mut failures, mut losses) = (0_u32, self.client.losses.subscribe());
        loop {
            // Boxed, since it is large and this task is mostly asleep.
            let pause = match Box::pin(self.round()).await {
                Ok(pause) => {
                    failures = 0;
                    pause
                }
                Err(error) => {
                    let (name, error) = (&self.name, describe(&*error));
                    if failures == 0 {
                        tracing::warn!(target: "trellis_http", name, error, "a certificate cannot be kept current");
                    }
                    failures = failures.saturating_add(1);
                    let _ = self.show(Some(error), false).await;
                    STORAGE_BACKOFF.pause(failures)
                }
            };
            if tokio::time::timeout(pause, losses.changed()).await.is_ok() {
                // A pause that is still running has been lost with the rest.
                let running = self.failure.take_if(|failure| !failure.left().is_zero());
                self.unsaved = self.unsaved.take().or(running);
            }
        }
    }

    /// Gives the time until the next.
    async fn round(&mut self) -> Result<Duration, BoxError> {
        if let Some(pause) = self.review().await? {
            return Ok(pause);
        }
        let client = self.client.clone();
        let restoring = client.losses.restoring(&client.records);
        if !restoring.is_zero() {
            return Ok(restoring);
        }
        let _turn = client.orders.acquire().await?;
        let Some(_lock) = client.records.try_lock(Some(&self.name)).await? else {
            return Ok(WHILE_LOCKED);
        };
        // The last holder of the lock may have done the work, or failed at it.
        if let Some(pause) = self.review().await? {
            return Ok(pause);
        }
        let outcome = order(&client, &self.name, &mut self.unclaimed).await;
        let unusable = |cause| Setback::Failed(cause, Duration::ZERO);
        match outcome.and_then(|text| self.accept(text).map_err(unusable)) {
            Ok(()) => {
                tracing::info!(target: "trellis_http", name = self.name, "a certificate was issued");
                self.reconcile().await?;
                client.records.set(Record::Failure(Some(&self.name)), None).await?;
            }
            Err(Setback::Paused) => {}
            Err(Setback::Failed(cause, least)) => {
                let failure =
                    Failure::after(self.failure.as_ref(), cause, client.settings.backoff, least);
                let (name, cause, retry_in) = (&self.name, &failure.cause, failure.left());
                tracing::warn!(target: "trellis_http", name, cause, ?retry_in, "a certificate's order failed");
                self.unsaved = Some(failure);
                self.review().await?;
            }
        }
        Ok(Duration::ZERO)
    }

    /// Shows what is stored. `None` if it is time to order.
    async fn review(&mut self) -> Result<Option<Duration>, BoxError> {
        self.reconcile().await?;
        let left = self.until_due();
        if !left.is_zero() {
            (self.failure, self.unsaved) = (None, None);
            self.show(None, false).await?;
            let until_challenge = left.checked_sub(CLOCK_SKEW).filter(|time| !time.is_zero());
            return Ok(Some(until_challenge.unwrap_or(left).min(LONGEST_SLEEP)));
        }
        let (records, name) = (&self.client.records, Some(&*self.name));
        if let Some(failure) = &self.unsaved {
            failure.write(records, name).await?;
        }
        (self.unsaved, self.failure) = (None, Failure::read(records, name).await?);
        let of_account = Failure::read(records, None).await?.filter(|it| !it.left().is_zero());
        let problem = match (&self.failure, &of_account) {
            (_, Some(last)) => Some(format!("the account has to wait: {}", last.cause)),
            (Some(last), None) => Some(format!("the last order failed: {}", last.cause)),
            (None, None) => None,
        };
        let left = self.failure.iter().chain(&of_account).map(Failure::left).max();
        let left = left.filter(|left| !left.is_zero());
        self.show(problem, left.is_none()).await?;
        Ok(left.map(|left| left.min(LONGEST_PAUSE)))
    }

    /// Whichever of the held and the stored certificate lasts longer takes the other's place.
    async fn reconcile(&mut self) -> Result<(), BoxError> {
        let (records, record) = (&self.client.records, Record::Certificate(&self.name));
        let stored = match records.get(record).await? {
            Some(text) if self.held.as_ref().is_some_and(|(_, held)| *held == text) => {
                return Ok(());
            }
            Some(text) => {
                let parsed =
                    self.parse(&text).map_err(|cause| format!("the stored {record}: {cause}"));
                Some((parsed?, text))
            }
            None => None,
        };
        let end = |(certificate, _): &(Certificate, String)| certificate.validity().end;
        match &self.held {
            Some(held) if stored.as_ref().is_none_or(|stored| end(stored) < end(held)) => {
                records.set(record, Some(&held.1)).await?;
            }
            _ => self.held = stored,
        }
        Ok(())
    }

    fn accept(&mut self, text: String) -> Result<(), String> {
        let certificate = self.parse(&text)?;
        let end = certificate.validity().end;
        if self.held.as_ref().is_none_or(|(held, _)| held.validity().end < end) {
            self.held = Some((certificate, text));
        }
        // As a failure, or this would order without pause.
        if self.until_due().is_zero() {
            return Err("the new certificate is due for renewal already; check the clock".into());
        }
        Ok(())
    }

    fn parse(&self, text: &str) -> Result<Certificate, String> {
        let certificate = Certificate::from_pem(text, text).map_err(|error| error.to_string())?;
        let other = || format!("the certificate does not cover {}", self.name);
        Some(certificate).filter(|certificate| certificate.covers(&self.name)).ok_or_else(other)
    }

    /// Renewal is due when a third of its life is left.
    fn until_due(&self) -> Duration {
        let left = self.held.as_ref().and_then(|(certificate, _)| {
            let validity = certificate.validity();
            let third = validity.end.duration_since(validity.start).ok()? / 3;
            (validity.end - third).duration_since(SystemTime::now()).ok()
        });
        left.unwrap_or_default()
    }

    /// A certificate from before a change of the issuer's settings serves until there is another.
    async fn show(&self, problem: Option<String>, is_ordering: bool) -> Result<(), BoxError> {
        let stand_in = (is_ordering && self.held.is_none()).then(|| stand_in(&self.name));
        let stand_in = stand_in.transpose()?;
        let held = self.held.as_ref().map(|(certificate, _)| certificate.clone());
        let is_challenged = self.until_due() <= CLOCK_SKEW;
        let update = move |last: &State| State {
            certificate: held.clone().or_else(|| last.certificate.clone()),
            stand_in: stand_in.as_ref().map(|new| last.stand_in.as_ref().unwrap_or(new).clone()),
            is_challenged,
            problem: problem.clone(),
        };
        Ok(self.state.update(update).await.map(drop)?)
    }
}

/// An authority follows a redirect of its challenge to HTTPS, and takes any certificate there.
fn stand_in(name: &str) -> Result<Certificate, BoxError> {
    let made = rcgen::generate_simple_self_signed([name.to_owned()])?;
    Ok(Certificate::from_pem(made.cert.pem(), made.signing_key.serialize_pem())?)
}
