//! Connections to one backend, on hyper's connection API and on h2.
//!
//! An HTTP/1.1 connection has no task of its own: the request that uses it polls it. That spares two
//! task switches for each request. An HTTP/2 connection is shared, and so does have one.

mod dial;
mod http1;
mod http2;
mod liveness;
mod pool;
mod settings;
mod url;

use std::error::Error;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;
use std::{fmt, io};

use hyper::client::conn::TrySendError;
use tokio::time::{Instant, Sleep};

pub(super) use self::http1::Http1;
pub(super) use self::http2::Http2;
pub(super) use self::pool::{Need, Pool};
pub use self::settings::Protocol;
pub(super) use self::settings::{PoolLimits, Pooling, Trust};
pub(super) use self::url::BaseUrl;
use crate::support::causes::{causes, with_causes};
use crate::{Body, BoxError, HttpError};

pub(super) enum Connection {
    Http1(Box<Http1>),
    Http2(Http2),
}

type Sent = Result<http::Response<Body>, Failure>;

/// Why a request got no response.
pub(super) enum Failure {
    /// Nothing was sent.
    Connect(BoxError),
    /// The backend has not acted on it.
    Unsent(BoxError),
    /// The connection ended before the response began.
    Cut(BoxError),
    Timeout,
    /// The backend broke the protocol.
    Invalid(BoxError),
    /// The client is at fault, and gets this.
    Client(HttpError),
}

/// How long a backend may keep a request waiting.
#[derive(Clone, Copy)]
pub(super) struct Patience<'a> {
    pub(super) timeout: Duration,
    /// How much of that it has used up. Waiting for the client's upload does not count.
    pub(super) used: Option<&'a (dyn Fn() -> Duration + Sync)>,
}

impl Patience<'_> {
    /// `timer` has to have been set to the timeout.
    fn poll_spent(self, mut timer: Pin<&mut Sleep>, cx: &mut Context<'_>) -> Poll<()> {
        loop {
            ready!(timer.as_mut().poll(cx));
            match self.used.map(|used| self.timeout.saturating_sub(used())) {
                Some(left) if !left.is_zero() => timer.as_mut().reset(after(left)),
                _ => return Poll::Ready(()),
            }
        }
    }
}

/// Any duration can be set, and an `Instant` does not reach that far.
pub(super) fn after(duration: Duration) -> Instant {
    const DECADE: Duration = Duration::from_secs(10 * 365 * 24 * 3600);
    Instant::now() + duration.min(DECADE)
}

impl Connection {
    /// Whether it has been open since before this request.
    pub(super) fn is_reused(&self) -> bool {
        match self {
            Self::Http1(connection) => connection.is_reused,
            Self::Http2(connection) => connection.is_reused,
        }
    }
}

impl Failure {
    /// As a gRPC server does to a call whose deadline has passed.
    pub(super) fn is_cancellation(&self) -> bool {
        let Self::Invalid(error) = self else { return false };
        causes(&**error).any(|cause| {
            cause.downcast_ref().and_then(h2::Error::reason) == Some(h2::Reason::CANCEL)
        })
    }

    /// Whether the backend ended the connection in good order, before it came to this request.
    pub(super) fn is_goodbye(&self) -> bool {
        let Self::Unsent(error) = self else { return false };
        error
            .downcast_ref::<h2::Error>()
            .is_some_and(|error| error.is_go_away() && error.reason() == Some(h2::Reason::NO_ERROR))
    }

    /// The code of the backend's RST_STREAM, if that ended a request which it had taken on.
    pub(super) fn reset(&self) -> Option<h2::Reason> {
        let Self::Invalid(error) = self else { return None };
        reset_code(&**error)
    }

    pub(super) fn is_timeout(&self) -> bool {
        match self {
            Self::Connect(error) => io_kind(&**error) == Some(io::ErrorKind::TimedOut),
            other => matches!(other, Self::Timeout),
        }
    }
}

impl From<TrySendError<http::Request<Body>>> for Failure {
    #[cold]
    fn from(mut error: TrySendError<http::Request<Body>>) -> Self {
        use io::ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};

        let (unsent, error) = (error.take_message(), error.into_error());
        if let Some(own) = causes(&error).find_map(|cause| cause.downcast_ref::<HttpError>()) {
            return Self::Client(own.clone());
        }
        let is_cut = error.is_incomplete_message()
            || error.is_canceled()
            // The last is how rustls reports a close with no `close_notify`.
            || matches!(io_kind(&error), Some(ConnectionReset | BrokenPipe | UnexpectedEof));
        if unsent.is_some() {
            Self::Unsent(error.into())
        } else if is_cut {
            Self::Cut(error.into())
        } else {
            Self::Invalid(error.into())
        }
    }
}

impl From<h2::Error> for Failure {
    #[cold]
    fn from(error: h2::Error) -> Self {
        // RFC 9113, 8.7. A GOAWAY fails only the streams that it leaves out.
        if error.reason() == Some(h2::Reason::REFUSED_STREAM)
            || error.is_go_away() && error.is_remote()
        {
            Self::Unsent(error.into())
        } else if error.is_io() {
            Self::Cut(error.into())
        } else {
            Self::Invalid(error.into())
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            _ if self.is_goodbye() => f.write_str("it ended the connection before this request"),
            Self::Connect(error)
            | Self::Unsent(error)
            | Self::Cut(error)
            | Self::Invalid(error) => f.write_str(&with_causes(&**error)),
            Self::Timeout => f.write_str("it did not answer in time"),
            Self::Client(error) => error.fmt(f),
        }
    }
}

/// The code of the backend's RST_STREAM, if that is the cause. A GOAWAY has a code too, but says
/// nothing about one stream.
pub(super) fn reset_code(error: &(dyn Error + 'static)) -> Option<h2::Reason> {
    let stream = causes(error).find_map(|cause| cause.downcast_ref::<h2::Error>())?;
    stream.reason().filter(|_| stream.is_reset() && stream.is_remote())
}

fn io_kind(error: &(dyn Error + 'static)) -> Option<io::ErrorKind> {
    causes(error).find_map(|cause| cause.downcast_ref().map(io::Error::kind))
}
