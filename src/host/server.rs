//! What a server element says: where it listens, how, and what runs around that.

use std::fmt;
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;

use super::Limits;
use crate::error::{BoxError, Error, ErrorKind};
use crate::networks::Networks;
use crate::reconciler::Shared;

#[derive(Clone, PartialEq)]
pub(crate) struct ServerProps {
    pub(crate) listen: Listen,
    pub(crate) limits: Limits,
    pub(crate) tls: Tls,
    /// The peers that speak the PROXY protocol.
    pub(crate) proxies: Result<Networks, String>,
    pub(crate) hooks: Hooks,
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Tls {
    pub(crate) is_on: bool,
    /// A second port. With one, the first stays plain.
    pub(crate) port: Option<u16>,
    /// For the names that no domain has one for.
    #[cfg(feature = "tls")]
    pub(crate) certificate: Option<crate::tls::Certificate>,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Listen {
    pub(crate) address: SocketAddr,
    pub(crate) mode: BindMode,
    /// Whether to go on to the next port when this one is taken.
    pub(crate) search: bool,
}

#[derive(Clone, PartialEq)]
pub(crate) enum BindMode {
    Bind,
    Adopt(Shared<TcpListener>),
    #[cfg_attr(not(unix), allow(dead_code, reason = "only Unix has the builder"))]
    Unix(PathBuf),
    /// What was given in place of an address.
    Invalid(String),
}

type Task<T> = Pin<Box<dyn Future<Output = T> + Send>>;
pub(crate) type BeforeBind = Arc<dyn Fn() -> Task<Result<(), BoxError>> + Send + Sync>;
pub(crate) type OnListen = Arc<dyn Fn(Option<SocketAddr>) -> Task<()> + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct Hooks {
    pub(crate) before_bind: Option<BeforeBind>,
    pub(crate) on_listen: Option<OnListen>,
}

/// Hooks are read from the latest element when they are due, so a new one changes nothing now.
impl PartialEq for Hooks {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl ServerProps {
    pub(super) fn check(&self) -> Result<(), Error> {
        if let Err(mistake) = &self.proxies {
            let message = format!("`proxy_protocol`: {mistake}");
            return Err(Error::new(
                ErrorKind::Invalid,
                message,
                "list the load balancers' addresses",
            ));
        }
        match &self.listen.mode {
            BindMode::Invalid(text) => Err(Error::new(
                ErrorKind::Bind,
                format!("{text:?} is not an address to listen on"),
                "write an IP address, with or without a port: `0.0.0.0`, `127.0.0.1:80`, `[::1]:80`",
            )),
            _ => self.limits.check(),
        }
    }

    /// Its own address, and that of its port for TLS.
    pub(super) fn listens(&self) -> [Option<Listen>; 2] {
        let second = self.tls.port.map(|port| Listen {
            address: (self.listen.address.ip(), port).into(),
            mode: BindMode::Bind,
            search: self.listen.search,
        });
        [Some(self.listen.clone()), second]
    }
}

impl Listen {
    pub(super) fn tcp(&self) -> Option<SocketAddr> {
        matches!(self.mode, BindMode::Bind | BindMode::Adopt(_)).then_some(self.address)
    }
}

impl fmt::Display for Listen {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.mode {
            BindMode::Bind | BindMode::Adopt(_) => self.address.fmt(f),
            BindMode::Unix(path) => path.display().fmt(f),
            BindMode::Invalid(text) => text.escape_debug().fmt(f),
        }
    }
}

pub(crate) fn hook_failed(cause: BoxError) -> Error {
    let message = format!("`before_bind` failed: {cause}");
    Error::new(ErrorKind::Bind, message, "correct the error in the hook, and try again")
        .caused_by(cause.into())
}
