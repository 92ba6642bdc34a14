//! One order, from the account to the certificate.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;
use instant_acme::{
    Account, AuthorizationStatus, ChallengeStatus, ChallengeType, Identifier, NewAccount, NewOrder,
    Order, OrderStatus, RetryPolicy,
};
use rcgen::{CertificateParams, DistinguishedName, KeyPair, PKCS_ECDSA_P256_SHA256};
use tokio::sync::MutexGuard;
use tokio::time::{sleep, timeout};

use super::client::Client;
use super::failure::{Failure, describe};
use super::storage::{LEASE, Record};
use super::transport::Transport;
use crate::BoxError;

/// Leaves time to store the result while the lock still holds.
const TIMEOUT: Duration = LEASE.saturating_sub(Duration::from_secs(30));
const POLLING: RetryPolicy = RetryPolicy::new().backoff(1.5).timeout(TIMEOUT);
/// For the other replicas to hear of a new domain, and mount its challenge's route.
const SETTLING: Duration = Duration::from_secs(1);

/// Why an order has given no certificate.
pub(super) enum Setback {
    /// With how long the authority wants to be left alone.
    Failed(String, Duration),
    /// None was placed, since the account has to wait.
    Paused,
}

/// An order that has been finalized, or may have been. Its certificate counts against the authority's
/// limits, so the next try asks for that first.
pub(super) struct Unclaimed {
    url: String,
    /// As PEM text.
    key: String,
}

struct Ordering<'a> {
    client: &'a Client,
    name: &'a str,
    transport: Transport,
    unclaimed: &'a mut Option<Box<Unclaimed>>,
    /// Set until the order has been placed, and a failure at that has been stored.
    turn: Option<MutexGuard<'a, ()>>,
    /// Whether a failure of the account is stored, whose pause is over.
    has_failed_before: bool,
    has_no_account: bool,
}

/// Gives the key and the chain.
pub(super) async fn order(
    client: &Client,
    name: &str,
    unclaimed: &mut Option<Box<Unclaimed>>,
) -> Result<String, Setback> {
    let (transport, turn) = (client.transport.fresh(), None);
    let mut ordering = Ordering {
        client,
        name,
        transport,
        unclaimed,
        turn,
        has_failed_before: false,
        has_no_account: false,
    };
    // instant-acme panics at a directory with a malformed URL in it.
    let outcome = match timeout(TIMEOUT, AssertUnwindSafe(ordering.run()).catch_unwind()).await {
        Ok(Ok(Ok(None))) => return Err(Setback::Paused),
        Ok(Ok(Ok(Some(text)))) => Ok(text),
        Ok(Ok(Err(error))) => Err(describe(&*error)),
        Ok(Err(_)) => Err("the authority's answer cannot be used".to_owned()),
        Err(_) => Err(format!("the order took more than {TIMEOUT:?}")),
    };
    // One that stays answers only a token that is no longer asked for.
    let _ = client.records.set(Record::Challenge(name), None).await;
    let (cause, advice) = match outcome {
        Ok(text) => return Ok(text),
        Err(cause) => (cause, ordering.transport.advice()),
    };
    // The account's failures are spaced out on their own, or each of a thousand names would have a try.
    if ordering.has_no_account || advice.is_for_account(name) {
        // The keeper reports a storage that fails.
        let _ = pause_account(client, &cause, advice.retry_after).await;
    }
    Err(Setback::Failed(cause, advice.retry_after))
}

/// Another order, here or on a replica, may have stored a pause meanwhile. The longer one holds.
async fn pause_account(client: &Client, cause: &str, least: Duration) -> Result<(), BoxError> {
    let stored = Failure::read(&client.records, None).await?;
    if stored.as_ref().is_some_and(|stored| stored.left() > least) {
        return Ok(());
    }
    let failure = Failure::after(stored.as_ref(), cause.into(), client.settings.backoff, least);
    failure.write(&client.records, None).await
}

