//! What a component keeps between renders.

use std::any::{Any, TypeId};
use std::fmt::Debug;
use std::rc::Rc;
use std::sync::Arc;

use super::channel::Channel;
use super::effect::Effect;
use super::resource::Failed;
use crate::error::SourceLine;
use crate::reconciler::common::{Owner, Shared, Value};

#[derive(Clone)]
pub(crate) struct Instance {
    pub(crate) owner: Arc<Owner>,
    pub(crate) hooks: Vec<Hook>,
    /// Whether the last render met a resource that had not loaded.
    pub(crate) loading: bool,
    /// Whether `hooks` is known to be all of them. A loading component may return before its last.
    pub(super) complete: bool,
}

/// Which call made a hook. Every render has to make the same calls in the same order.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct HookCall {
    pub(crate) name: &'static str,
    pub(super) types: TypeId,
    pub(crate) source: SourceLine,
}

/// Each kind of hook uses the parts that it needs. All are shared, so that a copy is cheap.
#[derive(Clone)]
pub(crate) struct Hook {
    pub(crate) call: HookCall,
    deps: Option<Rc<dyn Any>>,
    pub(crate) value: Option<Value>,
    pub(crate) effect: Option<Rc<Effect>>,
    pub(crate) channel: Option<Rc<Channel>>,
    /// Names the work whose deliveries count; an earlier one's may still be in the queue.
    pub(crate) token: u64,
}

/// What `use_debug_value` keeps.
pub(crate) struct DebugValue {
    pub(crate) name: &'static str,
    pub(crate) value: Box<dyn Debug + Send + Sync>,
}

impl Hook {
    pub(super) fn new(call: HookCall) -> Self {
        Self { call, deps: None, value: None, effect: None, channel: None, token: 0 }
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

    pub(crate) fn failure(&self) -> Option<&Shared<Failed>> {
        self.value.as_ref()?.get()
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
