//! Rate-limit counts in Redis.

use std::sync::LazyLock;
use std::time::Duration;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use sha2::{Digest, Sha256};
use tokio::time::{Instant, timeout};

use super::Redis;
use super::connection::Script;
use super::failure::Kind;
use crate::{BoxError, RateLimitStore, Usage};

/// Redis refuses an expiry that overflows its clock.
const LONGEST_WINDOW: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

/// The window runs on Redis's clock, so replicas need not agree on the time.
static HIT: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("counts.lua")));

/// The rate-limit store that [`Redis::counts`] gives. A hit is one round trip.
///
/// ```
/// use std::time::Duration;
///
/// let redis = trellis_http::source::Redis::open("redis://redis.example.com")?;
/// let counts = redis.counts("login").timeout(Duration::from_millis(50));
/// let limit = trellis_http::middlewares::rate_limit(10, Duration::from_secs(60)).store(counts).fail_closed();
/// # Ok::<_, trellis_http::source::SourceError>(())
/// ```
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

    /// How long a request may wait for Redis; the default is 250 ms, and the most 5 s. After one has
    /// waited in vain, the others do not wait at all until Redis answers again.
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
        let (shared, began, mut is_first_try) = (&self.redis.0, Instant::now(), true);
        loop {
            let attempt = shared.attempt();
            let counting = async {
                let mut connection = attempt.wait().await.clone()?;
                Some(connection.run(&HIT, &[&key], &millis).await)
            };
            match timeout(self.timeout.saturating_sub(began.elapsed()), counting).await {
                Ok(Some(Ok((count, left)))) => {
                    shared.note_success();
                    return Ok(Usage::new(count, Duration::from_millis(left)));
                }
                Ok(Some(Err(error))) if error.kind == Kind::Closed && is_first_try => {
                    shared.give_up(&attempt, true);
                    is_first_try = false;
                }
                Ok(Some(Err(error))) => {
                    if error.kind != Kind::Refused {
                        shared.give_up(&attempt, false);
                    }
                    return Err(error.into());
                }
                Ok(None) => return Err("Redis cannot be reached".into()),
                Err(_) => {
                    shared.give_up(&attempt, false);
                    return Err(format!("Redis did not answer within {:?}", self.timeout).into());
                }
            }
        }
    }
}
