//! One run of an effect or a task, and its cleanup.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;

use super::sender::HookSender;
use crate::error::Error;
use crate::reconciler::common::{catch_unwind, log_panic};
use crate::reconciler::update::Author;

/// What an effect returns: a closure that undoes it, or `()` if there is nothing to undo.
///
/// ```
/// use tokio::task::JoinHandle;
///
/// struct Abort(JoinHandle<()>);
///
/// impl trellis_http::state::Cleanup for Abort {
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

pub(super) type Start = Box<dyn FnOnce() -> Option<Undo>>;
pub(super) type Undo = Box<dyn FnOnce()>;

/// One run of an effect. New deps make a new one, so a rollback only has to forget it.
pub(crate) struct Effect {
    pub(super) token: u64,
    pub(crate) start: Cell<Option<Start>>,
    pub(crate) undo: Cell<Option<Undo>>,
}

impl Effect {
    /// A panic in `effect` goes back to its hook, and fails the component.
    pub(super) fn new<C: Cleanup>(
        sender: HookSender,
        culprit: &'static str,
        effect: impl FnOnce() -> C + 'static,
    ) -> Rc<Self> {
        let token = sender.token;
        let start = move || -> Option<Undo> {
            let cleanup = panic::catch_unwind(AssertUnwindSafe(effect));
            let cleanup = cleanup.map_err(|panic| report(&sender, culprit, &*panic)).ok()?;
            Some(Box::new(move || cleanup.clean_up()))
        };
        Rc::new(Self { token, start: Cell::new(Some(Box::new(start))), undo: Cell::new(None) })
    }

    /// Spawns a task, and aborts it as its cleanup.
    pub(super) fn task<F: Future<Output = ()> + Send + 'static>(
        sender: HookSender,
        culprit: &'static str,
        task: impl FnOnce() -> F + 'static,
    ) -> Rc<Self> {
        Self::new(sender.clone(), culprit, move || {
            let running =
                Author::run(&sender.queue, sender.slot, sender.token, catch_unwind(task()));
            let task = tokio::spawn(async move {
                running.await.unwrap_or_else(|panic| report(&sender, culprit, &*panic));
            });
            move || task.abort()
        })
    }
}

/// Logs it too, since the hook may have moved on before it hears.
fn report(sender: &HookSender, culprit: &str, panic: &(dyn Any + Send)) {
    log_panic(culprit, panic);
    sender.fail(Error::panic(culprit, panic));
}
