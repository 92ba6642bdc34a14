//! What runs after a commit: all cleanups, then all new effects, children first.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;

use super::hook::Hook;
use super::resource::Courier;
use super::unwind::catch_unwind;
use super::{Host, Node, NodeId, Tree};
use crate::error::{Error, panic_text};

/// What an effect returns: a closure that undoes it, or `()` if there is nothing to undo.
///
/// ```
/// use tokio::task::JoinHandle;
///
/// struct Abort(JoinHandle<()>);
///
/// impl trellis_http::Cleanup for Abort {
///     fn clean_up(self) {
///         self.0.abort();
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "an effect cannot return `{Self}`",
    note = "return a closure that cleans up, or end the effect with `;` to return `()`",
    note = "effects are not async; for that, use `cx.use_task`"
)]
pub trait Cleanup: Send + 'static {
    /// Undoes the effect.
    fn clean_up(self);
}

impl Cleanup for () {
    fn clean_up(self) {}
}

impl<F: FnOnce() + Send + 'static> Cleanup for F {
    fn clean_up(self) {
        self();
    }
}

type Start = Box<dyn FnOnce() -> Option<Undo>>;
type Undo = Box<dyn FnOnce()>;

/// One run of an effect. New deps make a new one, so a rollback only has to forget it.
pub(super) struct Effect {
    start: Cell<Option<Start>>,
    undo: Cell<Option<Undo>>,
}

impl Effect {
    /// A panic in `effect` goes back to its hook, and fails the component.
    pub(super) fn new<C: Cleanup>(
        courier: Courier,
        culprit: &'static str,
        effect: impl FnOnce() -> C + 'static,
    ) -> Rc<Self> {
        let start = move || -> Option<Undo> {
            let cleanup = panic::catch_unwind(AssertUnwindSafe(effect));
            let cleanup = cleanup.map_err(|panic| report(&courier, culprit, &*panic)).ok()?;
            Some(Box::new(move || cleanup.clean_up()))
        };
        Rc::new(Self { start: Cell::new(Some(Box::new(start))), undo: Cell::new(None) })
    }

    /// Spawns a task, and aborts it as its cleanup.
    pub(super) fn task<F: Future<Output = ()> + Send + 'static>(
        courier: Courier,
        culprit: &'static str,
        task: impl FnOnce() -> F + 'static,
    ) -> Rc<Self> {
        Self::new(courier.clone(), culprit, move || {
            let running = catch_unwind(task());
            let task = tokio::spawn(async move {
                running.await.unwrap_or_else(|panic| report(&courier, culprit, &*panic));
            });
            move || task.abort()
        })
    }
}

/// Logs it too, since the hook may have moved on before it hears.
fn report(courier: &Courier, culprit: &str, panic: &(dyn Any + Send)) {
    log_panic(culprit, panic);
    courier.fail(Error::panic(culprit, panic));
}

fn log_panic(culprit: &str, panic: &(dyn Any + Send)) {
    tracing::error!(target: "trellis_http", panic = panic_text(panic), "{culprit} panicked");
}

pub(super) struct Effects {
    ended: Vec<(NodeId, Rc<Effect>)>,
    begun: Vec<(NodeId, Rc<Effect>)>,
}

impl Effects {
    /// Reads from the open journal which effects the transaction replaced.
    pub(super) fn collect<H: Host>(tree: &Tree<H>) -> Self {
        let (mut ended, mut begun) = (Vec::new(), Vec::new());
        for change in tree.changes() {
            let (before, after) = (hooks(change.before), hooks(change.after));
            ended.extend(only_in(before, after).map(|effect| (change.id, effect)));
            begun.extend(only_in(after, before).map(|effect| (change.id, effect)));
        }
        for effects in [&mut ended, &mut begun] {
            effects.sort_by(|(a, _), (b, _)| tree.order_children_first(*a, *b));
        }
        Self { ended, begun }
    }

    pub(super) fn clean_up(&self) {
        for undo in self.ended.iter().filter_map(|(_, effect)| effect.undo.take()) {
            shield("a cleanup", undo);
        }
    }

    pub(super) fn start(self) {
        for (_, effect) in self.begun {
            let undo = effect.start.take().and_then(|start| shield("an effect", start)?);
            effect.undo.set(undo);
        }
    }
}

fn hooks<H: Host>(node: Option<&Node<H>>) -> &[Hook] {
    node.and_then(Node::instance).map_or(&[], |instance| &instance.hooks)
}

fn only_in(these: &[Hook], those: &[Hook]) -> impl Iterator<Item = Rc<Effect>> {
    these.iter().enumerate().filter_map(move |(index, hook)| {
        let effect = hook.effect.as_ref()?;
        let other = those.get(index).and_then(|hook| hook.effect.as_ref());
        (!other.is_some_and(|other| Rc::ptr_eq(effect, other))).then(|| Rc::clone(effect))
    })
}

/// Runs users' code where a panic can no longer fail anything, and logs one.
pub(super) fn shield<T>(culprit: &str, run: impl FnOnce() -> T) -> Option<T> {
    panic::catch_unwind(AssertUnwindSafe(run))
        .inspect_err(|panic| log_panic(culprit, &**panic))
        .ok()
}

/// Drops values one by one, since two destructors panicking in one drop would abort the process.
pub(super) fn discard<T>(values: impl IntoIterator<Item = T>) {
    for value in values {
        shield("a destructor", || drop(value));
    }
}
