//! What the certificates of one issuer share.

use http::Uri;
use tokio::sync::{Mutex, Semaphore};

use super::Storage;
use super::losses::Losses;
use super::storage::Records;
use super::transport::Transport;
use crate::Shared;
use crate::state::Backoff;

#[derive(Clone, PartialEq)]
pub(super) struct Settings {
    pub(super) directory: String,
    pub(super) storage: Storage,
    pub(super) contact: Option<String>,
    /// As PEM text.
    pub(super) roots: Option<Vec<u8>>,
    pub(super) concurrency: usize,
    pub(super) backoff: Option<Backoff>,
}

pub(super) struct Client {
    pub(super) settings: Settings,
    pub(super) records: Records,
    pub(super) transport: Transport,
    pub(super) orders: Semaphore,
    /// Held while an order is placed, so that only one runs into a limit of the account.
    pub(super) account: Mutex<()>,
    pub(super) losses: Losses,
}

impl Client {
    pub(super) fn new(settings: Settings) -> Result<Shared<Self>, &'static str> {
        let directory = settings.directory.parse::<Uri>().ok();
        let is_https = |url: &Uri| {
            url.scheme_str() == Some("https")
                && url.authority().is_some_and(|host| !host.as_str().contains('@'))
        };
        if !directory.as_ref().is_some_and(is_https) {
            return Err("the directory has to be an `https` URL, with no user or password");
        } else if settings.concurrency == 0 {
            return Err("`concurrency` has to be above zero");
        } else if settings.contact.as_ref().is_some_and(|email| !is_one_address(email)) {
            return Err("`contact` has to be an email address, and only one");
        }
        Ok(Shared::new(Self {
            records: Records::new(settings.storage.clone(), &settings.directory),
            transport: Transport::new(settings.roots.as_deref())?,
            orders: Semaphore::new(settings.concurrency.min(Semaphore::MAX_PERMITS)),
            account: Mutex::default(),
            losses: Losses::new(),
            settings,
        }))
    }
}

/// It goes into a `mailto:` URL, which RFC 8555, section 7.3, allows one address and no fields.
fn is_one_address(email: &str) -> bool {
    let is_syntax = |c: char| c.is_whitespace() || ",?:<>".contains(c);
    let parts = email.split_once('@').filter(|_| !email.contains(is_syntax));
    parts.is_some_and(|(user, host)| !user.is_empty() && !host.is_empty() && !host.contains('@'))
}
