//! The hooks, as a component calls them.

use std::any::{Any, TypeId, type_name};
use std::fmt;
use std::panic::{self, Location};
use std::rc::Rc;
use std::sync::Arc;

use smallvec::SmallVec;
use tokio::sync::watch;

use super::channel::Channels;
use super::effect::{Cleanup, Effect};
use super::hook::{DebugValue, Hook, HookCall, HookKind, Instance, Opaque};
use super::sender::HookSender;
use crate::error::{Error, ErrorKind, SourceLine};
use crate::reconciler::common::{
    ContextType, Contexts, Input, NodeId, Owner, Shared, Slot, Value, short_name,
};
use crate::reconciler::update::{Queue, Setter};

/// A component's access to what it keeps between renders.
///
/// Hooks are told apart by the order of their calls, so every render has to make the same calls.
/// A render can be rolled back or repeated: leave side effects to [`use_effect`](Self::use_effect)
/// and [`use_task`](Self::use_task).
///
/// ```
/// use trellis_http::prelude::*;
///
/// fn counter(cx: &mut Scope, _: &()) -> Element {
///     let (count, set_count) = cx.use_state(|| 0_u32);
///     route("/count")
///         .child(get("", move || async move { count.to_string() }))
///         .child(post("", move || async move {
///             set_count.update(|count| count + 1);
///         }))
///         .into()
/// }
/// ```
pub struct Scope {
    node: NodeId,
    pub(crate) queue: Arc<Queue>,
    channels: Rc<Channels>,
    /// Gets its hooks when the render ends.
    pub(crate) instance: Instance,
    pub(super) hooks: SmallVec<[Hook; 4]>,
    cursor: usize,
    providers: SmallVec<[(NodeId, Value); 4]>,
    inputs: Vec<Input>,
    /// The entry of a collection that it renders, and how to find the key in that.
    pub(crate) row: Option<(Value, FindKey)>,
    misuse: Option<Error>,
}

type FindKey = fn(&Value) -> Option<&dyn Any>;

impl Scope {
    /// State that lasts while the component is mounted. Setting another value renders it again.
    #[doc(alias("useState", "useReducer"))]
    #[track_caller]
    pub fn use_state<T>(&mut self, initial: impl FnOnce() -> T) -> (T, Setter<T>)
    where
        T: Clone + PartialEq + Send + Sync + 'static,
    {
        let setter = Setter::new(Arc::clone(&self.queue), self.next_slot());
        (self.hook::<T>(HookKind::State).get_or_insert_with(initial), setter)
    }

    /// The result of `compute`, which runs again only when `deps` change.
    ///
    /// ```
    /// # use trellis_http::prelude::*;
    /// fn blocklist(cx: &mut Scope, text: &String) -> Element {
    ///     let names = cx.use_memo(text.clone(), || Shared::new(text.lines().map(String::from).collect::<Vec<_>>()));
    ///     get("/blocked", move || async move { names.len().to_string() }).into()
    /// }
    /// ```
    #[doc(alias("useMemo", "useCallback"))]
    #[track_caller]
    pub fn use_memo<D, T>(&mut self, deps: D, compute: impl FnOnce() -> T) -> T
    where
        D: PartialEq + Send + 'static,
        T: Clone + Send + Sync + 'static,
    {
        let hook = self.hook::<(D, T)>(HookKind::Memo);
        if hook.renew(deps) {
            hook.value = None;
        }
        hook.get_or_insert_with(|| Opaque(compute())).0
    }

