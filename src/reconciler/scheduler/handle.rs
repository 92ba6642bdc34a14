//! Starting the writer's thread, and reaching it from others.

use std::any::Any;
use std::marker::PhantomData;
use std::sync::Arc;
use std::thread;

use tokio::sync::{broadcast, oneshot};
use tracing::subscriber::NoSubscriber;

use super::writer::Writer;
use crate::error::Error;
use crate::reconciler::common::Value;
use crate::reconciler::element::Element;
use crate::reconciler::planner::Planner;
use crate::reconciler::render::Host;
use crate::reconciler::tree::Tree;
use crate::reconciler::update::{Event, Job, Op, Queue, Receipt, submit};

const EVENT_BACKLOG: usize = 256;
/// Room for the deepest tree and the longest pattern, under users' unoptimised components.
const STACK_SIZE: usize = 16 << 20;

pub(crate) struct Handle<H> {
    queue: Arc<Queue>,
    events: broadcast::Sender<Event>,
    host: PhantomData<fn(H)>,
}

impl<H: Host> Handle<H> {
    /// Starts a writer on `root`, which has no children yet. When the writer is stopped, it
    /// renders `root` again to unmount everything, and drops the host last.
    pub(crate) fn spawn(
        runtime: tokio::runtime::Handle,
        root: Element<H>,
        ambient: Value,
        host: impl FnOnce() -> H + Send + 'static,
    ) -> std::io::Result<Self> {
        let handle = Self {
            queue: Arc::default(),
            events: broadcast::Sender::new(EVENT_BACKLOG),
            host: PhantomData,
        };
        let (queue, events) = (Arc::clone(&handle.queue), handle.events.clone());
        let subscriber = tracing::dispatcher::get_default(Clone::clone);
        let thread = thread::Builder::new().name("trellis-writer".into());
        thread.stack_size(STACK_SIZE).spawn(move || {
            let _runtime = runtime.enter();
            // With none yet, the thread follows whichever global subscriber is installed later.
            let _subscriber = (!subscriber.is::<NoSubscriber>())
                .then(|| tracing::dispatcher::set_default(&subscriber));
            queue.adopt_thread();
            let root = Arc::new(root);
            let tree = Tree::new(Arc::clone(&root), ambient);
            Writer(Planner::new(tree, host(), queue, events)).run(Op::Render(root));
        })?;
        Ok(handle)
    }

    pub(crate) fn render(&self, root: Element<H>) -> Receipt {
        submit(Some(&self.queue), Op::Render(Arc::new(root)))
    }

    /// Queues `call` to run on the writer, after all that is queued now and all that follows
    /// from it.
    pub(crate) fn call<T, F>(
        &self,
        call: F,
    ) -> impl Future<Output = Result<T, Error>> + use<H, T, F>
    where
        T: Send + 'static,
        F: FnOnce(&mut Planner<H>) -> T + Send + 'static,
    {
        let (reply, result) = oneshot::channel();
        self.queue.push(Job::Call(Box::new(move |writer: &mut dyn Any| {
            if let Some(writer) = writer.downcast_mut() {
                // The caller may have stopped waiting.
                let _ = reply.send(call(writer));
            }
        })));
        async { result.await.map_err(|_| Error::stopped()) }
    }

    pub(crate) fn outcomes(&self) -> (u64, u64) {
        self.queue.outcomes()
    }

    pub(crate) fn subscribe(&self) -> broadcast::Receiver<Event> {
        self.events.subscribe()
    }
}

impl<H> Drop for Handle<H> {
    fn drop(&mut self) {
        self.stop();
    }
}

impl<H> Handle<H> {
    /// Stops the writer, once it has worked off what is queued.
    pub(crate) fn stop(&self) {
        self.queue.close();
    }
}
