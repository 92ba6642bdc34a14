//! A root as seen from inside its own tree.

use std::fmt;
use std::panic::{self, AssertUnwindSafe, Location};
use std::sync::{Arc, OnceLock, Weak};

use slotmap::{Key, KeyData};
use tokio::sync::broadcast;

use crate::error::Error;
use crate::handler::TypeMap;
use crate::host::{Http, Live, RouteInfo, Routes};
use crate::reconciler::{Event, Handle, NodeId, Shared, Tree, Waiting};

/// Reads the root that it is in, and cannot change it or keep it alive.
///
/// Every root provides one as a context, so any component or handler can ask what is being served.
///
/// ```
/// use trellis_http::{observe::Observer, prelude::*};
///
/// async fn table(Context(observer): Context<Observer>) -> String {
///     observer.routes().to_string()
/// }
///
/// let app = get("/routes", table);
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Observer(Shared<Inner>);

struct Inner {
    live: Live,
    /// Set before the first render.
    writer: OnceLock<Weak<Handle<Http>>>,
    state: TypeMap,
}

impl Observer {
    pub(super) fn new(live: Live) -> Self {
        Self(Shared::new(Inner { live, writer: OnceLock::new(), state: TypeMap::default() }))
    }

    pub(super) fn follow(&self, writer: &Arc<Handle<Http>>) {
        self.0.writer.get_or_init(|| Arc::downgrade(writer));
    }

    /// As [`Root::routes`](crate::Root::routes). In a render it is the table before that commit.
    pub fn routes(&self) -> Routes {
        Routes(self.0.live.load_full())
    }

    /// As [`Root::subscribe`](crate::Root::subscribe).
    pub fn subscribe(&self) -> broadcast::Receiver<Event> {
        self.writer().map_or_else(|_| broadcast::channel(1).1, |writer| writer.subscribe())
    }

    /// How many commits there have been, the mount included. Unlike a
    /// [subscriber](Self::subscribe), it misses none. It is 0 once the root has been dropped.
    ///
    /// ```
    /// use trellis_http::{observe::Observer, prelude::*};
    ///
    /// async fn commits(Context(observer): Context<Observer>) -> Json<u64> {
    ///     Json(observer.commit_count())
    /// }
    /// ```
    pub fn commit_count(&self) -> u64 {
        self.writer().map_or(0, |writer| writer.outcomes().0)
    }

    /// As [`commit_count`](Self::commit_count), for the updates that were rejected.
    ///
    /// ```
    /// use trellis_http::{observe::Observer, prelude::*};
    ///
    /// async fn rejections(Context(observer): Context<Observer>) -> Json<u64> {
    ///     Json(observer.rejection_count())
    /// }
    /// ```
    pub fn rejection_count(&self) -> u64 {
        self.writer().map_or(0, |writer| writer.outcomes().1)
    }

