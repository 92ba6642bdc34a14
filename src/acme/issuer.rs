//! The builder that says where certificates come from.

use std::fmt;
use std::panic::Location;

use super::Storage;
use super::client::{Client, Settings};
use crate::state::Backoff;
use crate::support::builder::parent;
use crate::tree::provide_to_components;
use crate::{Element, Group, Key, Scope, component, fail};

/// The authority at the URL `directory`, for each [`certificate`](super::certificate) below it. Using
/// one agrees to its terms of service.
///
/// ```
/// use trellis_http::acme::{Storage, certificate, issuer};
/// use trellis_http::prelude::*;
///
/// let certificates = issuer("https://ca.example.com/directory", Storage::folder("/var/lib/shop"))
///     .child(certificate("shop.example.com"));
/// let app = server().bind("0.0.0.0:80").tls_port(443).child(certificates);
/// ```
#[doc(alias("letsencrypt"))]
#[track_caller]
pub fn issuer(directory: impl Into<String>, storage: Storage) -> Issuer {
    let settings = Settings {
        directory: directory.into(),
        storage,
        contact: None,
        roots: None,
        concurrency: 4,
        backoff: None,
    };
    Issuer { settings, children: Vec::new(), key: None, source: Location::caller() }
}

/// The settings of an [`issuer`]. One that cannot work fails the commit.
///
/// ```
/// use trellis_http::acme::{Storage, issuer};
///
/// let authority = issuer("https://ca.example.com/directory", Storage::folder("state"))
///     .contact("ops@example.com")
///     .concurrency(2);
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Issuer {
    settings: Settings,
    children: Vec<Element>,
    key: Option<Key>,
    source: &'static Location<'static>,
}

impl Issuer {
    /// An email address for the account. It is sent only when the account is made.
    pub fn contact(mut self, email: impl Into<String>) -> Self {
        self.settings.contact = Some(email.into());
        self
    }

    /// Trusts the certificates in `pem`, and not the system's, to vouch for the directory's server.
    pub fn root_certificates(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.settings.roots = Some(pem.into());
        self
    }

    /// The most orders that this process has under way at once. The default is 4.
    pub fn concurrency(mut self, orders: usize) -> Self {
        self.settings.concurrency = orders;
        self
    }

    /// The pauses between a name's failed orders. The default is from 3 minutes up to a day. A longer
    /// `Retry-After` wins.
    pub fn backoff(mut self, backoff: Backoff) -> Self {
        self.settings.backoff = Some(backoff);
        self
    }
}

parent!(Issuer);

impl From<Issuer> for Element {
    fn from(Issuer { settings, children, key, source }: Issuer) -> Self {
        key.into_iter()
            .fold(component(acme_issuer, (settings, children)), Element::key)
            .written_at(source)
    }
}

fn acme_issuer(cx: &mut Scope, (settings, children): &(Settings, Vec<Element>)) -> Element {
    let client = cx.use_memo(settings.clone(), || Client::new(settings.clone()));
    let watching = client.clone().ok();
    cx.use_task(watching.clone(), move || async move {
        if let Some(client) = watching {
            client.losses.watch(&client.records).await;
        }
    });
    match client {
        Ok(client) => {
            children.iter().cloned().fold(provide_to_components(client), Group::child).into()
        }
        Err(mistake) => fail(format!("issuer: {mistake}")),
    }
}

impl fmt::Debug for Issuer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Issuer").field(&self.settings.directory).finish()
    }
}
