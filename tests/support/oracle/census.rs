//! Which parts of a tree are mounted, including those that a suspense keeps out of the table.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use trellis_http::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Part {
    /// A list of the collection with this number.
    List(usize),
    /// The fallback of a boundary around a list.
    ListFallback,
    Lagging,
    LaggingFallback,
}

#[derive(Default)]
pub(crate) struct Census {
    parts: Mutex<Vec<Part>>,
    /// Set by a render in which a previous value collides, whatever becomes of that render.
    pub(super) has_collided: AtomicBool,
}

impl Census {
    /// The part counts as mounted for as long as this is. The tree has to provide a `Shared<Census>`.
    pub(crate) fn entry(part: Part) -> Element {
        component(entry, part)
    }

    pub(crate) fn has(&self, part: Part) -> bool {
        self.parts.lock().unwrap().contains(&part)
    }
}

fn entry(cx: &mut Scope, &part: &Part) -> Element {
    let census = cx.use_context::<Shared<Census>>();
    cx.use_effect(part, move || {
        census.parts.lock().unwrap().push(part);
        move || {
            let mut parts = census.parts.lock().unwrap();
            let index = parts.iter().position(|other| *other == part).unwrap();
            parts.swap_remove(index);
        }
    });
    Element::default()
}
