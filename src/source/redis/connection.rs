//! One connection to one Redis process.

use std::sync::Arc;
use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::{
    AsyncConnectionConfig, Client, Cmd, ConnectionAddr, FromRedisValue, Role, ToRedisArgs, cmd,
};

use super::failure::{Failure, Kind};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// This is how a connection that died silently is noticed.
pub(super) const RESPONSE_TIMEOUT: Duration = Duration::from_secs(5);

/// A Lua script. The redis crate's own type asserts, in debug builds, what the server answers.
pub(super) struct Script {
    code: &'static str,
    hash: String,
}

impl Script {
    pub(super) fn new(code: &'static str) -> Self {
        Self { code, hash: redis::Script::new(code).get_hash().to_owned() }
    }
}

#[derive(Clone)]
pub(super) struct Connection {
    inner: MultiplexedConnection,
    client: Arc<Client>,
    expected: Expected,
}

/// Which role the server has to have.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Expected {
    Primary,
    /// A URL may lead to a read-only copy on purpose.
    PrimaryOrCopy,
    /// The server does not answer `ROLE`, or not to this user.
    Any,
}

impl Connection {
    /// With a `PING`, since a server that is stopped or still loading accepts connections too.
    pub(super) async fn open(client: Client, expected: Expected) -> Result<Self, Failure> {
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(CONNECT_TIMEOUT))
            .set_response_timeout(Some(RESPONSE_TIMEOUT));
        let inner = client.get_multiplexed_async_connection_with_config(&config).await;
        let inner = inner.map_err(Failure::of_handshake)?;
        let mut connection = Self { inner, client: client.into(), expected };
        connection.query::<()>(&cmd("PING")).await?;
        Ok(connection)
    }

    pub(super) fn address(&self) -> &ConnectionAddr {
        self.client.get_connection_info().addr()
    }

    pub(super) fn set_timeout(&mut self, timeout: Duration) {
        self.inner.set_response_timeout(timeout);
    }

    pub(super) async fn query<T: FromRedisValue>(&mut self, command: &Cmd) -> Result<T, Failure> {
        command.query_async(&mut self.inner).await.map_err(Failure::of_command)
    }

    pub(super) async fn run<T: FromRedisValue>(
        &mut self,
        script: &Script,
        keys: &[&str],
        arguments: impl ToRedisArgs,
    ) -> Result<T, Failure> {
        let mut call = cmd("EVALSHA");
        call.arg(&script.hash).arg(keys.len()).arg(keys).arg(arguments);
        match call.query_async(&mut self.inner).await {
            Err(error) if error.code() == Some("NOSCRIPT") => {
                self.query::<()>(cmd("SCRIPT").arg("LOAD").arg(script.code)).await?;
                self.query(&call).await
            }
            answer => answer.map_err(Failure::of_command),
        }
    }

    /// Fails if the server has been demoted, or is a copy that is cut off from its primary. Either
    /// goes on answering reads, with data that may never change again.
    pub(super) async fn check_role(&mut self) -> Result<(), Failure> {
        if self.expected == Expected::Any {
            return Ok(());
        }
        match self.query(&cmd("ROLE")).await {
            Ok(Role::Primary { .. }) => self.expected = Expected::Primary,
            Ok(Role::Replica { replication_state, .. })
                if self.expected == Expected::PrimaryOrCopy && replication_state == "connected" => {
            }
            Ok(_) => {
                let message = "the server is not the primary, and its data may be stale";
                return Err(Failure::new(Kind::Unusable, message));
            }
            Err(failure) if matches!(failure.kind, Kind::Refused | Kind::Malformed) => {
                self.expected = Expected::Any;
            }
            Err(failure) => return Err(failure),
        }
        Ok(())
    }
}
