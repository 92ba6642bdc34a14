//! What a component keeps between renders.

use std::any::{Any, TypeId};
use std::fmt::{self, Debug};
use std::rc::Rc;
use std::sync::Arc;

use super::channel::Channel;
use super::effect::Effect;
use super::sender::Failed;
use crate::error::SourceLine;
use crate::reconciler::common::{Owner, Shared, Value};

#[derive(Clone)]
pub(crate) struct Instance {
    pub(crate) owner: Arc<Owner>,
    pub(crate) hooks: Box<[Hook]>,
    /// Whether the last render met a resource that had not loaded.
    pub(crate) loading: bool,
    /// Whether `hooks` is known to be all of them. A loading component may return before its last.
    pub(super) complete: bool,
}

/// Which call made a hook. Every render has to make the same calls in the same order.
#[derive(Clone, Copy)]
pub(crate) struct HookCall {
    pub(crate) kind: HookKind,
    pub(super) types: fn() -> TypeId,
    pub(crate) source: SourceLine,
}

impl PartialEq for HookCall {
    fn eq(&self, other: &Self) -> bool {
        (self.kind, (self.types)(), self.source) == (other.kind, (other.types)(), other.source)
    }
}

/// Prints as the name of its method.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum HookKind {
    State,
    Memo,
    Ref,
    Effect,
    Task,
    Watch,
    DebugValue,
    Resource,
    ResourceWith,
}

impl HookKind {
    pub(crate) fn is_resource(self) -> bool {
        matches!(self, Self::Resource | Self::ResourceWith)
    }

    pub(crate) fn spawns_task(self) -> bool {
        self == Self::Task || self.is_resource()
    }
}

impl fmt::Display for HookKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::State => "use_state",
            Self::Memo => "use_memo",
            Self::Ref => "use_ref",
            Self::Effect => "use_effect",
            Self::Task => "use_task",
            Self::Watch => "use_watch",
            Self::DebugValue => "use_debug_value",
            Self::Resource => "use_resource",
            Self::ResourceWith => "use_resource_with",
        })
    }
}

/// Each kind of hook uses the parts that it needs. All are shared, so that a copy is cheap.
#[derive(Clone)]
pub(crate) struct Hook {
    pub(crate) call: HookCall,
    /// For `use_watch`, its channel.
    deps: Option<Rc<dyn Any>>,
    pub(crate) value: Option<Value>,
    pub(crate) effect: Option<Rc<Effect>>,
}

/// Makes a [`Value`] of something that is never compared.
#[derive(Clone)]
pub(super) struct Opaque<T>(pub(super) T);

impl<T> PartialEq for Opaque<T> {
    fn eq(&self, _: &Self) -> bool {
        false
    }
}

/// What `use_debug_value` keeps.
pub(crate) struct DebugValue {
    pub(crate) name: &'static str,
    pub(crate) value: Box<dyn Debug + Send + Sync>,
}

impl Hook {
    pub(super) fn new(call: HookCall) -> Self {
        Self { call, deps: None, value: None, effect: None }
    }

    /// That of the work whose deliveries count; an earlier one's may still be in the queue.
    pub(crate) fn token(&self) -> Option<u64> {
        Some(self.effect.as_ref()?.token)
    }

    pub(super) fn channel(&self) -> Option<Rc<Channel>> {
        self.deps.clone()?.downcast().ok()
    }

    pub(super) fn set_channel(&mut self, channel: Rc<Channel>) {
        self.deps = Some(channel);
    }

    /// Stores `deps`, and says whether they differ from the last ones.
    pub(super) fn renew<D: PartialEq + 'static>(&mut self, deps: D) -> bool {
        let changed = self.deps.as_ref().and_then(|old| old.downcast_ref()) != Some(&deps);
        if changed {
            self.deps = Some(Rc::new(deps));
        }
        changed
    }

    /// Has the next render start its work again.
    pub(crate) fn restart(&mut self) {
        self.deps = None;
    }

    pub(crate) fn debug_value(&self) -> Option<&DebugValue> {
        self.value.as_ref()?.get().map(|Opaque(value)| value)
    }

    pub(crate) fn failure(&self) -> Option<&Shared<Failed>> {
        self.value.as_ref()?.get()
    }

    /// Whether it is a resource that has neither got its value nor given up.
    pub(crate) fn is_loading(&self) -> bool {
        let has_loaded = self.value.is_some() && self.failure().is_none();
        self.call.kind.is_resource() && self.effect.is_some() && !has_loaded && !self.has_given_up()
    }

    pub(crate) fn has_given_up(&self) -> bool {
        self.failure().is_some_and(|failure| failure.is_final)
    }

    pub(crate) fn get<T: Clone + 'static>(&self) -> Option<T> {
        self.value.as_ref()?.get().cloned()
    }

    pub(super) fn get_or_insert_with<T>(&mut self, make: impl FnOnce() -> T) -> T
    where
        T: Clone + PartialEq + Send + Sync + 'static,
    {
        self.get().unwrap_or_else(|| {
            let value = make();
            self.value = Some(Value::new(value.clone()));
            value
        })
    }
}
