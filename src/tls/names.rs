//! The names that a certificate is for.

use x509_parser::prelude::{GeneralName, X509Certificate};

/// Its subject alternative names that are DNS names, in lower case. Clients ignore the common name.
#[derive(Debug)]
pub(super) struct Names(Box<[Box<str>]>);

impl Names {
    pub(super) fn of(certificate: &X509Certificate<'_>) -> Self {
        let listed = certificate.subject_alternative_name().ok().flatten();
        let names = listed.iter().flat_map(|listed| &listed.value.general_names);
        let names = names.filter_map(|name| match name {
            GeneralName::DNSName(name) => Some(name.to_ascii_lowercase().into()),
            _ => None,
        });
        Self(names.collect())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|name| &**name)
    }

    /// A wildcard stands for exactly one label (RFC 9525, 6.3), and so also covers itself.
    pub(super) fn cover(&self, host: &str) -> bool {
        let parent = host.split_once('.').map(|(_, parent)| parent);
        self.iter().any(|name| match name.strip_prefix("*.") {
            Some(suffix) => parent.is_some_and(|parent| parent.eq_ignore_ascii_case(suffix)),
            None => name.eq_ignore_ascii_case(host),
        })
    }
}