    /// A value made once for each mount, such as a pool or a counter, to share with handlers.
    ///
    /// Changing what is inside renders nothing, and is not undone when a commit fails.
    ///
    /// ```
    /// # use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
    /// # use trellis_http::prelude::*;
    /// fn visits(cx: &mut Scope, _: &()) -> Element {
    ///     let count = cx.use_ref(AtomicU64::default);
    ///     get("/", move || async move { count.fetch_add(1, Relaxed).to_string() }).into()
    /// }
    /// ```
    #[doc(alias("useRef"))]
    #[track_caller]
    pub fn use_ref<T: Send + Sync + 'static>(&mut self, make: impl FnOnce() -> T) -> Shared<T> {
        self.hook::<T>(HookKind::Ref).get_or_insert_with(|| Shared::new(make()))
    }

    /// Runs `effect` after the commit that mounts the component, and after each one that changes
    /// `deps`. The closure that it may return runs before the next time, and on unmount.
    ///
    /// Both run on the root's own thread, inside the tokio runtime's context. They hold up later
    /// commits for as long as they take, but no requests. A panic in `effect` fails the component,
    /// in a commit of its own.
    ///
    /// ```
    /// # use trellis_http::prelude::*;
    /// fn plugin(cx: &mut Scope, &name: &&'static str) -> Element {
    ///     cx.use_effect(name, move || {
    ///         println!("{name} is live");
    ///         move || println!("{name} has gone")
    ///     });
    ///     Element::default()
    /// }
    /// ```
    #[doc(alias("useEffect"))]
    #[track_caller]
    pub fn use_effect<D, C>(&mut self, deps: D, effect: impl FnOnce() -> C + Send + 'static)
    where
        D: PartialEq + Send + 'static,
        C: Cleanup,
    {
        let start = |sender| Effect::new(sender, "an effect", effect);
        self.background::<D, ()>(HookKind::Effect, deps, start);
    }

    /// Spawns a task after the commit, and aborts it on unmount or when `deps` change. A panic in it
    /// fails the component.
    ///
    /// If another caller's update ends the task, what the task has queued for this component behind
    /// that update is dropped. An update of its own that ends it drops nothing.
    ///
    /// ```
    /// # use trellis_http::prelude::*;
    /// fn trial(cx: &mut Scope, &length: &std::time::Duration) -> Element {
    ///     let (is_open, set_open) = cx.use_state(|| true);
    ///     cx.use_task(length, move || async move {
    ///         tokio::time::sleep(length).await;
    ///         set_open.set(false);
    ///     });
    ///     is_open.then(|| get("/trial", || async {})).into()
    /// }
    /// ```
    #[track_caller]
    pub fn use_task<D, F>(&mut self, deps: D, task: impl FnOnce() -> F + Send + 'static)
    where
        D: PartialEq + Send + 'static,
        F: Future<Output = ()> + Send + 'static,
    {
        self.background::<D, ()>(HookKind::Task, deps, |sender| {
            Effect::task(sender, "a task", task)
        });
    }

    /// The value of a tokio `watch` channel. A new value renders all of the root's readers of that
    /// channel in one commit. If that is rejected, they keep the last value that landed, which a
    /// reader that mounts meanwhile gets too, and the new one [waits](crate::Root::waiting).
    ///
    /// ```
    /// # use trellis_http::prelude::*;
    /// fn beta(cx: &mut Scope, flag: &Shared<tokio::sync::watch::Receiver<bool>>) -> Element {
    ///     cx.use_watch(flag).then(|| get("/beta", || async {})).into()
    /// }
    /// ```
    #[doc(alias("useSyncExternalStore"))]
    #[track_caller]
    pub fn use_watch<T>(&mut self, receiver: &watch::Receiver<T>) -> T
    where
        T: Clone + PartialEq + Send + Sync + 'static,
    {
        let index = self.cursor;
        let known = self.hook::<T>(HookKind::Watch).channel().filter(|known| known.is(receiver));
        let channel = known.unwrap_or_else(|| self.channels.follow(receiver, &self.queue));
        self.read(Input::Channel(channel.id));
        let value = channel.value.borrow().clone();
        self.hooks[index].set_channel(channel);
        // The channel was found by its identity, so its value has this type.
        value.get().cloned().unwrap_or_else(|| receiver.borrow().clone())
    }

    /// The value of the nearest [`provide`](crate::provide) of this type. A new value renders the
    /// component again, even if the components in between are skipped.
    ///
    /// Without a provider the commit fails. There is no value to return, so the render is unwound;
    /// under `panic = "abort"`, call [`try_use_context`](Self::try_use_context) instead.
    #[doc(alias("useContext"))]
    #[track_caller]
    pub fn use_context<T: Clone + 'static>(&mut self) -> T {
        let source = Location::caller();
        self.try_use_context().unwrap_or_else(|| {
            self.refuse(ContextType::of::<T>().missing(), source);
            panic::resume_unwind(Box::new(()))
        })
    }

    /// As [`use_context`](Self::use_context), for a context that may be absent.
    pub fn try_use_context<T: Clone + 'static>(&mut self) -> Option<T> {
        let mut providers = self.providers.iter();
        let (provider, value) = providers.find_map(|(id, value)| Some((*id, value.get::<T>()?)))?;
        let value = value.clone();
        self.read(Input::Provider(provider));
        Some(value)
    }

    /// The key of the entry that [`each`](crate::each) renders with this component. It is not a
    /// hook, and never changes while the component is mounted.
    ///
    /// In any other component, or with another type than the collection's, the commit fails as it
    /// does for a missing [context](Self::use_context).
    ///
    /// ```
    /// # use trellis_http::prelude::*;
    /// fn page(cx: &mut Scope, &text: &&'static str) -> Element {
    ///     get(format!("/pages/{}", cx.row_key::<u32>()), move || async move { text }).into()
    /// }
    ///
    /// let app = each(&Collection::from_iter([(7_u32, "Seven")]), page);
    /// ```
    #[track_caller]
    pub fn row_key<K: Clone + 'static>(&mut self) -> K {
        let key = self.row.as_ref().and_then(|(item, find_key)| find_key(item));
        let (problem, fix) = match key.map(<dyn Any>::downcast_ref::<K>) {
            Some(Some(key)) => return key.clone(),
            Some(None) => (
                format!("the collection's keys are not of type `{}`", short_name(type_name::<K>())),
                "give `row_key` the `K` of the `Collection<K, V>`",
            ),
            None => (
                "`row_key` was called in a component that renders no row".to_owned(),
                "call it in the function that is given to `each`, and pass the key down",
            ),
        };
        self.refuse(Error::new(ErrorKind::MissingContext, problem, fix), Location::caller());
        panic::resume_unwind(Box::new(()))
    }

    /// Offers a value to whoever inspects the tree, who sees no props or state otherwise. It is
    /// formatted only when somebody looks.
    #[doc(alias("useDebugValue"))]
    #[track_caller]
    pub fn use_debug_value(
        &mut self,
        name: &'static str,
        value: impl fmt::Debug + Send + Sync + 'static,
    ) {
        let value = Opaque(DebugValue { name, value: Box::new(value) });
        self.hook::<DebugValue>(HookKind::DebugValue).value = Some(Value::new(value));
    }

    /// Every context above the component, which renders again when any of them changes.
    pub fn use_contexts(&mut self) -> Contexts {
        self.inputs.retain(|input| !matches!(input, Input::Provider(_)));
        self.inputs.extend(self.providers.iter().map(|(id, _)| Input::Provider(*id)));
        Contexts(self.providers.iter().map(|(_, value)| value.clone()).collect())
    }
}

