//! Finding out that an HTTP/2 connection has died without a word.
//!
//! A gRPC server, with its default settings, ends a connection that pings a fourth time in a row less
//! than five minutes apart, unless the server has sent headers or data in between. So a ping is
//! spent only on a request that is followed by silence, and a connection with no ping left takes no
//! new request.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use h2::{Ping, PingPong};
use tokio::time::{Instant, sleep, timeout};

const TICK: Duration = Duration::from_secs(1);
/// As long as gRPC's own clients wait.
const PONG_TIMEOUT: Duration = Duration::from_secs(20);
const MOST_PINGS: u32 = 2;
/// A ping that comes this long after the last is never held against a client.
const FREE_PING: Duration = Duration::from_secs(310);

#[derive(Default)]
pub(super) struct Liveness {
    /// Whether a request has been sent since the last answer or ping.
    is_asked: AtomicBool,
    /// Whether headers or data have arrived since the last tick.
    has_answered: AtomicBool,
    is_in_doubt: AtomicBool,
}

impl Liveness {
    pub(super) fn note_request(&self) {
        self.is_asked.store(true, Relaxed);
    }

    pub(super) fn note_answer(&self) {
        self.is_asked.store(false, Relaxed);
        self.has_answered.store(true, Relaxed);
    }

    /// Whether a new request is better off on another connection.
    pub(super) fn is_in_doubt(&self) -> bool {
        self.is_in_doubt.load(Relaxed)
    }

    pub(super) async fn until_dead(self: Arc<Self>, mut pings: PingPong) {
        let (mut spent, mut last_heard) = (0, Instant::now());
        loop {
            self.is_in_doubt.store(spent >= MOST_PINGS, Relaxed);
            let was_asked = self.is_asked.load(Relaxed);
            sleep(TICK).await;
            if self.has_answered.swap(false, Relaxed) {
                (spent, last_heard) = (0, Instant::now());
                continue;
            } else if was_asked && spent < MOST_PINGS {
                spent += 1;
            } else if last_heard.elapsed() < FREE_PING {
                continue;
            }
            self.is_asked.store(false, Relaxed);
            let (mut pong, mut silence) = (pin!(pings.ping(Ping::opaque())), Duration::ZERO);
            while timeout(TICK, &mut pong).await.is_err() {
                // The pong may be queueing behind a download.
                let has_answered = self.has_answered.swap(false, Relaxed);
                silence = if has_answered { Duration::ZERO } else { silence + TICK };
                self.is_in_doubt.store(!has_answered, Relaxed);
                if silence >= PONG_TIMEOUT {
                    return;
                }
            }
            last_heard = Instant::now();
        }
    }
}

// On a socket in memory, so that the clock can be paused.
#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};
    use tokio::task::JoinHandle;

    use super::*;
    use crate::Body;
    use crate::upstream::client::{Failure, Http2, Patience, Sent};

    /// It answers no request, and so many pings. Gives the seconds at which it was pinged.
    async fn backend(mut socket: DuplexStream, pongs: usize) -> Vec<u64> {
        let (began, mut pinged, mut head) = (Instant::now(), Vec::new(), [0; 9]);
        socket.read_exact(&mut [0; 24]).await.unwrap();
        socket.write_all(b"\0\0\0\x04\0\0\0\0\0").await.unwrap();
        while socket.read_exact(&mut head).await.is_ok() {
            let mut payload = vec![0; head[2].into()];
            socket.read_exact(&mut payload).await.unwrap();
            if head[3] == 6 {
                pinged.push(began.elapsed().as_secs());
                head[4] = 1;
                if pinged.len() <= pongs {
                    socket.write_all(&[&head[..], &payload].concat()).await.unwrap();
                }
            }
        }
        pinged
    }

    async fn connect(pongs: usize) -> (Http2, JoinHandle<Vec<u64>>) {
        let (near, far) = duplex(4096);
        let pinged = tokio::spawn(backend(far, pongs));
        (Http2::handshake(near).await.unwrap(), pinged)
    }

    fn call(connection: &Http2) -> JoinHandle<Sent> {
        let mut connection = connection.clone();
        let request = http::Request::get("http://a.test/").body(Body::empty()).unwrap();
        let patience = Patience { timeout: Duration::MAX, used: None };
        tokio::spawn(async move { connection.send(request, patience).await })
    }

    #[tokio::test(start_paused = true)]
    async fn an_unanswered_ping_stops_new_requests_and_then_ends_the_connection() {
        let (connection, pinged) = connect(0).await;
        let call = call(&connection);
        sleep(TICK * 4).await;
        assert!(!connection.has_room() && !connection.is_closed());
        assert!(matches!(call.await.unwrap(), Err(Failure::Cut(_))));
        assert!(connection.is_closed());
        assert_eq!(pinged.await.unwrap().len(), 1);
    }

    #[tokio::test(start_paused = true)]
    async fn silent_calls_last_and_ping_no_more_than_a_grpc_server_allows() {
        let ((connection, pinged), mut calls) = (connect(5).await, Vec::new());
        while connection.has_room() {
            calls.push(call(&connection));
            sleep(TICK * 10).await;
        }
        sleep(FREE_PING * 3).await;
        assert!(calls.len() == 2 && !calls.iter().any(JoinHandle::is_finished));
        let pinged = pinged.await.unwrap();
        assert_eq!(pinged.len(), 6);
        assert!(pinged[1..].windows(2).all(|pair| pair[1] - pair[0] > 300), "{pinged:?}");
    }
}
