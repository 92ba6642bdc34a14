//! The certificates that domains take turns with. They are made once, since signing is slow.

use std::sync::LazyLock;

use trellis_http::serving::Certificate;

use crate::authority::{Authority, Visitor, der};

static AUTHORITY: LazyLock<Authority> = LazyLock::new(|| Authority::new("soak"));
static ISSUED: LazyLock<[(Certificate, String); 5]> = LazyLock::new(|| {
    [(); 5].map(|()| {
        let [chain, key] = AUTHORITY.issue(&["*.soak.test"]);
        (Certificate::from_pem(&chain, key).unwrap(), chain)
    })
});

pub(crate) const STABLE_HOST: &str = "stable.soak.test";

pub(crate) fn host(tenant: u32) -> String {
    format!("t{tenant}.soak.test")
}

pub(crate) fn certificate(generation: u32) -> Certificate {
    ISSUED[generation as usize % ISSUED.len()].0.clone()
}

/// That certificate, as a client sees it.
pub(crate) fn shown(generation: u32) -> Option<Vec<u8>> {
    der(&ISSUED[generation as usize % ISSUED.len()].1)
}

pub(crate) fn visitor() -> Visitor {
    Visitor::trusting(&AUTHORITY.pem())
}
