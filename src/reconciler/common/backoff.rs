//! How long to wait between tries.

use std::time::Duration;

use crate::random::random;

/// Pauses that double up to a cap. Each is cut by a random amount of up to a half, so that those
/// who failed together do not all try again together.
///
/// ```
/// use std::time::Duration;
/// use trellis_http::state::Backoff;
///
/// let backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(60));
/// assert!((4..=8).contains(&backoff.pause(4).as_secs()));
/// assert!((30..=60).contains(&backoff.pause(1000).as_secs()));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Backoff {
    first: Duration,
    cap: Duration,
}

impl Backoff {
    /// From `first`, doubling up to `cap`. Either counts as 1 ms if it is less.
    pub const fn new(first: Duration, cap: Duration) -> Self {
        Self { first, cap }
    }

    /// The pause after so many failures in a row.
    pub fn pause(&self, failures: u32) -> Duration {
        let [first, cap] = [self.first, self.cap].map(|time| time.max(Duration::from_millis(1)));
        let full = first.saturating_mul(2_u32.saturating_pow(failures.saturating_sub(1))).min(cap);
        let thousandths = (random() % 500) as u32;
        full - full / 1000 * thousandths
    }
}

/// From 100 ms up to 30 s.
impl Default for Backoff {
    fn default() -> Self {
        Self::new(Duration::from_millis(100), Duration::from_secs(30))
    }
}
