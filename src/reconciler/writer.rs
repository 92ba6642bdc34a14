//! The thread that owns the tree, and the order in which it commits.
//!
//! It is a thread of its own and not a task, so that no render stalls a request on any runtime.
//! Updates that have piled up are tried as one commit. If anything in it fails, they are tried in
//! halves, so that each caller gets the outcome of its own update.

use std::any::Any;
use std::marker::PhantomData;
use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::slice;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use tokio::sync::{broadcast, oneshot};
use tracing::subscriber::NoSubscriber;

use super::batch::submit;
use super::commit::{Outcome, trace};
use super::effects::shield;
use super::group::Group;
use super::queue::{Job, Op, Queue, Update};
use super::transaction::Transaction;
use super::{Commit, Element, Event, Host, Receipt, Tree, Value, watch};
use crate::error::{Error, ErrorKind};

const MAX_CASCADE: usize = 50;
const EVENT_BACKLOG: usize = 256;
const SWEEP_INTERVAL: Duration = Duration::from_millis(100);
/// Room for the deepest tree and the longest pattern, under users' unoptimised components.
const STACK_SIZE: usize = 16 << 20;

/// The way to a writer from other threads.
pub(crate) struct Handle<H> {
    queue: Arc<Queue>,
    events: broadcast::Sender<Event>,
    host: PhantomData<fn(H)>,
}

pub(crate) struct Writer<H: Host> {
    pub(crate) tree: Tree<H>,
    pub(crate) host: H,
    queue: Arc<Queue>,
    events: broadcast::Sender<Event>,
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
            let mut writer = Writer { tree, host: host(), queue, events };
            writer.run();
            writer.settle(vec![Update::unawaited(Op::Render(root))]);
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
        F: FnOnce(&mut Writer<H>) -> T + Send + 'static,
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

impl<H: Host> Writer<H> {
    /// Commits whatever the host has been told to stage, outside any update.
    pub(crate) fn commit(&mut self) -> Outcome {
        let (reply, mut outcome) = oneshot::channel();
        let mut update = Update::default();
        update.replies.push(reply);
        self.settle(vec![update]);
        outcome.try_recv().unwrap_or_else(|_| Err(Error::stopped()))
    }

    fn run(&mut self) {
        let mut patience = None;
        while let Some(jobs) = self.queue.wait(patience) {
            self.work(jobs, 0);
            let is_unswept = shield("a destructor", || self.host.sweep()).unwrap_or(true);
            patience = is_unswept.then_some(SWEEP_INTERVAL);
        }
    }

    /// `depth` is the number of commits that these jobs followed from.
    fn work(&mut self, jobs: Vec<Job>, depth: usize) {
        let mut group = Group::default();
        for job in jobs {
            let update = match job {
                Job::Update(update) => update,
                Job::Wake(slot) => {
                    let op = shield("a watched value", || watch::answer(&self.tree, slot));
                    let Some(op) = op.flatten() else { continue };
                    Update::unawaited(op)
                }
                Job::Trial(update) => {
                    self.finish(mem::take(&mut group), depth);
                    self.rehearse(update);
                    continue;
                }
                Job::Refused(error) => {
                    self.report(Vec::new(), &Err(error));
                    continue;
                }
                Job::Call(call) => {
                    self.finish(mem::take(&mut group), depth);
                    shield("a call to the writer", || call(self));
                    continue;
                }
            };
            if group.would_mask(&update) {
                self.finish(mem::take(&mut group), depth);
            }
            group.updates.push(update);
        }
        self.finish(group, depth);
    }

    /// Commits a group and, if it came from outside, everything that follows from it.
    fn finish(&mut self, Group { updates, .. }: Group, depth: usize) {
        if depth <= MAX_CASCADE {
            self.settle(updates);
        } else {
            for update in updates {
                let error = self.endless(&update);
                self.report(vec![update], &Err(error));
            }
        }
        if depth == 0 {
            for depth in 1.. {
                let jobs = self.queue.take_cascade(0);
                if jobs.is_empty() {
                    break;
                }
                self.work(jobs, depth);
            }
        }
    }

    fn settle(&mut self, mut updates: Vec<Update>) {
        if updates.is_empty() {
            return;
        }
        let cascade = self.queue.cascade_len();
        let mut transaction = Transaction::new(&mut self.tree, &mut self.host, &self.queue);
        let staged = stage(&mut transaction, &updates);
        let is_alone = updates.len() == 1;
        if staged.is_ok() && (is_alone || transaction.contained.is_empty()) {
            let commit = transaction.commit();
            return self.report(updates, &Ok(commit));
        }
        abandon(transaction, cascade);
        match staged {
            Err(error) if is_alone => self.report(updates, &Err(error)),
            _ => {
                let later = updates.split_off(updates.len() / 2);
                self.settle(updates);
                self.settle(later);
            }
        }
    }

    fn rehearse(&mut self, update: Update) {
        let cascade = self.queue.cascade_len();
        let mut transaction = Transaction::new(&mut self.tree, &mut self.host, &self.queue);
        let staged = stage(&mut transaction, slice::from_ref(&update));
        abandon(transaction, cascade);
        update.answer(&staged.map(|()| Commit::default()));
    }

    fn report(&self, updates: Vec<Update>, outcome: &Outcome) {
        self.queue.note_progress();
        shield("a tracing subscriber", || trace(outcome));
        if self.events.receiver_count() > 0 {
            // The last subscriber may have left since.
            let _ =
                self.events.send(outcome.clone().map_or_else(Event::Rejected, Event::Committed));
        }
        updates.into_iter().for_each(|update| update.answer(outcome));
    }

    fn endless(&self, update: &Update) -> Error {
        let mut error = Error::new(
            ErrorKind::Cascade,
            format!("more than {MAX_CASCADE} commits followed from one another"),
            "look for an effect or a render that sets the state it depends on",
        );
        if let Some(Op::Set(slot, _) | Op::Deliver { slot, .. }) = update.ops.first()
            && self.tree.live(slot.node).is_some()
        {
            error = error.at(self.tree.place(slot.node));
        }
        error
    }
}

fn stage<H: Host>(transaction: &mut Transaction<'_, H>, updates: &[Update]) -> Result<(), Error> {
    let ops = updates.iter().flat_map(|update| &update.ops);
    panic::catch_unwind(AssertUnwindSafe(|| transaction.stage(ops)))
        .unwrap_or_else(|panic| Err(Error::panic("the update", &*panic)))
}

/// Rolls back, and withdraws the updates that the abandoned renders queued.
fn abandon<H: Host>(transaction: Transaction<'_, H>, cascade: usize) {
    let queue = transaction.queue;
    let jobs = queue.take_cascade(cascade);
    transaction.roll_back();
    for job in jobs {
        match job {
            Job::Update(update) => update.answer(&Err(Error::new(
                ErrorKind::Render,
                "the render that queued this update was rolled back",
                "queue updates from an effect, which runs only after a commit",
            ))),
            other => queue.push(other),
        }
    }
}