impl Scope {
    pub(crate) fn new<'a>(
        node: NodeId,
        queue: &Arc<Queue>,
        channels: &Rc<Channels>,
        owner: Arc<Owner>,
        previous: Option<&Instance>,
        providers: impl Iterator<Item = (NodeId, &'a Value)>,
    ) -> Self {
        Self {
            node,
            queue: Arc::clone(queue),
            channels: Rc::clone(channels),
            instance: Instance {
                owner,
                hooks: Box::default(),
                loading: false,
                complete: previous.is_some_and(|instance| instance.complete),
            },
            hooks: previous.map_or_else(SmallVec::new, |it| it.hooks.iter().cloned().collect()),
            cursor: 0,
            providers: providers.map(|(id, value)| (id, value.clone())).collect(),
            inputs: Vec::new(),
            row: None,
            misuse: None,
        }
    }

    /// What the render leaves behind, and the rule that it broke, if any. A render that fails or
    /// is loading need not reach all of its hooks.
    pub(crate) fn finish(mut self, succeeded: bool) -> (Instance, Vec<Input>, Option<Error>) {
        if succeeded && !self.instance.loading {
            if let Some(&Hook { call, .. }) = self.hooks.get(self.cursor) {
                let problem = format!("this render did not reach `{}`", call.kind);
                self.refuse(hook_order(&problem), call.source);
            }
            self.instance.complete = true;
        }
        self.instance.hooks = self.hooks.drain(..).collect();
        (self.instance, self.inputs, self.misuse)
    }

