//! Dropping values that may nest without bound, on a bounded stack.
//!
//! Elements hold elements, as children and also inside props and closures, where no loop of ours
//! can reach them. A tree that was rejected for its depth must not abort the process on its way out.

use std::any::Any;
use std::cell::{Cell, RefCell};

const MAX_NESTING: u32 = 32;

thread_local! {
    static NESTING: Cell<u32> = const { Cell::new(0) };
    static DEFERRED: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

/// Drops `value` now or, from deep within other such drops, when the outermost of them ends.
pub(crate) fn drop_deferred<T: 'static>(value: T) {
    let nesting = NESTING.get();
    if nesting >= MAX_NESTING {
        // While the thread's locals are torn down, the value goes with the closure instead.
        let _ = DEFERRED.try_with(|deferred| deferred.borrow_mut().push(Box::new(value)));
        return;
    }
    NESTING.set(nesting + 1);
    let _level = Level(nesting);
    drop(value);
    while nesting == 0
        && let Ok(Some(next)) = DEFERRED.try_with(|deferred| deferred.borrow_mut().pop())
    {
        drop(next);
    }
}

/// Restores the count even if a destructor panics.
struct Level(u32);

impl Drop for Level {
    fn drop(&mut self) {
        NESTING.set(self.0);
    }
}
