//! Files in memory, shared by every folder in the process.
//!
//! An entry is used only while the file on disk has its stamp, so nothing has to be invalidated.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{Equivalent, OptionsBuilder, Weighter};

use super::file::Loaded;
use super::version::Stamp;

const LONGEST_FILE: u64 = 2 << 20;
const CAPACITY: u64 = 64 << 20;
/// A slow client holds on to a file that has been evicted, so those count too.
const MOST_IN_MEMORY: u64 = 2 * CAPACITY;
/// What an entry costs besides its name and its contents.
const OVERHEAD: u64 = 512;

type Files = Cache<OwnedKey, (Stamp, Arc<Loaded>), ByLength>;

static IN_MEMORY: AtomicU64 = AtomicU64::new(0);
static FILES: LazyLock<Option<Files>> = LazyLock::new(|| {
    let mut options = OptionsBuilder::new();
    // Few enough shards that each has room for several of the longest files.
    options.shards(8).weight_capacity(CAPACITY).estimated_items_capacity(1024);
    let (hasher, lifecycle) = (Default::default(), DefaultLifecycle::default());
    Some(Cache::with_options(options.build().ok()?, ByLength, hasher, lifecycle))
});

/// With the mount and the path, and not the stamp alone, a race with a link can at worst yield what
/// was served at this very URL before.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key<'a> {
    pub(super) mount: u64,
    pub(super) path: &'a str,
    /// A precompressed copy has the type of its original.
    pub(super) is_copy: bool,
}

/// It hashes as a `Key` does.
#[derive(Clone, PartialEq, Eq, Hash)]
struct OwnedKey(u64, Box<str>, bool);

impl Equivalent<OwnedKey> for Key<'_> {
    fn equivalent(&self, OwnedKey(mount, path, is_copy): &OwnedKey) -> bool {
        *self == Key { mount: *mount, path, is_copy: *is_copy }
    }
}

#[derive(Clone)]
struct ByLength;

impl Weighter<OwnedKey, (Stamp, Arc<Loaded>)> for ByLength {
    fn weight(&self, key: &OwnedKey, (_, file): &(Stamp, Arc<Loaded>)) -> u64 {
        OVERHEAD + key.1.len() as u64 + file.contents.len()
    }
}

pub(super) fn get(key: Key<'_>, stamp: Stamp) -> Option<Arc<Loaded>> {
    FILES.as_ref()?.get(&key).and_then(|(cached, file)| (cached == stamp).then_some(file))
}

pub(super) fn insert(Key { mount, path, is_copy }: Key<'_>, stamp: Stamp, file: &Arc<Loaded>) {
    if let Some(files) = &*FILES {
        files.insert(OwnedKey(mount, path.into(), is_copy), (stamp, Arc::clone(file)));
    }
}

/// Leave to hold so many bytes.
pub(super) struct Room(u64);

impl Room {
    pub(super) fn for_file(length: u64) -> Option<Self> {
        let add = |held| Some(held + length).filter(|&held| held <= MOST_IN_MEMORY);
        let has_room =
            length <= LONGEST_FILE && IN_MEMORY.fetch_update(Relaxed, Relaxed, add).is_ok();
        has_room.then(|| Self(length))
    }

    /// The room is given back when the last response that sends them has gone.
    pub(super) fn fill(self, bytes: Bytes) -> Bytes {
        struct Held {
            bytes: Bytes,
            _room: Room,
        }

        impl AsRef<[u8]> for Held {
            fn as_ref(&self) -> &[u8] {
                &self.bytes
            }
        }

        Bytes::from_owner(Held { bytes, _room: self })
    }
}

impl Drop for Room {
    fn drop(&mut self) {
        IN_MEMORY.fetch_sub(self.0, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_that_clients_hold_leave_no_room_until_they_are_dropped() {
        assert!(Room::for_file(LONGEST_FILE + 1).is_none());
        let hold =
            || Some(Room::for_file(LONGEST_FILE)?.fill(Bytes::from_static(b"text")).slice(1..));
        let held: Vec<_> = std::iter::from_fn(hold).take(1000).collect();
        assert_eq!(held.len() as u64, MOST_IN_MEMORY / LONGEST_FILE);
        drop(held);
        assert!(hold().is_some());
    }
}
