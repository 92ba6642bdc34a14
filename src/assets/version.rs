//! A file's validators, which change whenever its content can have.
//!
//! The modification time proves nothing: build tools pin it, and `rsync` copies it. What counts is
//! the time of the last change on this machine, which only the kernel sets.

use std::fs::Metadata;
use std::io;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use http::HeaderValue;
use httpdate::HttpDate;
use quick_cache::sync::Cache;
use sha2::{Digest, Sha256};

use super::body::{Contents, is_small};

/// Up to this length the tag is a hash of the content, so that replicas agree on it.
const LONGEST_HASHED: u64 = 8 << 20;
/// The coarsest that a file system keeps time. Within it, a second write can get the same date.
const SETTLING: Duration = Duration::from_secs(2);
/// 1981. Read-only images pin every time that they hold, to 1970 or 1980.
const EARLIEST: Duration = Duration::from_secs(347_155_200);
/// The year 10000, which an HTTP date cannot hold.
const LATEST: Duration = Duration::from_secs(253_402_300_800);

/// The tags of large files, so that each is hashed once.
static TAGS: LazyLock<Cache<Stamp, HeaderValue>> = LazyLock::new(|| Cache::new(4096));

pub(super) struct Version {
    /// A strong one, in its quotes.
    pub(super) tag: Option<HeaderValue>,
    pub(super) date: Option<HttpDate>,
}

/// Once it is trusted, it differs from that of any later contents of the file.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Stamp {
    /// The device and the inode.
    identity: (u64, u64),
    /// Since 1970.
    changed: Duration,
    pub(super) length: u64,
}

impl Version {
    /// It blocks.
    pub(super) fn of(trusted: Option<Stamp>, contents: &Contents) -> io::Result<Self> {
        let tag = match trusted {
            _ if contents.len() > LONGEST_HASHED => trusted.map(Stamp::tag).transpose()?,
            Some(stamp) if !is_small(contents.len()) => {
                Some(TAGS.get_or_insert_with(&stamp, || hash(contents))?)
            }
            _ => Some(hash(contents)?),
        };
        Ok(Self { tag, date: trusted.map(|stamp| (UNIX_EPOCH + stamp.changed).into()) })
    }
}

fn hash(contents: &Contents) -> io::Result<HeaderValue> {
    let mut hasher = Sha256::new();
    contents.for_each_chunk(|chunk| hasher.update(chunk))?;
    quoted(hasher)
}

fn quoted(hasher: Sha256) -> io::Result<HeaderValue> {
    let tag = format!("\"{}\"", BASE64_URL_SAFE_NO_PAD.encode(&hasher.finalize()[..18]));
    tag.try_into().map_err(io::Error::other)
}

impl Stamp {
    pub(super) fn of(metadata: &Metadata) -> Option<Self> {
        let (identity, changed) = last_change(metadata)?;
        Some(Self { identity, changed, length: metadata.len() })
    }

    /// `None` if the file's time cannot be trusted to move with its next change.
    pub(super) fn trusted(metadata: &Metadata) -> Option<Self> {
        Self::of(metadata).filter(|stamp| is_trusted(stamp.changed, SystemTime::now()))
    }

    /// Hashed, so that it does not tell of the machine.
    fn tag(self) -> io::Result<HeaderValue> {
        let Self { identity: (_, inode), changed, length } = self;
        quoted(Sha256::new_with_prefix(format!("{inode} {changed:?} {length}")))
    }
}

fn is_trusted(changed: Duration, now: SystemTime) -> bool {
    let now = now.duration_since(UNIX_EPOCH).unwrap_or_default().min(LATEST);
    (EARLIEST..now.saturating_sub(SETTLING)).contains(&changed)
}

#[cfg(unix)]
fn last_change(metadata: &Metadata) -> Option<((u64, u64), Duration)> {
    use std::os::unix::fs::MetadataExt;

    let seconds = Duration::from_secs(metadata.ctime().try_into().ok()?);
    let fraction = Duration::from_nanos(metadata.ctime_nsec().try_into().ok()?);
    Some(((metadata.dev(), metadata.ino()), seconds.checked_add(fraction)?))
}

/// With no inode to go by, a file is told from others by when it was created.
#[cfg(not(unix))]
fn last_change(metadata: &Metadata) -> Option<((u64, u64), Duration)> {
    let since_1970 = |time: io::Result<SystemTime>| time.ok()?.duration_since(UNIX_EPOCH).ok();
    let (created, modified) = (since_1970(metadata.created())?, since_1970(metadata.modified())?);
    Some(((created.as_secs(), created.subsec_nanos().into()), created.max(modified)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_plausible_time_that_is_over_is_trusted() {
        let now = Duration::from_secs(1_800_000_000);
        let second = Duration::from_secs(1);
        let cases = [
            (Duration::ZERO, false),
            (315_532_800 * second, false),
            (now - 3 * second, true),
            (now - second, false),
            (now + second, false),
            (Duration::MAX, false),
        ];
        for (changed, expected) in cases {
            assert_eq!(is_trusted(changed, UNIX_EPOCH + now), expected, "{changed:?}");
        }
        assert!(!is_trusted(LATEST, UNIX_EPOCH + 2 * LATEST));
    }
}
