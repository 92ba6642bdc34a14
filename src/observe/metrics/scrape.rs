//! The endpoint that Prometheus reads.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{self, Poll};
use std::time::Duration;
use std::{fmt, mem};

use futures_core::Stream;
use http::header::{CACHE_CONTROL, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use prometheus_client::encoding::prometheus_text;
use prometheus_client::registry::Registry;
use tokio::sync::{Semaphore, mpsc};

use super::families::Snapshot;
use crate::{Body, Context, Element, HttpError, IntoResponse, Observer, get};

/// Each holds a thread and a snapshot until its client has read the text.
const MAX_SCRAPES: usize = 4;
/// A stalled writer must not take the other metrics away, just when they are needed.
const WRITER_TIMEOUT: Duration = Duration::from_secs(2);
const CHUNK_BYTES: usize = 64 << 10;

/// A `GET` endpoint that serves the [metrics](super::metrics) of the whole root, in Prometheus's
/// text format.
///
/// They name routes, domains and backends, so put it behind a guard or on a private server.
///
/// ```
/// use trellis_http::observe::{metrics, prometheus};
/// use trellis_http::{auth::bearer_auth, prelude::*};
///
/// let app = server().child(metrics()).child(bearer_auth(["s3cret"]).child(prometheus("/metrics")));
/// ```
#[doc(alias("exporter", "scrape"))]
#[track_caller]
pub fn prometheus(path: impl AsRef<str>) -> Element {
    let endpoint = get(path, scrape);
    #[cfg(feature = "openapi")]
    let endpoint = crate::openapi::hidden().child(endpoint);
    endpoint.into()
}

struct Turns(Arc<Semaphore>);

impl Default for Turns {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(MAX_SCRAPES)))
    }
}

async fn scrape(Context(observer): Context<Observer>) -> Result<impl IntoResponse, HttpError> {
    let turns = Arc::clone(&observer.root_state::<Turns>().0);
    let turn = turns.acquire_owned().await.map_err(HttpError::internal)?;
    let waiting = tokio::time::timeout(WRITER_TIMEOUT, observer.waiting()).await.ok();
    let (sender, chunks) = mpsc::channel(2);
    tokio::task::spawn_blocking(move || {
        let _turn = turn;
        let mut registry = Registry::default();
        let snapshot = Snapshot::take(&observer, waiting.map(|all| all.len()));
        registry.register_collector(Box::new(snapshot));
        let mut text = ChunkWriter { chunk: String::new(), sender };
        // It fails only if the client has left.
        let _ = prometheus_text::encode(&mut text, &registry).and_then(|()| text.finish());
    });
    let headers = [
        (CONTENT_TYPE, prometheus_text::CONTENT_TYPE),
        (CACHE_CONTROL, "no-store"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    Ok((headers, Body::from_stream(Chunks(chunks))))
}

/// Sends the text as it is written, since all of it can come to hundreds of megabytes.
struct ChunkWriter {
    chunk: String,
    /// `None` marks the end.
    sender: mpsc::Sender<Option<String>>,
}

impl ChunkWriter {
    fn flush(&mut self) -> fmt::Result {
        self.sender.blocking_send(Some(mem::take(&mut self.chunk))).map_err(|_| fmt::Error)
    }

    fn finish(mut self) -> fmt::Result {
        self.flush()?;
        self.sender.blocking_send(None).map_err(|_| fmt::Error)
    }
}

impl fmt::Write for ChunkWriter {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.chunk += text;
        if self.chunk.len() < CHUNK_BYTES { Ok(()) } else { self.flush() }
    }
}

/// Fails if the writer stops before the end, since a part of the text would pass for all of it.
struct Chunks(mpsc::Receiver<Option<String>>);

impl Stream for Chunks {
    type Item = Result<String, &'static str>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.poll_recv(cx).map(|chunk| chunk.ok_or("the scrape was cut short").transpose())
    }
}