    /// The one `T` that this root has, made when it is first asked for. A tool's parts can meet in
    /// it from anywhere in the tree, with no provider above them. A change in it renders nothing.
    ///
    /// ```
    /// use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    /// use trellis_http::{observe::Observer, prelude::*};
    ///
    /// #[derive(Default)]
    /// struct Mounts(AtomicUsize);
    ///
    /// fn plugin(cx: &mut Scope, _: &()) -> Element {
    ///     let mounts = cx.use_context::<Observer>().root_state::<Mounts>();
    ///     cx.use_effect((), move || {
    ///         mounts.0.fetch_add(1, Relaxed);
    ///     });
    ///     Element::default()
    /// }
    /// ```
    pub fn root_state<T: Default + Send + Sync + 'static>(&self) -> Shared<T> {
        self.0.state.get_or_default()
    }

    /// As [`Root::waiting`](crate::Root::waiting). Each can be [retried](Waiting::retry), which
    /// changes no input.
    pub async fn waiting(&self) -> Vec<Waiting> {
        let Ok(writer) = self.writer() else { return Vec::new() };
        writer.call(|writer| writer.waiting()).await.unwrap_or_default()
    }

    /// Has commits fill in [`Commit::changes`](crate::Commit::changes) until the value that this
    /// gives is dropped.
    ///
    /// # Errors
    ///
    /// If the root has shut down.
    pub async fn list_changes(&self) -> Result<impl Send + Sync + use<>, Error> {
        let asking = self.writer()?.call(|writer| Arc::clone(&writer.host.change_readers));
        asking.await
    }

    /// Runs `read` on the top of the tree, between two commits. The next one waits for it.
    ///
    /// ```
    /// use trellis_http::{observe::Observer, prelude::*};
    ///
    /// async fn top(Context(observer): Context<Observer>) -> Result<Json<Vec<String>>, HttpError> {
    ///     let labels = observer.read_tree(|top| top.children().map(|node| node.label()).collect());
    ///     labels.await.map(Json).map_err(HttpError::internal)
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// If the root has shut down, or `read` panics.
    pub async fn read_tree<T: Send + 'static>(
        &self,
        read: impl FnOnce(TreeNode<'_>) -> T + Send + 'static,
    ) -> Result<T, Error> {
        let reading = self.writer()?.call(|writer| {
            let top = TreeNode { tree: &writer.tree, host: &writer.host, id: writer.tree.root() };
            panic::catch_unwind(AssertUnwindSafe(|| read(top)))
                .map_err(|panic| Error::panic("a reader of the tree", &*panic))
        });
        reading.await?
    }

    fn writer(&self) -> Result<Arc<Handle<Http>>, Error> {
        self.0.writer.get().and_then(Weak::upgrade).ok_or_else(Error::stopped)
    }
}

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Observer").finish_non_exhaustive()
    }
}

/// A node of the mounted tree. [`Observer::read_tree`] gives the top one.
///
/// ```
/// use trellis_http::observe::TreeNode;
///
/// fn endpoints(node: TreeNode<'_>) -> usize {
///     usize::from(node.route().is_some()) + node.children().map(endpoints).sum::<usize>()
/// }
/// ```
#[derive(Clone, Copy)]
pub struct TreeNode<'a> {
    tree: &'a Tree<Http>,
    host: &'a Http,
    id: NodeId,
}

impl<'a> TreeNode<'a> {
    /// A number that stays the same for as long as the node is mounted.
    pub fn id(&self) -> u64 {
        self.id.data().as_ffi()
    }

    /// The node with that [`id`](Self::id), anywhere in the tree, if it is still mounted.
    pub fn find(&self, id: u64) -> Option<Self> {
        let id = KeyData::from_ffi(id).into();
        self.tree.live(id).map(|_| Self { id, ..*self })
    }

    /// Its line in [`Root::outline`](crate::Root::outline), for people to read.
    pub fn label(&self) -> String {
        self.tree.caption(self.id)
    }

    /// In declaration order. The children of a fragment with no key stand in its place.
    pub fn children(&self) -> impl ExactSizeIterator<Item = Self> + use<'a> {
        let parent = *self;
        self.tree.shown_children(self.id).into_iter().map(move |id| Self { id, ..parent })
    }

    /// Where it was written. For a node of a ready-made part, that is where the part was.
    pub fn location(&self) -> &'static Location<'static> {
        self.tree.source(self.id)
    }

    /// Its row of the table, if it is an endpoint and no suspense hides it.
    #[doc(alias("nest", "Router", "merge"))]
    pub fn route(&self) -> Option<RouteInfo<'a>> {
        self.host.route(self.tree, self.id)
    }

    /// What a component has offered with [`use_debug_value`](crate::Scope::use_debug_value).
    pub fn debug_values(
        &self,
    ) -> impl Iterator<Item = (&'static str, &'a dyn fmt::Debug)> + use<'a> {
        self.tree.debug_values(self.id).map(|offered| (offered.name, &*offered.value as _))
    }
}

impl fmt::Debug for TreeNode<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TreeNode").field(&self.label()).finish()
    }
}
