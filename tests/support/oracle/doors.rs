//! Upstreams that one update flips between a guard over a private backend, and an open public one.

use std::sync::Mutex;

use fastrand::Rng;
use tokio::sync::watch;
use trellis_http::auth::api_key;
use trellis_http::prelude::*;
use trellis_http::upstream::{Backend, forward, upstream};

use super::pair::{KEY, Pair};
use super::visits::{Moment, Visit};

/// What flips a door. There is one door for each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Way {
    Insert,
    /// The guard is a row of one collection, and the backend a row of another.
    Batch,
    Render,
    Channel,
}

impl Way {
    pub(super) fn prefix(self) -> String {
        format!("/side/door/{self:?}")
    }
}

/// A door's shape is a number with these bits, so that any channel can choose it.
const PRIVATE: u8 = 1;
const FROM_COLLECTION: u8 = 2;
const GUARD_ABOVE: u8 = 4;
const OTHER_KEY: u8 = 8;

#[derive(Clone, PartialEq)]
pub(crate) struct Doors {
    pub(super) wiring: Shared<Wiring>,
    shapes: Collection<u8, u8>,
    guards: Collection<u8, bool>,
    members: Collection<u8, Backend>,
    /// The shape of the door that a render flips.
    rendered: u8,
}

pub(super) struct Wiring {
    pub(super) pair: Shared<Pair>,
    channel: watch::Receiver<u8>,
    /// The public backend, and the private one.
    collections: [Collection<u8, Backend>; 2],
    /// The visit that effects and cleanups add their requests to.
    pub(super) visit: Mutex<Option<Visit>>,
}

impl Doors {
    pub(crate) fn new(pair: &Shared<Pair>, channel: watch::Receiver<u8>) -> Self {
        let only = |is_private| Collection::from_iter([(0, pair.url(is_private).into())]);
        let (collections, visit) = ([false, true].map(only), Mutex::default());
        Self {
            wiring: Shared::new(Wiring { pair: pair.clone(), channel, collections, visit }),
            shapes: Collection::from_iter([(0, 0)]),
            guards: Collection::from_iter([(0, false)]),
            members: only(false),
            rendered: 0,
        }
    }

    pub(crate) fn element(&self) -> Element {
        component(doors, self.clone())
    }

    /// Queues an insert or a batch. For the other ways, the caller renders `element` or sends the result.
    pub(crate) fn flip(&mut self, way: Way, root: &Root, rng: &mut Rng) -> u8 {
        let is_private = !Self::is_private(way, root);
        // Mostly the same few, so that the upstream and the forward keep their nodes.
        let others = if rng.u8(..4) == 0 { rng.u8(..16) } else { rng.u8(..4) };
        let shape = others & !PRIVATE | u8::from(is_private);
        match way {
            Way::Insert => drop(self.shapes.insert(0, shape)),
            Way::Batch => drop(batch(|| {
                self.guards.insert(0, is_private);
                (0..2).for_each(|key| drop(self.members.remove(&key)));
                self.members.insert(rng.u8(..2), self.wiring.pair.url(is_private).into());
            })),
            Way::Render => self.rendered = shape,
            Way::Channel => {}
        }
        shape
    }

    /// By the current table.
    pub(super) fn is_private(way: Way, root: &Root) -> bool {
        let sign = way.prefix() + "/private";
        root.routes().iter().any(|route| route.pattern() == sign)
    }
}

fn doors(_: &mut Scope, doors: &Doors) -> Element {
    let batched = route(Way::Batch.prefix())
        .child(each(&doors.guards, |_, &is_private| {
            let probe = component(probe, (Way::Batch, is_private));
            fragment().child(probe).child(is_private.then(lock)).into()
        }))
        .child(upstream("door").backends_from(&doors.members).child(passage(None)));
    provide(doors.wiring.clone())
        .child(each(&doors.shapes, |_, &shape| component(door, (Way::Insert, shape))))
        .child(batched)
        .child(component(door, (Way::Render, doors.rendered)))
        .child(component(watched_door, ()))
        .into()
}

fn watched_door(cx: &mut Scope, _: &()) -> Element {
    let wiring = cx.use_context::<Shared<Wiring>>();
    component(door, (Way::Channel, cx.use_watch(&wiring.channel)))
}

fn door(cx: &mut Scope, &(way, shape): &(Way, u8)) -> Element {
    let (wiring, has) = (cx.use_context::<Shared<Wiring>>(), |bit| shape & bit != 0);
    let group = if has(FROM_COLLECTION) {
        upstream("door").backends_from(&wiring.collections[usize::from(has(PRIVATE))])
    } else {
        upstream("door").backend(wiring.pair.url(has(PRIVATE)))
    };
    let lock_at = |is_above| (has(PRIVATE) && has(GUARD_ABOVE) == is_above).then(lock);
    let group = Element::from(group.child(passage(lock_at(false))));
    // Its effect comes before any that the upstream may have.
    route(way.prefix())
        .child(component(probe, (way, has(PRIVATE))))
        .child(lock_at(true))
        .child(group.key(u8::from(has(OTHER_KEY))))
        .into()
}

/// The guard, and a route that shows it in the table.
fn lock() -> Element {
    fragment().child(api_key([KEY])).child(get("/private", || async {})).into()
}

/// A request with `x-hold` stays in the middleware until it is polled again.
fn passage(lock: Option<Element>) -> Element {
    let hold = |request: Request, next: Next| async move {
        if request.headers().contains_key("x-hold") {
            tokio::task::yield_now().await;
        }
        next.run(request).await
    };
    route("").child(middleware(hold)).child(lock).child(forward("door")).into()
}

/// Starts requests between a flip's swap and the end of its effects.
fn probe(cx: &mut Scope, &(way, is_private): &(Way, bool)) -> Element {
    let wiring = cx.use_context::<Shared<Wiring>>();
    let knock = move |moment| {
        let mut visit = wiring.visit.lock().unwrap();
        visit.iter_mut().filter(|visit| visit.way == way).for_each(|visit| visit.knock(moment));
    };
    cx.use_effect(is_private, move || {
        knock(Moment::Effect);
        move || knock(Moment::Cleanup)
    });
    Element::default()
}
