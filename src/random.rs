//! Numbers for jitter and for ids, which have to differ and need not be secret.

use std::hash::{BuildHasher, RandomState};

/// Each `RandomState` has new keys, which the system seeds once a thread.
pub(crate) fn random() -> u64 {
    RandomState::new().hash_one(())
}
