//! A bound on retries, so that they cannot multiply the load on an upstream that is struggling.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

/// In hundredths of a retry.
const COST: u32 = 100;
const MOST_SAVED: u32 = 10 * COST;

/// Counts what has been spent, so that it starts full.
#[derive(Default)]
pub(in crate::upstream) struct Budget(AtomicU32);

impl Budget {
    pub(in crate::upstream) fn earn(&self, percent: u32) {
        let earned = |spent: u32| (spent > 0).then(|| spent.saturating_sub(percent));
        let _ = self.0.try_update(Relaxed, Relaxed, earned);
    }

    pub(in crate::upstream) fn try_spend(&self) -> bool {
        let spend = |spent: u32| Some(spent + COST).filter(|&spent| spent <= MOST_SAVED);
        self.0.try_update(Relaxed, Relaxed, spend).is_ok()
    }
}
