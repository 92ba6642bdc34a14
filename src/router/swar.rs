//! Reading paths and labels eight bytes at a time.

use std::ops::Deref;

use smallvec::SmallVec;

const ONES: u64 = u64::from_le_bytes([0x01; 8]);

/// A path, read as if a `/` and then zeros came after it, so that every segment ends alike.
#[derive(Clone, Copy)]
pub(super) struct WordReader<'a> {
    pub(super) bytes: &'a [u8],
    /// The last seven bytes and the `/`.
    tail: u64,
}

impl<'a> WordReader<'a> {
    #[inline(always)]
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        let last = match bytes.last_chunk() {
            Some(last) => u64::from_le_bytes(*last),
            None => bytes.iter().fold(0, |word, &byte| word >> 8 | u64::from(byte) << 56),
        };
        Self { bytes, tail: last >> 8 | u64::from(b'/') << 56 }
    }

    #[inline(always)]
    pub(super) fn word(self, at: usize) -> u64 {
        match self.bytes.get(at..).and_then(<[u8]>::first_chunk) {
            Some(word) => u64::from_le_bytes(*word),
            None => self.tail.unbounded_shr((at + 7 - self.bytes.len()) as u32 * 8),
        }
    }

    /// The offset and the value of the first `/`, `%` or NUL from `at` on, where it reads `word`.
    #[inline(always)]
    pub(super) fn delimiter(self, mut at: usize, mut word: u64) -> (usize, u8) {
        loop {
            // Subtracting borrows through a zero byte, so only the lowest mark can be trusted.
            let equal = |byte: u8| (word ^ (ONES * u64::from(byte))).wrapping_sub(ONES);
            let marks = (equal(b'/') | equal(b'%') | equal(0)) & !word & (ONES << 7);
            if marks != 0 {
                let index = marks.trailing_zeros() / 8;
                return (at + index as usize, (word >> (index * 8)) as u8);
            }
            at += 8;
            word = self.word(at);
        }
    }
}

/// The literal text that leads to a trie node.
#[derive(Clone)]
pub(super) struct Label {
    /// The first eight bytes, and which of them there are.
    head: u64,
    mask: u64,
    len: usize,
    /// The last eight, if there are more than eight.
    last: u64,
    bytes: SmallVec<[u8; 16]>,
}

impl Label {
    pub(super) fn new(bytes: &[u8]) -> Self {
        let head = bytes.iter().take(8).rfold(0, |word, &byte| word << 8 | u64::from(byte));
        let mask = !u64::MAX.unbounded_shl(bytes.len() as u32 * 8);
        let last = bytes.last_chunk().copied().map_or(0, u64::from_le_bytes);
        Self { head, mask, len: bytes.len(), last, bytes: bytes.into() }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Whether `path` has this label at `at`, where it reads `word`.
    #[inline(always)]
    pub(super) fn is_at(&self, path: WordReader<'_>, at: usize, word: u64) -> bool {
        let has_middle = || {
            let (mut offset, (words, _)) = (at, self.bytes[..self.len - 1].as_chunks());
            words.iter().skip(1).all(|own| {
                offset += 8;
                path.word(offset) == u64::from_le_bytes(*own)
            })
        };
        word & self.mask == self.head
            && (self.len <= 8
                || path.word(at + self.len - 8) == self.last && (self.len <= 16 || has_middle()))
    }
}

impl Deref for Label {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}
