//! Mounting a tree, and the handle to it while it runs.

mod live_route;
mod observer;
mod published;

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::runtime;
use tokio::sync::{broadcast, watch};

pub use self::live_route::LiveRoute;
pub use self::observer::{Observer, TreeNode};
pub use self::published::{Aggregate, Published};
use crate::element::Element;
use crate::error::{BoxError, Error, ErrorKind};
use crate::handler::{Body, Request, Response};
use crate::host::{Http, Live, Props, Routes, hook_failed};
use crate::reconciler::{self, Event, Handle, Kind, Receipt, Value, Waiting};
use crate::server::{self, Drain, Service};

/// Renders `element` and commits it. Nothing is bound until [`Root::listen`].
///
/// The root gets a thread of its own for rendering. Its listeners and tasks run on the tokio
/// runtime that this is called in, which needs its I/O and time drivers enabled.
///
/// # Errors
///
/// Whatever rejects the tree. Then nothing of it remains, and no effect has run.
///
/// ```
/// use trellis_http::prelude::*;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let root = mount(get("/hello", || async { "Hello" })).await?;
///
/// let response = root.request(http::Request::get("/hello").body(Body::empty())?).await;
/// assert_eq!(response.into_body().to_bytes(64).await?, "Hello");
///
/// root.shutdown().await;
/// # Ok(()) }
/// ```
#[doc(alias("createRoot"))]
#[track_caller]
pub fn mount(element: impl Into<Element>) -> impl Future<Output = Result<Root, Error>> + Send {
    let element = element.into();
    async {
        let root = Root::start()?;
        root.render(element).await?;
        root.flush().await;
        Ok(root)
    }
}

/// Mounts `element`, listens, and shuts down gracefully at SIGINT or SIGTERM.
///
/// To do something between the mount and the first request, use [`mount`] and [`Root::serve`].
///
/// # Errors
///
/// Those of [`mount`] and [`Root::listen`].
///
/// ```no_run
/// use trellis_http::prelude::*;
///
/// #[tokio::main]
/// async fn main() -> Result<(), trellis_http::Error> {
///     serve(server().child(get("/", || async { "Hello" }))).await
/// }
/// ```
#[doc(alias("with_graceful_shutdown"))]
#[track_caller]
pub fn serve(element: impl Into<Element>) -> impl Future<Output = Result<(), Error>> + Send {
    let mounting = mount(element);
    async { mounting.await?.serve().await }
}

/// A mounted tree. Clones share it, and dropping the last one shuts it down in the background.
///
/// ```
/// use trellis_http::prelude::*;
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::BoxError> {
/// let app = |path| server().port(0).child(get(path, || async {}));
/// let root = mount(app("/old")).await?;
/// let addresses = root.listen().await?;
///
/// root.render(app("/new")).await?;
/// assert_eq!(root.listen().await?, addresses);
/// assert!(root.outline().await.ends_with("GET /new\n"));
/// root.shutdown().await;
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use = "the tree shuts down when its last root is dropped"]
pub struct Root(Arc<Inner>);

struct Inner {
    writer: Arc<Handle<Http>>,
    live: Live,
    drain: Drain,
    /// Taken by whoever starts the shutdown.
    runtime: Mutex<Option<runtime::Handle>>,
    /// Closes when the writer's thread has unmounted everything.
    running: watch::Receiver<()>,
}

impl Root {
    /// Binds every [`server`](crate::server) in the tree and gives their TCP addresses, in declaration
    /// order. From then on, each commit binds the servers that it adds. Calling it again gives the
    /// addresses of the moment.
    ///
    /// # Errors
    ///
    /// If an address cannot be bound or a [`before_bind`](crate::Server::before_bind) fails, nothing
    /// is bound.
    pub async fn listen(&self) -> Result<Vec<SocketAddr>, Error> {
        let mut prepared = Vec::new();
        // Here and not on the writer, so that they may take their time, and await commits.
        for (server, place, hook) in
            self.0.writer.call(|writer| writer.host.due_hooks(&writer.tree)).await?
        {
            hook().await.map_err(|cause| hook_failed(cause).at(place))?;
            prepared.push(server);
        }
        let listening = self.0.writer.call(|writer| {
            if writer.host.listen(prepared) {
                writer.commit().inspect_err(|_| writer.host.cancel_listen())?;
            }
            writer.host.addresses().ok_or_else(Error::stopped)
        });
        listening.await?
    }

    /// Queues a new tree in place of the current one. What is the same in both is left alone.
    #[track_caller]
    pub fn render(&self, element: impl Into<Element>) -> Receipt {
        let mut top = top();
        top.children.push(element.into().into());
        self.0.writer.render(top)
    }

    /// Waits until every update queued so far, and all that follows from them through effects, has
    /// been committed or rejected. It does not wait for tasks, or for
    /// [resources](Self::loaded).
    pub async fn flush(&self) {
        // A root that has stopped has nothing left to wait for.
        let _ = self.0.writer.call(|_| ()).await;
    }

    /// Waits until no [resource](crate::Scope::use_resource) is loading, including those that mount
    /// as others load. A load that fails and is tried again counts as loading, so add a timeout if
    /// it may never succeed. Tasks are not waited for.
    ///
    /// ```
    /// use trellis_http::prelude::*;
    ///
    /// fn banner(cx: &mut Scope, _: &()) -> Element {
    ///     cx.use_resource((), || async {}).map(|_| get("/banner", || async {})).into()
    /// }
    ///
    /// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
    /// let root = mount(component(banner, ())).await?;
    /// root.loaded().await?;
    /// assert!(root.routes().find(&Method::GET, "/banner").is_some());
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// If a resource is left [waiting](Self::waiting), because it gave up or its value was rejected,
    /// or if the root has shut down. A failure that a boundary contains is no error.
    pub async fn loaded(&self) -> Result<(), Error> {
        loop {
            let mut events = self.subscribe();
            if let Some(outcome) = self.0.writer.call(|writer| writer.loaded()).await? {
                return outcome;
            }
            // Whatever ends a load is an event, and so is the shutdown.
            let _ = events.recv().await;
        }
    }

