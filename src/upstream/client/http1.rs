//! An HTTP/1.1 connection that is polled by whoever holds it.

use std::future::poll_fn;
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use futures_util::task::AtomicWaker;
use hyper::client::conn::http1::{Builder, SendRequest};
use hyper_util::rt::TokioIo;
use tokio::task::coop::unconstrained;
use tokio::time::{Instant, Sleep, sleep};

use super::dial::Socket;
use super::{Failure, Patience, Sent, after};
use crate::Body;
use crate::support::callback::BoxFuture;

pub(in crate::upstream) struct Http1 {
    sender: SendRequest<Body>,
    driver: Driver,
    /// Moving a timer on costs far less than setting a new one.
    timer: Pin<Box<Sleep>>,
    pub(super) is_reused: bool,
    /// When it has been idle for too long.
    pub(super) expires: Instant,
    /// The client that is halfway through signing in on it.
    pub(super) owner: Option<SocketAddr>,
}

struct Driver {
    /// hyper's side of the connection, until that has ended.
    future: Option<BoxFuture<'static, ()>>,
    signal: Arc<Signal>,
    waker: Waker,
}

/// Stands between the connection and the task that holds it. Both ends of hyper's channels are in
/// that one task, which would otherwise wake itself several times for each request.
struct Signal {
    is_raised: AtomicBool,
    /// Registered only while that task waits.
    task: AtomicWaker,
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if !self.is_raised.swap(true, Ordering::AcqRel) {
            self.task.wake();
        }
    }
}

impl Http1 {
    pub(super) async fn handshake(socket: Socket) -> hyper::Result<Box<Self>> {
        let mut builder = Builder::new();
        // RFC 9112, 5.1 and 5.2 have a proxy mend both.
        builder.allow_spaces_after_header_name_in_responses(true);
        builder.allow_obsolete_multiline_headers_in_responses(true);
        let (sender, connection) = builder.handshake(TokioIo::new(socket)).await?;
        // An error also reaches the request or the body that it concerns.
        let future: BoxFuture<'_, _> = Box::pin(async { drop(connection.with_upgrades().await) });
        let signal =
            Arc::new(Signal { is_raised: AtomicBool::new(true), task: AtomicWaker::new() });
        let driver = Driver { future: Some(future), waker: Arc::clone(&signal).into(), signal };
        let (timer, expires) = (Box::pin(sleep(Duration::MAX)), Instant::now());
        Ok(Box::new(Self { sender, driver, timer, is_reused: false, expires, owner: None }))
    }

    pub(in crate::upstream) fn send<'a>(
        &'a mut self,
        request: http::Request<Body>,
        patience: Patience<'a>,
    ) -> impl Future<Output = Sent> + 'a {
        let Self { sender, driver, timer, .. } = self;
        // It is polled with no waker, so it must not be told to yield.
        let mut response = Box::pin(unconstrained(sender.try_send_request(request)));
        timer.as_mut().reset(after(patience.timeout));
        poll_fn(move |cx| {
            driver.poll_until(cx, |own| {
                match response.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                    Poll::Pending => {
                        patience.poll_spent(timer.as_mut(), own).map(|()| Err(Failure::Timeout))
                    }
                    answered => answered.map_ok(|it| it.map(Body::new)).map_err(Failure::from),
                }
            })
        })
    }

    /// Polls something that this connection feeds, such as a response's body.
    pub(in crate::upstream) fn poll_with<T>(
        &mut self,
        cx: &mut Context<'_>,
        fed: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        self.driver.poll_until(cx, fed)
    }

    /// Whether it is open, and has finished its last exchange.
    pub(super) fn is_idle(&mut self) -> bool {
        self.driver.catch_up();
        self.driver.future.is_some() && self.sender.is_ready()
    }

    /// Gives it a task of its own, which ends with the connection or with `give_up`.
    pub(in crate::upstream) fn detach(self, give_up: impl Future<Output = ()> + Send + 'static) {
        if let Some(future) = self.driver.future {
            tokio::spawn(async move {
                futures_util::future::select(future, pin!(give_up)).await;
            });
        }
    }
}

impl Driver {
    fn catch_up(&mut self) {
        let Signal { is_raised, .. } = &*self.signal;
        if is_raised.load(Ordering::Relaxed) && is_raised.swap(false, Ordering::AcqRel) {
            let cx = &mut Context::from_waker(&self.waker);
            self.future.take_if(|future| future.as_mut().poll(cx).is_ready());
        }
    }

    /// `fed` is given the connection's own waker.
    fn poll_until<T>(
        &mut self,
        cx: &mut Context<'_>,
        mut fed: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        // A fast upload can keep it busy, and must let other tasks run.
        for _ in 0..8 {
            self.catch_up();
            if let ready @ Poll::Ready(_) = fed(&mut Context::from_waker(&self.waker)) {
                return ready;
            }
            let Signal { is_raised, task } = &*self.signal;
            if !is_raised.load(Ordering::Acquire) {
                task.register(cx.waker());
                if !is_raised.load(Ordering::Acquire) {
                    return Poll::Pending;
                }
            }
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}
