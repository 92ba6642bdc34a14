//! Redis as the store of a [`Source`]. The other half is `entries.lua`.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use redis::aio::MultiplexedConnection;
use redis::{Client, FromRedisValue, RedisError, RedisResult, Script, ToRedisArgs};

use super::Redis;
use super::connection::{RESPONSE_TIMEOUT, RETRY_PAUSE, connect};
use crate::source::{Changes, Entries, Names, Store};
use crate::support::callback::BoxFuture;
use crate::{BoxError, Source, SourceError};

/// A replica looks this often even if the log is silent, as it is after Redis has lost it.
const WAIT_MILLIS: u32 = 500;
const LONGEST_TIMEOUT: Duration = Duration::from_secs(160);

impl<V: Clone + PartialEq + Send + Sync + 'static> Source<V> {
    /// The entries that are kept in `redis` under `name`, which all replicas that give that name
    /// follow. It takes two connections of its own.
    ///
    /// While Redis is away the entries stay as they are. If it comes back without them, the
    /// replicas write them back.
    pub fn redis<P, E>(redis: &Redis, name: &str, parse: P) -> Self
    where
        P: Fn(&str, &str) -> Result<V, E> + Send + Sync + 'static,
        E: Into<BoxError>,
    {
        let store = Stored {
            client: redis.0.client.clone(),
            script: Script::new(include_str!("entries.lua")),
            hash: format!("trellis:source:{name}"),
            log: format!("trellis:log:{name}"),
            connection: None,
            timeout: RESPONSE_TIMEOUT,
            waiting: Some(Box::pin(async { None })),
            spare: None,
            position: Position { epoch: String::new(), revision: "0".into(), token: String::new() },
            texts: HashMap::new(),
        };
        Self::named(Entries::under(name, Names::File), store, parse)
    }
}

struct Stored {
    client: Client,
    script: Script,
    hash: String,
    log: String,
    connection: Option<MultiplexedConnection>,
    /// Doubles when a Redis that is alive has not finished in time, as with a large snapshot.
    timeout: Duration,
    /// A blocking read of the log, which outlives a cancelled `changed` and gives back its
    /// connection.
    waiting: Option<BoxFuture<'static, Option<MultiplexedConnection>>>,
    spare: Option<MultiplexedConnection>,
    position: Position,
    /// All that Redis held at `position`, to write back if it is lost.
    texts: HashMap<String, Bytes>,
}

struct Position {
    /// When the hash was first written. It is empty until anything has been read.
    epoch: String,
    revision: String,
    token: String,
}

type Reading = (String, String, String, String, Vec<(Vec<u8>, Option<Vec<u8>>)>);

impl Store for Stored {
    async fn changed(&mut self) {
        let waiting = self.waiting.get_or_insert_with(|| {
            let mut read = redis::cmd("XREAD");
            read.arg((
                "COUNT",
                1,
                "BLOCK",
                WAIT_MILLIS,
                "STREAMS",
                &self.log,
                &self.position.revision,
            ));
            let (client, spare) = (self.client.clone(), self.spare.take());
            Box::pin(async move {
                // After a failed read, or with a log that is ahead of its hash, it would not block.
                let pause = tokio::time::sleep(RETRY_PAUSE / 10);
                let waited = async {
                    let mut connection = reuse(spare, &client).await?;
                    read.exec_async(&mut connection).await.map(|()| connection)
                };
                let connection = waited.await.ok();
                match connection {
                    Some(_) => pause.await,
                    None => tokio::time::sleep(RETRY_PAUSE).await,
                }
                connection
            })
        });
        self.spare = waiting.await;
        self.waiting = None;
    }

    async fn read(&mut self, _: bool) -> Result<Changes, BoxError> {
        let mut reading = self.read_on().await?;
        while reading.0 == "lost" {
            self.restore().await?;
            reading = self.read_on().await?;
        }
        let (kind, epoch, revision, token, entries) = reading;
        if kind == "empty" {
            return Ok(Changes::some());
        }
        self.position = Position { epoch, revision, token };
        let mut changes = Changes::some();
        if kind == "snapshot" {
            changes = Changes::all();
            self.texts.clear();
        }
        for (name, text) in entries {
            let name = String::from_utf8_lossy(&name).into_owned();
            if let Some(text) = text.map(Bytes::from) {
                self.texts.insert(name.clone(), text.clone());
                changes.put(name, text);
            } else {
                self.texts.remove(&name);
                changes.remove(name);
            }
        }
        Ok(changes)
    }

    async fn write(&mut self, name: &str, contents: Option<Bytes>) -> Result<bool, BoxError> {
        Ok(self.run(("write", token(), name, contents.as_deref())).await?)
    }
}

impl Stored {
    /// A read changes nothing, so it can be repeated if its connection turns out to be dead.
    async fn read_on(&mut self) -> Result<Reading, SourceError> {
        let arguments = ("read", self.position());
        let was_connected = self.connection.is_some();
        match self.run(&arguments).await {
            Err(_) if was_connected => self.run(&arguments).await,
            reading => reading,
        }
    }

    async fn restore(&mut self) -> Result<(), SourceError> {
        let texts = self.texts.clone();
        let pairs: Vec<_> = texts.iter().map(|(name, text)| (name, &text[..])).collect();
        if self.run(("restore", self.position(), token(), pairs)).await? {
            let (key, entries) = (&self.hash, texts.len());
            tracing::warn!(target: "trellis_http", key, entries, "restored a source that Redis had lost");
        }
        Ok(())
    }

    fn position(&self) -> (String, String, String) {
        let Position { epoch, revision, token } = &self.position;
        (epoch.clone(), revision.clone(), token.clone())
    }

    async fn run<T: FromRedisValue>(
        &mut self,
        arguments: impl ToRedisArgs,
    ) -> Result<T, SourceError> {
        let running = async {
            // A new connection has just answered a ping.
            let is_new = self.connection.is_none();
            let mut connection = reuse(self.connection.take(), &self.client).await?;
            let mut call = self.script.key(&self.hash);
            connection.set_response_timeout(self.timeout);
            let answer = call.key(&self.log).arg(arguments).invoke_async(&mut connection).await;
            if answer.as_ref().is_err_and(RedisError::is_timeout) && is_new {
                self.timeout = (self.timeout * 2).min(LONGEST_TIMEOUT);
            }
            self.connection = answer.is_ok().then_some(connection);
            answer
        };
        running.await.map_err(|error| {
            let address = self.client.get_connection_info().addr();
            SourceError::unavailable(format_args!("{} in Redis at {address}", self.hash), error)
        })
    }
}

async fn reuse(
    connection: Option<MultiplexedConnection>,
    client: &Client,
) -> RedisResult<MultiplexedConnection> {
    match connection {
        Some(connection) => Ok(connection),
        None => connect(client).await,
    }
}

/// It has to differ from every other write's, and need not be secret.
fn token() -> String {
    format!("{:016x}", RandomState::new().hash_one(SystemTime::now()))
}
