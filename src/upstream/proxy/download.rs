//! A response's body on its way from a backend, and the connection that it holds until its end.

use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Body as HttpBody, Frame, SizeHint};
use tokio::time::{Sleep, sleep};

use super::headers;
use super::upload::Upload;
use crate::support::callback::BoxFuture;
use crate::upstream::client::{Connection, PoolLimits};
use crate::upstream::group::{InFlight, Member};
use crate::{Body, BoxError};

type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

/// A request's hold on a backend. Dropping it gives the connection back, or closes it.
pub(super) struct Lease {
    pub(super) member: Arc<Member>,
    /// `None` once it has a task of its own.
    pub(super) connection: Option<Connection>,
    pub(super) reuse: Option<Reuse>,
    pub(super) _in_flight: InFlight,
}

/// On what terms an HTTP/1.1 connection may serve again.
pub(super) struct Reuse {
    pub(super) limits: PoolLimits,
    pub(super) only_for: Option<SocketAddr>,
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let (Some(Connection::Http1(connection)), Some(reuse)) =
            (self.connection.take(), &self.reuse)
        {
            self.member.pool.give_back(connection, reuse.only_for, &reuse.limits);
        }
    }
}

pub(super) struct Download {
    /// Before the lease, so that hyper has seen it go by the time that the lease is dropped.
    body: Body,
    lease: Lease,
    /// What was read in the hope that it was all.
    first: Option<Result<Frame<Bytes>, BoxError>>,
    /// How long the backend may be silent.
    timeout: Option<Duration>,
    deadline: Option<Pin<Box<Sleep>>>,
    /// Aborts it when it completes.
    cut_off: Option<BoxFuture<'static, ()>>,
    /// One that is still under way, until this has been read to its end.
    upload: Option<Upload>,
}

impl Drop for Download {
    fn drop(&mut self) {
        self.upload.iter().filter(|_| !self.body.is_end_stream()).for_each(Upload::abort);
    }
}

impl Download {
    /// A short body has mostly arrived with its head. The connection is then free at once.
    pub(super) fn body(
        body: Body,
        lease: Lease,
        timeout: Option<Duration>,
        cut_off: Option<BoxFuture<'static, ()>>,
        upload: Option<Upload>,
    ) -> Body {
        let mut this = Self { body, lease, first: None, timeout, deadline: None, cut_off, upload };
        if this.body.is_end_stream() {
            return Body::empty();
        } else if this.body.size_hint().exact().is_some()
            && let Poll::Ready(first) =
                Pin::new(&mut this.body).poll_frame(&mut Context::from_waker(Waker::noop()))
        {
            match first {
                Some(Ok(frame)) if this.body.is_end_stream() && frame.is_data() => {
                    return frame.into_data().unwrap_or_default().into();
                }
                first => this.first = first,
            }
        }
        Body::new(this)
    }

    fn poll_next(&mut self, cx: &mut Context<'_>) -> Polled {
        let Self { body, lease, first, .. } = self;
        if first.is_some() {
            return Poll::Ready(first.take());
        }
        match &mut lease.connection {
            Some(Connection::Http1(connection)) => {
                connection.poll_with(cx, |cx| Pin::new(&mut *body).poll_frame(cx))
            }
            _ => Pin::new(body).poll_frame(cx),
        }
    }
}

impl HttpBody for Download {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        if self.cut_off.take_if(|cut_off| cut_off.as_mut().poll(cx).is_ready()).is_some() {
            return Poll::Ready(Some(Err("the proxy was unmounted".into())));
        }
        if let Poll::Ready(mut frame) = self.poll_next(cx)? {
            self.deadline = None;
            self.upload.take_if(|_| !frame.as_ref().is_some_and(Frame::is_data));
            frame.as_mut().and_then(Frame::trailers_mut).into_iter().for_each(headers::strip);
            return Poll::Ready(frame.map(Ok));
        }
        let Some(timeout) = self.timeout else { return Poll::Pending };
        ready!(self.deadline.get_or_insert_with(|| Box::pin(sleep(timeout))).as_mut().poll(cx));
        Poll::Ready(Some(Err("the upstream stalled".into())))
    }

    fn is_end_stream(&self) -> bool {
        self.first.is_none() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let first = self.first.iter().flatten().filter_map(Frame::data_ref).map(Bytes::len);
        self.body.size_hint() + SizeHint::with_exact(first.sum::<usize>() as u64)
    }
}