impl Ordering<'_> {
    /// `None` if the account has to wait.
    async fn run(&mut self) -> Result<Option<String>, BoxError> {
        self.turn = Some(self.client.account.lock().await);
        let Some(account) = self.account().await? else { return Ok(None) };
        if let Some(text) = self.claim(&account).await? {
            return Ok(Some(text));
        }
        let names = [Identifier::Dns(self.name.to_owned())];
        let mut order = match account.new_order(&NewOrder::new(&names)).await {
            Err(error) if is_account_gone(&error) => {
                self.client.records.set(Record::Account, None).await?;
                let Some(account) = self.account().await? else { return Ok(None) };
                account.new_order(&NewOrder::new(&names)).await?
            }
            order => order?,
        };
        if self.has_failed_before {
            self.client.records.set(Record::Failure(None), None).await?;
        }
        self.turn = None;

        self.answer_challenge(&mut order).await?;
        if order.poll_ready(&POLLING).await? != OrderStatus::Ready {
            return Err(refusal(&mut order).await);
        }
        // instant-acme would choose P-384, with which a handshake takes several times as long.
        let key = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)?;
        let mut request = CertificateParams::new([self.name.to_owned()])?;
        request.distinguished_name = DistinguishedName::new();
        *self.unclaimed =
            Some(Box::new(Unclaimed { url: order.url().into(), key: key.serialize_pem() }));
        if let Err(error) = order.finalize_csr(request.serialize_request(&key)?.der()).await {
            // If only the answer was lost, the repeated request is refused.
            if self.transport.advice().is_passing
                || !order.refresh().await.is_ok_and(|state| is_finalized(state.status))
            {
                return Err(error.into());
            }
        }
        self.download(&mut order).await
    }

    /// The certificate of an earlier try, if the authority has one.
    async fn claim(&mut self, account: &Account) -> Result<Option<String>, BoxError> {
        let Some(unclaimed) = self.unclaimed.as_ref() else { return Ok(None) };
        let mut order = match account.order(unclaimed.url.clone()).await {
            Err(error) if self.transport.advice().is_passing => return Err(error.into()),
            order => order.ok(),
        };
        if let Some(order) = &mut order
            && is_finalized(order.state().status)
        {
            self.turn = None;
            return self.download(order).await;
        }
        *self.unclaimed = None;
        Ok(None)
    }

    async fn download(&mut self, order: &mut Order) -> Result<Option<String>, BoxError> {
        let chain = order.poll_certificate(&POLLING).await;
        let is_slow = matches!(chain, Err(instant_acme::Error::Timeout(_)));
        let is_over = chain.is_ok() || !is_slow && !self.transport.advice().is_passing;
        let unclaimed = self.unclaimed.take_if(|_| is_over);
        let chain = chain?;
        Ok(unclaimed.map(|unclaimed| unclaimed.key + &chain))
    }

    async fn answer_challenge(&self, order: &mut Order) -> Result<(), BoxError> {
        let (mut authorizations, mut refused) = (order.authorizations(), None);
        while let Some(mut authorization) = authorizations.next().await.transpose()? {
            if authorization.identifier().to_string() != self.name {
                return Err("the authority asked for proof of another name".into());
            } else if authorization.status != AuthorizationStatus::Pending {
                continue;
            }
            let challenge = authorization.challenge(ChallengeType::Http01);
            let mut challenge = challenge.ok_or("the authority offers no HTTP-01 challenge")?;
            let answer = challenge.key_authorization();
            self.client.records.set(Record::Challenge(self.name), Some(answer.as_str())).await?;
            sleep(SETTLING).await;
            refused = challenge.set_ready().await.err();
        }
        // If only the answer was lost, the repeated request may be refused.
        if let Some(error) = refused
            && (self.transport.advice().is_passing || !has_begun(order).await)
        {
            return Err(error.into());
        }
        Ok(())
    }

    /// `None` if it has to wait.
    async fn account(&mut self) -> Result<Option<Account>, BoxError> {
        let (Client { records, settings, .. }, mut lock) = (self.client, None);
        // Read once more with the lock, since its last holder may just have made one.
        loop {
            let failure = Failure::read(records, None).await?;
            self.has_failed_before = failure.is_some();
            if failure.is_some_and(|failure| !failure.left().is_zero()) {
                return Ok(None);
            }
            if let Some(text) = records.get(Record::Account).await? {
                let (url, key) = text.split_once('\n').unwrap_or_default();
                let key = KeyPair::from_pem(key).map_err(|_| "the stored account is malformed")?;
                let (url, key, directory) =
                    (url.trim().to_owned(), key.serialize_der(), settings.directory.clone());
                let builder = Account::builder_with_http(Box::new(self.transport.clone()));
                return Ok(Some(builder.from_parts(url, key.into(), directory).await?));
            } else if lock.is_some() {
                return self.register().await.map(Some);
            }
            lock = records.try_lock(None).await?;
            if lock.is_none() {
                sleep(Duration::from_millis(250)).await;
            }
        }
    }

    async fn register(&mut self) -> Result<Account, BoxError> {
        let Client { records, settings, .. } = self.client;
        let contact = settings.contact.as_ref().map(|email| format!("mailto:{email}"));
        let contact = contact.as_deref();
        let new = NewAccount {
            contact: contact.as_slice(),
            terms_of_service_agreed: true,
            only_return_existing: false,
        };
        let builder = Account::builder_with_http(Box::new(self.transport.clone()));
        match builder.create(&new, settings.directory.clone(), None).await {
            Ok((account, credentials)) => {
                let key = KeyPair::try_from(credentials.private_key())?.serialize_pem();
                records.set(Record::Account, Some(&format!("{}\n{key}", account.id()))).await?;
                Ok(account)
            }
            Err(error) => {
                self.has_no_account = true;
                Err(format!("no account could be made: {}", describe(&error)).into())
            }
        }
    }
}

/// RFC 8555, section 7.3.6: a deactivated account gets `unauthorized` with a 401. With another status
/// that type can also be about the name, so then the authority has to say so, as pebble does.
fn is_account_gone(error: &instant_acme::Error) -> bool {
    let text = describe(error);
    text.contains(":accountDoesNotExist")
        || text.contains(":unauthorized")
            && (text.contains("it answered 401 ") || text.contains("deactivated"))
}

fn is_finalized(status: OrderStatus) -> bool {
    matches!(status, OrderStatus::Processing | OrderStatus::Valid)
}

/// Whether the authority has taken up a challenge of the order.
async fn has_begun(order: &mut Order) -> bool {
    let mut authorizations = order.authorizations();
    let Some(Ok(mut authorization)) = authorizations.next().await else { return false };
    let state = authorization.refresh().await;
    state.is_ok_and(|state| state.challenges.iter().any(|it| it.status != ChallengeStatus::Pending))
}

/// Why an order did not become ready. The reason is on its challenge.
async fn refusal(order: &mut Order) -> BoxError {
    let of_challenge = async {
        let mut authorizations = order.authorizations();
        let mut authorization = authorizations.next().await?.ok()?;
        let challenges = &authorization.refresh().await.ok()?.challenges;
        challenges.iter().find_map(|challenge| challenge.error.clone())
    };
    of_challenge.await.map_or_else(|| "the name was not validated".into(), Into::into)
}
