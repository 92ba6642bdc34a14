//! Plain keys and locks, on the connection that requests share.

use std::sync::LazyLock;
use std::time::Duration;

use redis::{Cmd, FromRedisValue, cmd};
use tokio::runtime::Handle;

use super::Redis;
use super::connection::Script;
use super::failure::Kind;
use crate::BoxError;
use crate::random::random;

/// A lock that has expired may be somebody else's by now.
static UNLOCK: LazyLock<Script> = LazyLock::new(|| {
    Script::new("if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end")
});

/// It is released when this is dropped.
pub(crate) struct Lock {
    redis: Redis,
    key: String,
    token: String,
}

impl Redis {
    pub(crate) async fn get(&self, key: &str) -> Result<Option<String>, BoxError> {
        self.ask(cmd("GET").arg(key)).await
    }

    /// `None` removes it.
    pub(crate) async fn set(&self, key: &str, text: Option<&str>) -> Result<(), BoxError> {
        self.ask(cmd(if text.is_some() { "SET" } else { "DEL" }).arg(key).arg(text)).await
    }

    /// `None` if somebody else has it.
    pub(crate) async fn try_lock(
        &self,
        key: String,
        lease: Duration,
    ) -> Result<Option<Lock>, BoxError> {
        let token = random().to_string();
        let mut taking = cmd("SET");
        taking.arg(&key).arg(&token).arg("NX").arg("EX").arg(lease.as_secs());
        let taken: Option<String> = self.ask(&taking).await?;
        Ok(taken.map(|_| Lock { redis: self.clone(), key, token }))
    }

    async fn ask<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, BoxError> {
        let attempt = self.0.attempt();
        let mut connection = attempt.wait().await.clone().ok_or("Redis cannot be reached")?;
        let answer = connection.query(command).await.inspect_err(|failure| {
            if failure.kind != Kind::Refused {
                self.0.give_up(&attempt, failure.kind == Kind::Closed);
            }
        });
        Ok(answer?)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let (redis, key, token) = (self.redis.clone(), self.key.clone(), self.token.clone());
        let unlock = async move {
            let mut connection = redis.0.attempt().wait().await.clone()?;
            connection.run::<()>(&UNLOCK, &[&key], token).await.ok()
        };
        // If this fails, the lock expires.
        if let Ok(runtime) = Handle::try_current() {
            runtime.spawn(unlock);
        }
    }
}
