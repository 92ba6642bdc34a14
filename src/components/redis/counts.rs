//! Rate-limit counts in Redis.

use std::sync::LazyLock;
use std::time::Duration;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use redis::Script;
use redis::aio::MultiplexedConnection;
use sha2::{Digest, Sha256};

use super::Redis;
use crate::{BoxError, RateLimitStore, Usage};

/// Redis refuses an expiry that overflows its clock.
const LONGEST_WINDOW: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

/// The window runs on Redis's clock, so replicas need not agree on the time.
static HIT: LazyLock<Script> = LazyLock::new(|| {
    Script::new(
        "local count = redis.call('INCR', KEYS[1])
         local left = redis.call('PTTL', KEYS[1])
         if left < 0 or left > tonumber(ARGV[1]) then
             redis.call('PEXPIRE', KEYS[1], ARGV[1])
             left = tonumber(ARGV[1])
         end
         return {count, left}",
    )
});

/// The rate-limit store that [`Redis::counts`] gives. A hit is one round trip.
#[derive(Clone, Debug, PartialEq)]
pub struct RedisCounts {
    redis: Redis,
    prefix: String,
    timeout: Duration,
}

impl RedisCounts {
    pub(super) fn new(redis: Redis, name: &str) -> Self {
        let prefix = format!("trellis:limit:1:{name}:");
        Self { redis, prefix, timeout: Duration::from_millis(250) }
    }

    /// How long a request may wait for Redis; the default is 250 ms. After one has waited in vain,
    /// the others do not wait at all until Redis answers again.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }
}

impl RateLimitStore for RedisCounts {
    async fn hit(&self, key: &str, window: Duration) -> Result<Usage, BoxError> {
        // Hashed, as it may be a secret. The fixed length also keeps names and keys apart.
        let key = self.prefix.clone() + &BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(key));
        let millis = window.min(LONGEST_WINDOW).as_millis().max(1).to_string();
        let (link, mut used) = (&self.redis.0, None);
        let counting = async {
            let shared = used.insert(link.get().await?);
            let mut connection = MultiplexedConnection::clone(shared);
            Some(HIT.key(key).arg(millis).invoke_async(&mut connection).await)
        };
        let error: BoxError = match tokio::time::timeout(self.timeout, counting).await {
            Ok(Some(Ok((count, left)))) => {
                return Ok(Usage::new(count, Duration::from_millis(left)));
            }
            // The fault of one key is no reason to cut off the others.
            Ok(Some(Err(error))) if matches!(error.code(), Some("ERR" | "WRONGTYPE")) => {
                return Err(error.into());
            }
            Ok(Some(Err(error))) => error.into(),
            Ok(None) => "Redis cannot be reached".into(),
            Err(_) => format!("Redis did not answer within {:?}", self.timeout).into(),
        };
        used.iter().for_each(|failed| link.give_up(failed));
        Err(error)
    }
}
