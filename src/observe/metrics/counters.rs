//! What is counted for one endpoint.

use std::array;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use http::{Method, StatusCode};

use crate::support::grpc;

pub(super) const METHODS: [&str; 8] =
    ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "other"];
pub(super) const OUTCOMES: [&str; 6] = ["1xx", "2xx", "3xx", "4xx", "5xx", "cancelled"];
const SUCCESS: usize = 1;
const CLIENT_ERROR: usize = 3;
const SERVER_ERROR: usize = 4;
pub(super) const CANCELLED: usize = 5;
/// It is counted nowhere, since the outcome is still to come.
pub(super) const UNDECIDED: usize = OUTCOMES.len();

/// The upper bounds of the latency buckets, in microseconds. One more bucket takes the rest.
pub(super) const BOUNDS: [u64; 13] = [
    1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000, 1_000_000, 2_500_000,
    5_000_000, 10_000_000,
];

#[derive(Clone, Copy)]
pub(super) enum StreamKind {
    Events,
    WebSocket,
    Body,
}

/// In the order of `StreamKind`.
pub(super) const STREAM_KINDS: [&str; 3] = ["sse", "websocket", "body"];

#[derive(Clone, Default)]
pub(in crate::observe) struct Counts<N> {
    pub(super) requests: [[N; OUTCOMES.len()]; METHODS.len()],
    pub(super) buckets: [N; BOUNDS.len() + 1],
    /// Nanoseconds would overflow in three weeks of 10,000 concurrent requests.
    pub(in crate::observe) micros: N,
    pub(super) opened: [N; STREAM_KINDS.len()],
    pub(super) closed: [N; STREAM_KINDS.len()],
}

/// What requests add to.
pub(super) type Counters = Counts<AtomicU64>;
/// A reading of `Counters`, or the sum of several.
pub(in crate::observe) type Totals = Counts<u64>;

/// A position in `METHODS`.
#[inline]
pub(super) fn method_index(method: &Method) -> usize {
    match *method {
        Method::GET => 0,
        Method::HEAD => 1,
        Method::POST => 2,
        Method::PUT => 3,
        Method::PATCH => 4,
        Method::DELETE => 5,
        Method::OPTIONS => 6,
        _ => 7,
    }
}

/// A position in `OUTCOMES`. RFC 9110 has clients take a status above 599 for a server error.
#[inline]
pub(super) fn outcome_index(status: StatusCode) -> usize {
    usize::from(status.as_u16() / 100 - 1).min(SERVER_ERROR)
}

/// The same for the status of a gRPC call. One that ends without any has failed.
pub(super) fn grpc_outcome_index(status: Option<u32>) -> usize {
    match status {
        Some(0) => SUCCESS,
        Some(1) => CANCELLED,
        Some(status) if !grpc::is_server_error(status) => CLIENT_ERROR,
        _ => SERVER_ERROR,
    }
}

impl Counters {
    #[inline]
    pub(super) fn count(&self, method: usize, outcome: usize) {
        if let Some(count) = self.requests[method].get(outcome) {
            count.fetch_add(1, Relaxed);
        }
    }

    #[inline]
    pub(super) fn time(&self, elapsed: Duration) {
        let micros = u64::try_from(elapsed.as_micros()).unwrap_or(u64::MAX);
        // From the front, where most requests fall.
        let bucket = BOUNDS.iter().position(|&bound| micros < bound).unwrap_or(BOUNDS.len());
        self.buckets[bucket].fetch_add(1, Relaxed);
        self.micros.fetch_add(micros, Relaxed);
    }

    pub(super) fn read(&self) -> Totals {
        fn all<const N: usize>(counters: &[AtomicU64; N]) -> [u64; N] {
            array::from_fn(|index| counters[index].load(Relaxed))
        }
        Totals {
            requests: self.requests.each_ref().map(all),
            buckets: all(&self.buckets),
            micros: self.micros.load(Relaxed),
            closed: all(&self.closed),
            opened: all(&self.opened),
        }
    }
}

impl Totals {
    pub(in crate::observe) fn count(&self) -> u64 {
        self.buckets.iter().sum()
    }

    #[cfg(feature = "inspector")]
    pub(in crate::observe) fn errors(&self) -> u64 {
        self.requests.iter().map(|outcomes| outcomes[SERVER_ERROR]).sum()
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.add_requests(other);
        add(&mut self.opened, &other.opened);
        add(&mut self.closed, &other.closed);
    }

    /// All but the streams.
    pub(super) fn add_requests(&mut self, other: &Self) {
        add(self.requests.as_flattened_mut(), other.requests.as_flattened());
        add(&mut self.buckets, &other.buckets);
        self.micros = self.micros.wrapping_add(other.micros);
    }
}

fn add(sums: &mut [u64], terms: &[u64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_latency_falls_in_the_first_bucket_that_holds_it() {
        let counters = Counters::default();
        for micros in [0, 999, 1_001, 30_000, 9_999_999, 3_600_000_000] {
            counters.time(Duration::from_micros(micros));
        }
        let totals = counters.read();
        assert_eq!(totals.buckets, [2, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1, 1]);
        assert_eq!((totals.count(), totals.micros), (6, 3_610_031_999));
    }
}
