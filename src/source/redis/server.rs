//! Where Redis is: at one address, or wherever its sentinels say.

use std::fmt;

use redis::sentinel::{Sentinel, SentinelNodeConnectionInfo};
use redis::{Client, ConnectionInfo};

use super::connection::{Connection, Expected};
use super::failure::Failure;

pub(super) enum Server {
    Fixed(Client),
    Monitored(Service),
}

/// A primary and its copies, under the name by which sentinels know them.
pub(super) struct Service {
    pub(super) name: String,
    pub(super) sentinels: Vec<ConnectionInfo>,
    pub(super) settings: SentinelNodeConnectionInfo,
}

impl Server {
    pub(super) async fn connect(&self) -> Result<Connection, Failure> {
        match self {
            Self::Fixed(client) => Connection::open(client.clone(), Expected::PrimaryOrCopy).await,
            Self::Monitored(service) => {
                Connection::open(service.primary().await?, Expected::Primary).await
            }
        }
    }

    pub(super) async fn reuse(&self, open: Option<Connection>) -> Result<Connection, Failure> {
        match open {
            Some(connection) => Ok(connection),
            None => self.connect().await,
        }
    }

    /// Whether the sentinels now name another primary. A primary is usable while they are away.
    pub(super) async fn has_replaced(&self, connection: &Connection) -> bool {
        let Self::Monitored(service) = self else { return false };
        let primary = service.primary().await;
        primary.is_ok_and(|primary| primary.get_connection_info().addr() != connection.address())
    }
}

impl Service {
    /// Each lookup has connections of its own, so lookups share no lock and leave nothing open.
    async fn primary(&self) -> Result<Client, Failure> {
        let lookup = async {
            let mut sentinel = Sentinel::build(self.sentinels.clone())?;
            sentinel.async_master_for(&self.name, Some(&self.settings)).await
        };
        lookup.await.map_err(Failure::of_handshake)
    }
}

/// The addresses, with no user or password.
impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(client) => write!(f, "{}", client.get_connection_info().addr()),
            Self::Monitored(Service { name, sentinels, .. }) => {
                let addresses: Vec<_> = sentinels.iter().map(|s| s.addr().to_string()).collect();
                write!(f, "{}/{name}", addresses.join(","))
            }
        }
    }
}
