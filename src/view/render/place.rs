//! Where in a page a component stands, which is what its hooks read.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use futures_util::future::BoxFuture;
use parking_lot::Mutex;

use super::expand::Arrival;
use super::ids::Ids;
use crate::random::random;
use crate::view::markup::Fallback;
use crate::view::{Nonce, ResponseHead};
use crate::{Contexts, Request, Shared};

tokio::task_local! {
    static CURRENT: Position;
}

/// What all components of one response share. The default is a page of no request, which cannot
/// stream.
#[derive(Default)]
pub(in crate::view) struct Page {
    pub(in crate::view) request: Option<Shared<Request>>,
    pub(in crate::view) response: ResponseHead,
    pub(in crate::view) ids: Ids,
    /// The contents of suspenses, on their way to the streamer.
    pub(super) started: Mutex<Vec<BoxFuture<'static, Arrival>>>,
    pub(super) has_failed: AtomicBool,
    regions: AtomicUsize,
}

impl Page {
    pub(in crate::view) fn extension<T: Send + Sync + 'static>(&self) -> Option<&T> {
        self.request.as_ref()?.extensions().get()
    }

    pub(in crate::view) fn nonce(&self) -> Option<&Nonce> {
        self.extension()
    }

    /// For a fragment, whose regions join those of the page that fetches it.
    pub(super) fn number_regions_at_random(&self) {
        self.regions.store((random() >> 33) as usize, Relaxed);
    }

    /// A number for a part that may be replaced after it has been sent.
    pub(super) fn new_region(&self) -> usize {
        self.regions.fetch_add(1, Relaxed)
    }
}

#[derive(Clone, Default)]
pub(in crate::view) struct Position(Arc<Surroundings>);

#[derive(Clone, Default)]
pub(in crate::view) struct Surroundings {
    pub(in crate::view) page: Arc<Page>,
    pub(in crate::view) contexts: Contexts,
    /// Outermost first.
    pub(super) provided: Vec<Arc<dyn Any + Send + Sync>>,
    pub(super) boundary: Option<Arc<Boundary>>,
    /// How many layouts enclose it.
    pub(super) level: usize,
}

pub(super) struct Boundary {
    pub(super) region: usize,
    pub(super) fallback: Fallback,
    pub(super) outside: Position,
}

impl Position {
    pub(in crate::view) fn of_request(request: &Request, contexts: Contexts) -> Self {
        let request = Some(Shared::new(request.clone_head()));
        let page = Arc::new(Page { request, response: ResponseHead::open(), ..Page::default() });
        Self(Arc::new(Surroundings { page, contexts, ..Surroundings::default() }))
    }

    pub(in crate::view) fn current() -> Option<Self> {
        CURRENT.try_get().ok()
    }

    pub(in crate::view) fn run<T>(&self, code: impl FnOnce() -> T) -> T {
        CURRENT.sync_scope(self.clone(), code)
    }

    pub(in crate::view) fn during<F: Future>(
        &self,
        future: F,
    ) -> impl Future<Output = F::Output> + use<F> {
        CURRENT.scope(self.clone(), future)
    }

    pub(in crate::view) fn context<T: 'static>(&self) -> Option<&T> {
        let provided = self.provided.iter().rev().find_map(|value| value.downcast_ref());
        provided.or_else(|| self.contexts.get())
    }

    pub(super) fn with(&self, change: impl FnOnce(&mut Surroundings)) -> Self {
        let mut inner = Surroundings::clone(self);
        change(&mut inner);
        Self(Arc::new(inner))
    }
}

impl std::ops::Deref for Position {
    type Target = Surroundings;

    fn deref(&self) -> &Surroundings {
        &self.0
    }
}
