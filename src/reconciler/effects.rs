//! What runs after a commit: all cleanups, then all new effects, children first.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;

use super::hook::Hook;
use super::tree::Node;
use super::{Host, NodeId, Tree};
use crate::error::panic_text;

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

type Undo = Box<dyn FnOnce()>;

/// One run of an effect. New deps make a new one, so a rollback only has to forget it.
pub(super) struct Effect {
    start: Cell<Option<Box<dyn FnOnce() -> Undo>>>,
    undo: Cell<Option<Undo>>,
}

impl Effect {
    pub(super) fn new<C: Cleanup>(effect: impl FnOnce() -> C + 'static) -> Rc<Self> {
        let start = move || -> Undo {
            let cleanup = effect();
            Box::new(move || cleanup.clean_up())
        };
        Rc::new(Self { start: Cell::new(Some(Box::new(start))), undo: Cell::new(None) })
    }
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
            let undo = effect.start.take().and_then(|start| shield("an effect", start));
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
        .inspect_err(|panic| {
            tracing::error!(target: "trellis_http", panic = panic_text(&**panic), "{culprit} panicked");
        })
        .ok()
}

/// Drops values one by one, since two destructors panicking in one drop would abort the process.
pub(super) fn discard<T>(values: impl IntoIterator<Item = T>) {
    for value in values {
        shield("a destructor", || drop(value));
    }
}
