//! Where accounts and certificates are kept. `docs/acme.md` gives the format, which later releases
//! have to go on reading.

mod folder;

use std::fmt::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use sha2::{Digest, Sha256};

use self::folder::Folder;
use crate::BoxError;
#[cfg(feature = "redis")]
use crate::source::Redis;

/// How long a lock in Redis outlasts a process that died with it.
pub(super) const LEASE: Duration = Duration::from_secs(150);

/// Where an [`issuer`](super::issuer) keeps its account and its certificates, with their private keys.
/// Processes that share one order each certificate once between them.
///
/// ```
/// let storage = trellis_http::acme::Storage::folder("/var/lib/shop");
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Storage(Place);

#[derive(Clone, Debug, PartialEq)]
enum Place {
    Folder(PathBuf),
    #[cfg(feature = "redis")]
    Redis(Redis),
}

impl Storage {
    /// A folder, which is made if it is missing. What is put in it can be read only by its owner.
    pub fn folder(path: impl Into<PathBuf>) -> Self {
        Self(Place::Folder(path.into()))
    }

    /// A Redis server, for replicas on several machines.
    #[cfg(feature = "redis")]
    pub fn redis(redis: &Redis) -> Self {
        Self(Place::Redis(redis.clone()))
    }
}

/// A name is a valid DNS name, and so holds no slash and starts with no dot.
#[derive(Clone, Copy)]
pub(super) enum Record<'a> {
    /// Its URL on a line, and then its key.
    Account,
    /// The key, and then the chain.
    Certificate(&'a str),
    /// The answer to the open challenge.
    Challenge(&'a str),
    /// Why the last order failed, and when the next may be placed. With no name, that is the account's.
    Failure(Option<&'a str>),
    /// Held while ordering, or with no name, while making the account.
    Lock(Option<&'a str>),
    /// Random text, which is made anew when it is missing.
    Mark,
}

impl fmt::Display for Record<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Account => f.write_str("account"),
            Self::Mark => f.write_str("mark"),
            Self::Failure(None) => f.write_str("account-failure"),
            Self::Lock(None) => f.write_str("account-lock"),
            Self::Certificate(name) => write!(f, "certificates/{name}"),
            Self::Challenge(name) => write!(f, "challenges/{name}"),
            Self::Failure(Some(name)) => write!(f, "failures/{name}"),
            Self::Lock(Some(name)) => write!(f, "locks/{name}"),
        }
    }
}

/// Those of one authority, so that a test authority's certificates are never taken for a real one's.
pub(super) enum Records {
    Folder(Folder),
    /// With what each key starts with.
    #[cfg(feature = "redis")]
    Redis(Redis, String),
}

/// It is released when this is dropped.
pub(super) type Lock = Box<dyn Send + Sync>;

impl Records {
    pub(super) fn new(Storage(place): Storage, directory: &str) -> Self {
        let authority =
            Sha256::digest(directory).iter().take(8).fold(String::new(), |mut hex, byte| {
                let _ = write!(hex, "{byte:02x}");
                hex
            });
        match place {
            Place::Folder(path) => Self::Folder(Folder::new(path.join("acme-1").join(authority))),
            #[cfg(feature = "redis")]
            Place::Redis(redis) => Self::Redis(redis, format!("trellis:acme:1:{authority}:")),
        }
    }

    /// Whether it may lose everything while processes run.
    pub(super) fn is_volatile(&self) -> bool {
        !matches!(self, Self::Folder(_))
    }

    pub(super) async fn get(&self, record: Record<'_>) -> Result<Option<String>, BoxError> {
        match self {
            Self::Folder(folder) => folder.get(record).await,
            #[cfg(feature = "redis")]
            Self::Redis(redis, prefix) => redis.get(&format!("{prefix}{record}")).await,
        }
    }

    /// `None` removes it.
    pub(super) async fn set(&self, record: Record<'_>, text: Option<&str>) -> Result<(), BoxError> {
        match self {
            Self::Folder(folder) => folder.set(record, text.map(str::to_owned)).await,
            #[cfg(feature = "redis")]
            Self::Redis(redis, prefix) => redis.set(&format!("{prefix}{record}"), text).await,
        }
    }

    /// `None` if somebody else has it. The holder has to be done within the [`LEASE`].
    pub(super) async fn try_lock(&self, name: Option<&str>) -> Result<Option<Lock>, BoxError> {
        let record = Record::Lock(name);
        Ok(match self {
            Self::Folder(folder) => folder.try_lock(record).await?.map(|held| Box::new(held) as _),
            #[cfg(feature = "redis")]
            Self::Redis(redis, prefix) => {
                let held = redis.try_lock(format!("{prefix}{record}"), LEASE).await?;
                held.map(|held| Box::new(held) as _)
            }
        })
    }
}