    /// A hook whose work starts after the commit, and fails the component if it panics.
    #[track_caller]
    pub(super) fn background<D: PartialEq + 'static, T: 'static>(
        &mut self,
        kind: HookKind,
        deps: D,
        start: impl FnOnce(HookSender) -> Rc<Effect>,
    ) -> &Hook {
        let index = self.next_slot().index;
        if let Some(failure) = self.hook_with_task::<D, T>(kind, deps, start).failure() {
            let error = failure.error.clone();
            self.refuse(error, Location::caller());
        }
        &self.hooks[index]
    }

    #[track_caller]
    pub(super) fn hook_with_task<D: PartialEq + 'static, T: 'static>(
        &mut self,
        kind: HookKind,
        deps: D,
        start: impl FnOnce(HookSender) -> Rc<Effect>,
    ) -> &Hook {
        let (queue, slot) = (Arc::clone(&self.queue), self.next_slot());
        let hook = self.hook::<(D, T)>(kind);
        if hook.renew(deps) {
            let token = queue.token();
            hook.value = None;
            hook.effect = Some(start(HookSender { queue, slot, token }));
        }
        hook
    }

    pub(crate) fn read(&mut self, input: Input) {
        if !self.inputs.contains(&input) {
            self.inputs.push(input);
        }
    }

    pub(super) fn next_slot(&self) -> Slot {
        Slot { node: self.node, index: self.cursor }
    }

    /// The next hook. After a change of order it is a blank one, so that the render can run out.
    #[track_caller]
    pub(super) fn hook<T: 'static>(&mut self, kind: HookKind) -> &mut Hook {
        let call = HookCall { kind, types: TypeId::of::<T>, source: Location::caller() };
        let index = self.cursor;
        self.cursor += 1;
        let problem = match self.hooks.get(index).map(|hook| hook.call) {
            Some(last) if last == call => return &mut self.hooks[index],
            Some(HookCall { kind: last, source, .. }) => Some(format!(
                "`{kind}` was called where the last render called `{last}` ({source})"
            )),
            None => (self.instance.complete).then(|| format!("`{kind}` is new in this render")),
        };
        if let Some(problem) = problem {
            self.refuse(hook_order(&problem), call.source);
        }
        self.hooks.truncate(index);
        self.hooks.push(Hook::new(call));
        &mut self.hooks[index]
    }

    pub(crate) fn refuse(&mut self, error: Error, source: SourceLine) {
        let path = self.instance.owner.to_string();
        self.misuse.get_or_insert(error.at(crate::error::Place { path, source }));
    }
}

fn hook_order(problem: &str) -> Error {
    Error::new(
        ErrorKind::HookOrder,
        format!("the order of hooks changed: {problem}"),
        "call every hook on every render, outside conditions and loops, \
         or move the conditional part into a component of its own",
    )
}

impl fmt::Debug for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Scope({})", self.instance.owner)
    }
}
