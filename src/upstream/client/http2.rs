//! An HTTP/2 connection, which many requests share.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::Duration;

use hyper::client::conn::http2::{Builder, SendRequest};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::time::{sleep, timeout};

use super::dial::Socket;
use super::{Failure, Patience, Sent};
use crate::{Body, BoxError};

/// How much of a response may wait here for a slow client.
const STREAM_WINDOW: u32 = 512 << 10;
/// Room for every stream's window, so that slow clients cannot hold up the others.
const CONNECTION_WINDOW: u32 = 1 << 30;

/// The pool keeps one, and each open stream another.
#[derive(Clone)]
pub(in crate::upstream) struct Http2 {
    sender: SendRequest<Body>,
    /// Its count of references is that of the streams, plus one.
    stream_limit: Arc<AtomicUsize>,
    pub(super) is_reused: bool,
}

impl Http2 {
    /// Waits for the backend's settings. Streams beyond its limit would be refused, bodies and all.
    pub(super) async fn handshake(socket: Socket) -> Result<Self, BoxError> {
        let (sender, mut connection) = Builder::new(TokioExecutor::new())
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .initial_max_send_streams(0)
            .max_header_list_size(64 << 10)
            .handshake(TokioIo::new(socket.stream))
            .await?;
        // hyper raises no event for them.
        while connection.current_max_send_streams() == 0 {
            if let Ok(ended) = timeout(Duration::from_millis(1), &mut connection).await {
                ended?;
                return Err("it closed the connection before its HTTP/2 settings".into());
            }
        }
        let stream_limit = Arc::new(AtomicUsize::new(connection.current_max_send_streams()));
        let shared = Arc::downgrade(&stream_limit);
        // It ends once the last sender and the last stream have gone.
        tokio::spawn(poll_fn(move |cx| {
            if let Some(limit) = shared.upgrade() {
                limit.store(connection.current_max_send_streams(), Relaxed);
            }
            Pin::new(&mut connection).poll(cx).map(drop)
        }));
        Ok(Self { sender, stream_limit, is_reused: false })
    }

    pub(super) fn open_streams(&self) -> usize {
        Arc::strong_count(&self.stream_limit) - 1
    }

    /// hyper would queue one more stream, behind others that may never end.
    pub(super) fn has_room(&self) -> bool {
        self.open_streams() < self.stream_limit.load(Relaxed)
    }

    pub(super) fn is_closed(&self) -> bool {
        self.sender.is_closed()
    }

    pub(in crate::upstream) async fn send(
        &mut self,
        request: http::Request<Body>,
        patience: Patience<'_>,
    ) -> Sent {
        let mut response = pin!(self.sender.try_send_request(request));
        let mut timer = pin!(sleep(patience.timeout));
        poll_fn(|cx| match response.as_mut().poll(cx) {
            Poll::Pending => {
                patience.poll_spent(timer.as_mut(), cx).map(|()| Err(Failure::Timeout))
            }
            answered => answered.map_err(Failure::from),
        })
        .await
    }
}
