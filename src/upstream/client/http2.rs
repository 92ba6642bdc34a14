//! An HTTP/2 connection, which many requests share.
//!
//! It is on h2 itself. hyper's client pings only at a fixed interval, which gRPC servers punish, and
//! does not always tell a request that a GOAWAY left out from one that was lost.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};

use bytes::Bytes;
use h2::client::{Builder, SendRequest};
use h2::{Reason, RecvStream, SendStream};
use http::header::CONTENT_LENGTH;
use http_body::{Body as HttpBody, Frame, SizeHint};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::sleep;

use super::liveness::Liveness;
use super::{Failure, Patience, Sent};
use crate::support::callback::BoxFuture;
use crate::{Body, BoxError, HttpError};

/// How much of a response may wait here for a slow client.
const STREAM_WINDOW: u32 = 512 << 10;
/// Room for every stream's window, so that slow clients cannot hold up the others.
const CONNECTION_WINDOW: u32 = 1 << 30;

/// The pool keeps one, and each open stream another.
pub(in crate::upstream) struct Http2 {
    sender: SendRequest<Bytes>,
    liveness: Arc<Liveness>,
    /// Its count of references is that of the streams, plus one.
    holders: Arc<()>,
    pub(super) is_reused: bool,
    /// What is left to send of a request that has its response. It stops when this is dropped.
    uploading: Option<BoxFuture<'static, Result<(), BoxError>>>,
}

impl Clone for Http2 {
    fn clone(&self) -> Self {
        let (liveness, holders) = (Arc::clone(&self.liveness), Arc::clone(&self.holders));
        Self { sender: self.sender.clone(), liveness, holders, uploading: None, ..*self }
    }
}

impl Http2 {
    /// Waits for the backend's settings. Streams beyond its limit would be refused, bodies and all.
    pub(super) async fn handshake(
        socket: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    ) -> Result<Self, BoxError> {
        let (sender, mut connection) = Builder::new()
            .initial_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .initial_max_send_streams(0)
            .max_header_list_size(64 << 10)
            .enable_push(false)
            .handshake(socket)
            .await?;
        poll_fn(|cx| match Pin::new(&mut connection).poll(cx)? {
            _ if sender.current_max_send_streams() > 0 => Poll::Ready(Ok::<_, BoxError>(())),
            ended => ended.map(|()| Err("it closed the connection before its settings".into())),
        })
        .await?;
        let liveness = Arc::<Liveness>::default();
        let pings = connection.ping_pong().ok_or("it cannot be pinged")?;
        let death = Arc::clone(&liveness).until_dead(pings);
        // The connection ends once the last sender and the last stream have gone. Its errors reach them.
        tokio::spawn(async {
            tokio::select! {
                biased;
                _ = connection => {}
                () = death => {
                    tracing::warn!(target: "trellis_http", "a backend's connection did not answer a ping, and was dropped");
                }
            }
        });
        Ok(Self { sender, liveness, holders: Arc::default(), is_reused: false, uploading: None })
    }

    pub(super) fn open_streams(&self) -> usize {
        Arc::strong_count(&self.holders) - 1
    }

    /// h2 would queue one more stream, behind others that may never end.
    pub(super) fn has_room(&self) -> bool {
        self.open_streams() < self.sender.current_max_send_streams() && !self.liveness.is_in_doubt()
    }

    /// Whether it has ended, or the backend has said that it takes no more requests.
    pub(super) fn is_closed(&self) -> bool {
        let readiness = self.sender.clone().poll_ready(&mut Context::from_waker(Waker::noop()));
        matches!(readiness, Poll::Ready(Err(_)))
    }

