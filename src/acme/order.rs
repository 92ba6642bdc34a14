//! One order, from the account to the certificate.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;
use instant_acme::{
    Account, AuthorizationStatus, ChallengeType, Identifier, NewAccount, NewOrder, Order,
    OrderStatus, RetryPolicy,
};
use rcgen::{CertificateParams, DistinguishedName, KeyPair, PKCS_ECDSA_P256_SHA256};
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

struct Ordering<'a> {
    client: &'a Client,
    name: &'a str,
    transport: Transport,
    /// Until the account may be asked for again.
    account_pause: Duration,
}

/// Gives the key and the chain, or else the cause and how long the authority wants to be left alone.
pub(super) async fn order(client: &Client, name: &str) -> Result<String, (String, Duration)> {
    let transport = client.transport.fresh();
    let mut ordering = Ordering { client, name, transport, account_pause: Duration::ZERO };
    // instant-acme panics at a directory with a malformed URL in it.
    let outcome = match timeout(TIMEOUT, AssertUnwindSafe(ordering.run()).catch_unwind()).await {
        Ok(Ok(outcome)) => outcome.map_err(|error| describe(&*error)),
        Ok(Err(_)) => Err("the authority's answer cannot be used".to_owned()),
        Err(_) => Err(format!("the order took more than {TIMEOUT:?}")),
    };
    // One that stays answers only a token that is no longer asked for.
    let _ = client.records.set(Record::Challenge(name), None).await;
    outcome.map_err(|cause| (cause, ordering.transport.retry_after().max(ordering.account_pause)))
}

impl Ordering<'_> {
    async fn run(&mut self) -> Result<String, BoxError> {
        let (account, names) = (self.account().await?, [Identifier::Dns(self.name.to_owned())]);
        let mut order = match account.new_order(&NewOrder::new(&names)).await {
            Err(error) if is_account_gone(&error) => {
                self.client.records.set(Record::Account, None).await?;
                self.account().await?.new_order(&NewOrder::new(&names)).await?
            }
            order => order?,
        };
        self.answer_challenge(&mut order).await?;
        match order.poll_ready(&POLLING).await {
            Ok(OrderStatus::Ready) => {}
            Ok(_) => return Err(refusal(&mut order).await),
            Err(error) => return Err(error.into()),
        }
        // instant-acme would choose P-384, with which a handshake takes several times as long.
        let key = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)?;
        let mut request = CertificateParams::new([self.name.to_owned()])?;
        request.distinguished_name = DistinguishedName::new();
        order.finalize_csr(request.serialize_request(&key)?.der()).await?;
        Ok(key.serialize_pem() + &order.poll_certificate(&POLLING).await?)
    }

    async fn answer_challenge(&self, order: &mut Order) -> Result<(), BoxError> {
        let mut authorizations = order.authorizations();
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
            challenge.set_ready().await?;
        }
        Ok(())
    }

    async fn account(&mut self) -> Result<Account, BoxError> {
        let Client { records, account, settings, .. } = self.client;
        let (_turn, mut lock) = (account.lock().await, None);
        // Read once more with the lock, since its last holder may just have made one.
        loop {
            if let Some(text) = records.get(Record::Account).await? {
                let (url, key) = text.split_once('\n').unwrap_or_default();
                let key = KeyPair::from_pem(key).map_err(|_| "the stored account is malformed")?;
                let (url, key, directory) =
                    (url.trim().to_owned(), key.serialize_der(), settings.directory.clone());
                let builder = Account::builder_with_http(Box::new(self.transport.clone()));
                return Ok(builder.from_parts(url, key.into(), directory).await?);
            } else if lock.is_some() {
                return self.register().await;
            }
            lock = records.try_lock(None).await?;
            if lock.is_none() {
                sleep(Duration::from_millis(250)).await;
            }
        }
    }

    /// Its failures are spaced out on their own, or each of a thousand names would have a try.
    async fn register(&mut self) -> Result<Account, BoxError> {
        let Client { records, settings, .. } = self.client;
        let last = Failure::read(records, None).await?;
        if let Some(last) = last.as_ref().filter(|last| !last.left().is_zero()) {
            self.account_pause = last.left();
            return Err(last.cause.clone().into());
        }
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
                records.set(Record::Failure(None), None).await?;
                Ok(account)
            }
            Err(error) => {
                let cause = format!("no account could be made: {}", describe(&error));
                let failure = Failure::after(
                    last.as_ref(),
                    cause,
                    settings.backoff,
                    self.transport.retry_after(),
                );
                failure.write(records, None).await?;
                Err(failure.cause.into())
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
