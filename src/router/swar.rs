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
    #[inline]
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        let last = match bytes.last_chunk() {
            Some(last) => u64::from_le_bytes(*last),
            None => bytes.iter().fold(0, |word, &byte| word >> 8 | u64::from(byte) << 56),
        };
        Self { bytes, tail: last >> 8 | u64::from(b'/') << 56 }
    }

    #[inline]
    pub(super) fn word(self, at: usize) -> u64 {
        match self.bytes.get(at..at + 8).and_then(<[u8]>::as_array) {
            Some(word) => u64::from_le_bytes(*word),
            None => self.tail.unbounded_shr((at + 7 - self.bytes.len()) as u32 * 8),
        }
    }

    /// The offset and the value of the first `/`, `%` or NUL from `at` on.
    #[inline]
    pub(super) fn delimiter(self, mut at: usize) -> (usize, u8) {
        loop {
            let word = self.word(at);
            // Subtracting borrows through a zero byte, so only the lowest mark can be trusted.
            let equal = |byte: u8| (word ^ (ONES * u64::from(byte))).wrapping_sub(ONES);
            let marks = (equal(b'/') | equal(b'%') | equal(0)) & !word & (ONES << 7);
            if marks != 0 {
                let index = marks.trailing_zeros() / 8;
                return (at + index as usize, (word >> (index * 8)) as u8);
            }
            at += 8;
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
    /// Filled up with zeros to whole words.
    swar: SmallVec<[[u8; 8]; 2]>,
}

impl Label {
    pub(super) fn new(bytes: &[u8]) -> Self {
        let mut swar = SmallVec::from_elem([0; 8], bytes.len().div_ceil(8).max(1));
        swar.as_flattened_mut()[..bytes.len()].copy_from_slice(bytes);
        Self { head: u64::from_le_bytes(swar[0]), mask: mask(bytes.len()), len: bytes.len(), swar }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Whether `path` has this label at `at`, where it reads `word`.
    #[inline]
    pub(super) fn is_at(&self, path: WordReader<'_>, at: usize, word: u64) -> bool {
        let is_next = |(index, own): (usize, &[u8; 8])| {
            path.word(at + index * 8) & mask(self.len - index * 8) == u64::from_le_bytes(*own)
        };
        word & self.mask == self.head
            && (self.len <= 8 || self.swar.iter().enumerate().skip(1).all(is_next))
    }
}

#[inline]
fn mask(bytes: usize) -> u64 {
    !u64::MAX.unbounded_shl(bytes as u32 * 8)
}

impl Deref for Label {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.swar.as_flattened()[..self.len]
    }
}