    /// Answers a request in process, with no socket.
    ///
    /// It reaches the server whose port the request names. Otherwise it reaches the routes
    /// outside any server or, if there are none, the first server. After shutdown it gets a 503.
    #[doc(alias("oneshot"))]
    pub fn request<B>(
        &self,
        request: http::Request<B>,
    ) -> impl Future<Output = Response> + Send + use<B>
    where
        B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    {
        server::call(&self.0.live, request.map(Body::new), |table, head| {
            table.server_for(Request::authority_of(head))
        })
    }

    /// The tree as a tower service, to nest in axum or to serve from a hyper loop of your own.
    ///
    /// It serves the endpoints outside any server. A server's are served only if that server has
    /// always been the whole tree, since one that stands beside other things may be private.
    pub fn service(&self) -> Service {
        Service::new(Arc::clone(&self.0.live), Arc::clone(&self.0) as _)
    }

    /// The route table as it is now.
    pub fn routes(&self) -> Routes {
        Routes(self.0.live.load_full())
    }

    /// The tree as it is now, one node a line and indented. It is empty after shutdown.
    pub async fn outline(&self) -> String {
        self.0.writer.call(|writer| writer.tree.outline()).await.unwrap_or_default()
    }

    /// Whatever keeps the table from following the data, oldest first, each with its reason. It is
    /// empty when all is well, and after shutdown.
    pub async fn waiting(&self) -> Vec<Waiting> {
        self.0.writer.call(|writer| writer.waiting()).await.unwrap_or_default()
    }

    /// Follows commits and rejections from now on. A receiver more than 256 events behind loses
    /// the oldest, and is told how many.
    pub fn subscribe(&self) -> broadcast::Receiver<Event> {
        self.0.writer.subscribe()
    }

    /// Listens, and shuts down gracefully at SIGINT or SIGTERM. With [`serve`], it is the only part of the
    /// library that touches signals.
    ///
    /// # Errors
    ///
    /// Those of [`listen`](Self::listen). The root is then shut down too.
    ///
    /// ```no_run
    /// use trellis_http::prelude::*;
    ///
    /// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
    /// let root = mount(server().child(get("/", || async { "Hello" }))).await?;
    /// println!("{}", root.outline().await);
    /// root.serve().await
    /// # }
    /// ```
    pub async fn serve(&self) -> Result<(), Error> {
        let served = async {
            // Before listening, so that whoever sees the port open can already stop the process.
            let signal = crate::signal::termination().map_err(cannot_start)?;
            self.listen().await?;
            if !self.routes().0.has_servers() {
                tracing::warn!(target: "trellis_http", "the tree has no `server()`, so nothing listens");
            }
            signal.await;
            Ok(())
        };
        let served = served.await;
        self.shutdown().await;
        served
    }

    /// Stops accepting, tells streams to end, waits for open requests up to each server's
    /// [`drain_timeout`](crate::Server::drain_timeout), and unmounts the tree, cleanups included.
    ///
    /// Once begun it goes on even if this future is dropped. A handler that awaits it would wait
    /// for itself until the timeout, so spawn it there.
    pub async fn shutdown(&self) {
        self.0.begin_shutdown();
        // Nothing is ever sent, so this returns when the channel closes.
        let _ = self.0.running.clone().changed().await;
    }

    fn start() -> Result<Self, Error> {
        let runtime = runtime::Handle::try_current().map_err(cannot_start)?;
        let (live, drain) = (Live::default(), Drain::default());
        let (is_running, running) = watch::channel(());
        let bind = server::binder(Arc::clone(&live), drain.clone());
        let host = {
            let live = Arc::clone(&live);
            move || Http::new(live, bind, is_running)
        };
        let observer = Observer::new(Arc::clone(&live));
        let writer = Handle::spawn(runtime.clone(), top(), Value::new(observer.clone()), host);
        let writer = Arc::new(writer.map_err(cannot_start)?);
        observer.follow(&writer);
        Ok(Self(Arc::new(Inner {
            writer,
            live,
            drain,
            runtime: Mutex::new(Some(runtime)),
            running,
        })))
    }
}

impl Inner {
    /// The writer goes on committing during the drain, since open requests may be awaiting it.
    fn begin_shutdown(&self) {
        /// Stops the writer even if the runtime drops the task below.
        struct Stop(Arc<Handle<Http>>);

        impl Drop for Stop {
            fn drop(&mut self) {
                self.0.stop();
            }
        }

        let Some(runtime) = self.runtime.lock().take() else {
            return;
        };
        let closed = self.writer.call(|writer| writer.host.close());
        let (stop, drain) = (Stop(Arc::clone(&self.writer)), self.drain.clone());
        runtime.spawn(async move {
            if closed.await.is_ok() {
                drain.finished().await;
            }
            drop(stop);
        });
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        self.begin_shutdown();
    }
}

impl fmt::Debug for Root {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Root").field("version", &self.routes().version()).finish_non_exhaustive()
    }
}

fn top() -> reconciler::Element<Http> {
    reconciler::Element::new(Kind::Host(Props::Top))
}

fn cannot_start(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    let fix = "run in a tokio runtime, in a process that may start a thread and handle signals";
    Error::new(ErrorKind::Stopped, format!("cannot start: {cause}"), fix).caused_by(Arc::new(cause))
}
