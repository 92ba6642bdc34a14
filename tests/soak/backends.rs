//! The servers behind the proxy: two that work, one that keeps failing, and one that is not there.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpSocket};
use tokio::runtime::Runtime;
use trellis_http::prelude::*;

use crate::app::events;
use crate::pair::Pair;

pub(crate) struct Backends {
    /// The first two work.
    pub(crate) urls: [String; 4],
    /// How many requests, other than health checks, were failed on purpose.
    pub(crate) failures: Arc<AtomicU64>,
    /// Those of the door, apart from the four.
    pub(crate) pair: Pair,
    /// Bound and not listening, so that it refuses connections and nothing else takes its port.
    _absent: TcpSocket,
}

impl Backends {
    pub(crate) fn start(runtime: &Runtime) -> Self {
        let _entered = runtime.enter();
        let failures = Arc::<AtomicU64>::default();
        let sockets = [(); 4].map(|()| {
            let socket = TcpSocket::new_v4().unwrap();
            socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
            socket
        });
        let urls = sockets.each_ref().map(|it| format!("http://{}", it.local_addr().unwrap()));
        let [first, second, failing, absent] = sockets;
        for (socket, failures) in [(first, None), (second, None), (failing, Some(&failures))] {
            runtime.spawn(serve(socket.listen(1024).unwrap(), failures.cloned()));
        }
        Self { urls, failures, pair: Pair::start(), _absent: absent }
    }
}

/// With `failures`, it spends a quarter of its time answering 503, and a quarter hanging up.
async fn serve(listener: TcpListener, failures: Option<Arc<AtomicU64>>) {
    let began = Instant::now();
    loop {
        let (stream, _) = listener.accept().await.unwrap();
        stream.set_nodelay(true).unwrap();
        let failures = failures.clone();
        let answer = move |request: http::Request<Incoming>| {
            let (path, phase) = (request.uri().path(), began.elapsed().as_millis() / 250 % 4);
            let failures = failures.as_ref().filter(|_| phase % 2 == 1);
            failures.inspect(|count| _ = count.fetch_add(u64::from(path != "/health"), Relaxed));
            std::future::ready(match (failures, path) {
                (Some(_), _) if phase == 1 => Ok(StatusCode::SERVICE_UNAVAILABLE.into_response()),
                (Some(_), _) => Err("planned"),
                (None, "/events") => Ok(events().into_response()),
                (None, _) => Ok(path.to_owned().into_response()),
            })
        };
        tokio::spawn(
            http1::Builder::new().serve_connection(TokioIo::new(stream), service_fn(answer)),
        );
    }
}