    pub(in crate::upstream) async fn send(
        &mut self,
        request: http::Request<Body>,
        patience: Patience<'_>,
    ) -> Sent {
        let (head, body) = request.into_parts();
        let is_empty = body.is_end_stream();
        let opened = self.sender.send_request(http::Request::from_parts(head, ()), is_empty);
        let (mut response, stream) = opened.map_err(|error| Failure::Unsent(error.into()))?;
        self.liveness.note_request();
        let mut uploading = (!is_empty).then(|| Box::pin(upload(body, stream)));
        let mut timer = pin!(sleep(patience.timeout));
        let response = poll_fn(|cx| {
            if let Some(Poll::Ready(outcome)) = uploading.as_mut().map(|it| it.as_mut().poll(cx)) {
                uploading = None;
                outcome.map_err(|error| Failure::Client(HttpError::from_body(error)))?;
            }
            match Pin::new(&mut response).poll(cx) {
                Poll::Pending => {
                    patience.poll_spent(timer.as_mut(), cx).map(|()| Err(Failure::Timeout))
                }
                answered => answered.map_err(Failure::from),
            }
        })
        .await?;
        self.liveness.note_answer();
        self.uploading = uploading.map(|uploading| uploading as _);

        let stated = response.headers().get(CONTENT_LENGTH);
        let left = stated.and_then(|length| length.to_str().ok()?.parse().ok());
        let liveness = Arc::clone(&self.liveness);
        Ok(response.map(|stream| Body::new(Received { stream, left, liveness })))
    }

    /// Gives the rest of the upload a task of its own, which ends with that or with `give_up`.
    pub(in crate::upstream) fn detach(
        &mut self,
        give_up: impl Future<Output = ()> + Send + 'static,
    ) {
        if let Some(uploading) = self.uploading.take() {
            let holder = Arc::clone(&self.holders);
            tokio::spawn(async move {
                futures_util::future::select(uploading, pin!(give_up)).await;
                drop(holder);
            });
        }
    }
}

/// Fails only if `body` does. Whatever happens to the stream also happens to its response.
async fn upload(mut body: Body, stream: SendStream<Bytes>) -> Result<(), BoxError> {
    let mut unfinished = Unfinished(Some(stream));
    if let Some(stream) = &mut unfinished.0 {
        pour(&mut body, stream).await?;
    }
    unfinished.0 = None;
    Ok(())
}

/// Resets its stream when it is dropped. h2 would do so only once the response is dropped too.
struct Unfinished(Option<SendStream<Bytes>>);

impl Drop for Unfinished {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|stream| stream.send_reset(Reason::CANCEL));
    }
}

async fn pour(body: &mut Body, stream: &mut SendStream<Bytes>) -> Result<(), BoxError> {
    loop {
        let next = poll_fn(|cx| match stream.poll_reset(cx) {
            Poll::Ready(_) => Poll::Ready(None),
            Poll::Pending => Pin::new(&mut *body).poll_frame(cx),
        });
        let frame = next.await.transpose()?;
        let is_last = frame.is_none() || body.is_end_stream();
        let data = match frame.map_or(Ok(Bytes::new()), Frame::into_data) {
            Ok(data) => data,
            Err(trailers) => {
                let _ = stream.send_trailers(trailers.into_trailers().unwrap_or_default());
                return Ok(());
            }
        };
        // h2 would buffer all that it is given. A byte of room shows that it has sent the rest.
        stream.reserve_capacity(data.len().min(1));
        while !data.is_empty() && stream.capacity() == 0 {
            let Some(Ok(_)) = poll_fn(|cx| stream.poll_capacity(cx)).await else { return Ok(()) };
        }
        if stream.send_data(data, is_last).is_err() || is_last {
            return Ok(());
        }
    }
}

struct Received {
    stream: RecvStream,
    /// h2 holds the stream to its stated length.
    left: Option<u64>,
    liveness: Arc<Liveness>,
}

impl HttpBody for Received {
    type Data = Bytes;
    type Error = h2::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, h2::Error>>> {
        let Self { stream, left, liveness } = self.get_mut();
        let Some(data) = ready!(stream.poll_data(cx)?) else {
            return stream.poll_trailers(cx).map(|it| Some(it.transpose()?.map(Frame::trailers)));
        };
        liveness.note_answer();
        // It fails only for a stream that has gone, which the next poll reports.
        let _ = stream.flow_control().release_capacity(data.len());
        *left = left.map(|left| left.saturating_sub(data.len() as u64));
        Poll::Ready(Some(Ok(Frame::data(data))))
    }

    fn is_end_stream(&self) -> bool {
        self.stream.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.left.map(SizeHint::with_exact).unwrap_or_default()
    }
}
