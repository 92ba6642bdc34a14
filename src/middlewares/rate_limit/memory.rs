//! Counts in memory, with no lock and a bound on their number.
//!
//! A key may sit in one small set of slots at each level. The levels grow eightfold, and each is
//! allocated only when a key finds no room in those before it, so a limit with few clients stays
//! small: there may be one for each of 10,000 tenants.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use tokio::time::Instant;

use super::Usage;

const WAYS: usize = 8;

#[derive(Default)]
pub(super) struct Buckets {
    /// Secret, so that no client can aim at another's slots.
    hashers: [RandomState; 2],
    levels: [ArcSwapOption<Vec<[Slot; WAYS]>>; 8],
}

type Slot = ArcSwapOption<Bucket>;

/// One window of one key. The next window is a new bucket.
struct Bucket {
    /// A hash, so that a bucket's size does not depend on what clients send.
    key: [u64; 2],
    started: Instant,
    count: AtomicU64,
    /// The window at the last hit. One that has ended is not revived by a longer setting.
    nanos: AtomicU64,
}

impl Buckets {
    pub(super) fn hit(&self, key: &str, window: Duration, max_keys: usize) -> Usage {
        let key = self.hashers.each_ref().map(|hasher| hasher.hash_one(key));
        loop {
            if let Some(usage) = self.try_hit(key, window, max_keys) {
                return usage;
            }
        }
    }

    /// `None` if the table changed meanwhile. Threads with the same new key choose the same slot,
    /// so the one that loses finds the other's bucket on its next try.
    fn try_hit(&self, key: [u64; 2], window: Duration, max_keys: usize) -> Option<Usage> {
        let now = Instant::now();
        let nanos = u64::try_from(window.as_nanos()).unwrap_or(u64::MAX);
        let left = |bucket: &Bucket| match now - bucket.started {
            age if age >= Duration::from_nanos(bucket.nanos.load(Relaxed)) => Duration::ZERO,
            age => window.saturating_sub(age),
        };
        let (mut spare, mut least, mut slots) = (None, u64::MAX, 0);
        for (depth, level) in self.levels.iter().enumerate() {
            let loaded = level.load();
            let Some(sets) = &*loaded else {
                let room = (max_keys.max(WAYS).saturating_sub(slots) / WAYS).min(1 << (3 * depth));
                if room == 0 || least == 0 {
                    break;
                }
                let sets = (0..room).map(|_| Default::default()).collect();
                level.compare_and_swap(&loaded, Some(Arc::new(sets)));
                return None;
            };
            slots += sets.len() * WAYS;
            if slots > max_keys.max(WAYS) {
                // The bound has been lowered.
                self.levels[depth..].iter().for_each(|level| level.store(None));
                return None;
            }
            let set = key[0].rotate_left(7 * depth as u32) as usize % sets.len();
            for (way, slot) in sets[set].iter().enumerate() {
                let held = slot.load();
                let live = held.as_deref().filter(|bucket| !left(bucket).is_zero());
                if let Some(bucket) = live.filter(|bucket| bucket.key == key) {
                    bucket.nanos.store(nanos, Relaxed);
                    return Some(Usage::new(bucket.count.fetch_add(1, Relaxed) + 1, left(bucket)));
                }
                // The least used gives way, so that a flood of new keys frees no heavy user.
                let count = live.map_or(0, |bucket| bucket.count.load(Relaxed));
                if count < least {
                    (least, spare) = (count, Some((Arc::clone(sets), set, way, held)));
                }
            }
        }
        let (sets, set, way, held) = spare?;
        let bucket =
            Arc::new(Bucket { key, started: now, count: AtomicU64::new(1), nanos: nanos.into() });
        let found = sets[set][way].compare_and_swap(&held, Some(bucket));
        let is_ours = found.as_ref().map(Arc::as_ptr) == held.as_ref().map(Arc::as_ptr);
        is_ours.then(|| Usage::new(1, window))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    fn slots(buckets: &Buckets) -> usize {
        buckets
            .levels
            .iter()
            .filter_map(|level| level.load_full())
            .map(|sets| sets.len() * WAYS)
            .sum()
    }

    #[test]
    fn a_flood_of_keys_stays_within_the_bound_and_frees_no_heavy_user() {
        let buckets = Buckets::default();
        assert_eq!([(); 2].map(|()| buckets.hit("heavy", HOUR, 1000).count), [1, 2]);
        assert_eq!(slots(&buckets), WAYS);
        for key in 0..20_000 {
            assert_eq!(buckets.hit(&key.to_string(), HOUR, 1000).count, 1);
        }
        assert_eq!(slots(&buckets), 1000);
        assert_eq!(buckets.hit("heavy", HOUR, 1000).count, 3);
        buckets.hit("new", HOUR, 100);
        assert!(slots(&buckets) <= 100);
    }

    #[tokio::test(start_paused = true)]
    async fn a_longer_window_extends_a_running_one_and_revives_no_other() {
        let (buckets, second) = (Buckets::default(), Duration::from_secs(1));
        for (key, window) in [("ended", second), ("running", second), ("running", HOUR)] {
            buckets.hit(key, window, 100);
        }
        tokio::time::advance(2 * second).await;
        assert_eq!(["ended", "running"].map(|key| buckets.hit(key, HOUR, 100).count), [1, 3]);
    }

    #[test]
    fn threads_that_race_for_new_keys_lose_no_count() {
        let buckets = Buckets::default();
        let hit = |key: u32| buckets.hit(&key.to_string(), HOUR, 100_000).count;
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| (0..2_000).map(hit).sum::<u64>());
            }
        });
        assert!((0..2_000).map(hit).all(|count| count == 5));
    }
}
