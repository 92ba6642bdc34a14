//! Buffers that each thread keeps from one request for the next.

use std::cell::Cell;

use bytes::Bytes;
use http::HeaderMap;

/// A larger map is slow to clear, and rare.
const MOST_HEADERS: usize = 48;
/// Up to this length, a copy costs less than the allocation that it saves.
const MOST_BYTES: usize = 2048;

thread_local! {
    static HEADERS: Cell<Option<HeaderMap>> = const { Cell::new(None) };
    static BYTES: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

/// hyper parses a connection's next request into the map of its last response. With a request's map
/// as that of a later response, the same few go round, and none is allocated or has to grow.
#[inline]
pub(super) fn keep_headers(headers: &mut HeaderMap) {
    if (1..=MOST_HEADERS).contains(&headers.capacity()) {
        headers.clear();
        // It fails only while the thread ends.
        let _ = HEADERS.try_with(|spare| spare.set(Some(std::mem::take(headers))));
    }
}

/// An empty map.
#[inline]
pub(super) fn headers() -> HeaderMap {
    HEADERS.try_with(Cell::take).ok().flatten().unwrap_or_default()
}

/// What `write` writes. A short text takes one allocation, of its own length.
#[inline]
pub(super) fn written<E>(write: impl FnOnce(&mut Vec<u8>) -> Result<(), E>) -> Result<Bytes, E> {
    let mut buffer = BYTES.try_with(Cell::take).unwrap_or_default();
    buffer.reserve(MOST_BYTES);
    write(&mut buffer)?;
    if buffer.capacity() > MOST_BYTES {
        return Ok(buffer.into());
    }
    let bytes = Box::<[u8]>::from(&*buffer).into();
    buffer.clear();
    let _ = BYTES.try_with(|spare| spare.set(buffer));
    Ok(bytes)
}
