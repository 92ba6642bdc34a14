//! Random trees whose routes depend on channels, contexts and loads, and often collide.

use fastrand::Rng;
use tokio::sync::watch;
use trellis_http::{annotate, prelude::*};

use super::extras;
use super::holder;
use super::kit::{Loads, around, lagging, page};

pub(super) const CHANNELS: usize = 3;
pub(super) const VALUES: u8 = 4;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Spec {
    pub(super) kind: Kind,
    pub(super) choice: usize,
    pub(super) children: Vec<Spec>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Endpoint,
    /// Fails for some values.
    Fragile,
    Reader,
    Provider,
    Consumer,
    Resource,
    FlakyResource,
    Boundary,
    Suspense,
    Route,
    Domain,
    /// A boundary over a resource whose previous value chooses a route.
    Lagging,
    /// This and the next two occur only in the chain that holds the list.
    List,
    ListBoundary,
    Curtain,
}

/// The inputs from outside, as a context.
#[derive(Clone, PartialEq)]
pub(super) struct World {
    pub(super) channels: Shared<[watch::Receiver<u8>; CHANNELS]>,
    pub(super) loads: Shared<Loads>,
    pub(super) collections: [Collection<u8, Spec>; 2],
}

/// On every endpoint that was rendered from this value of this channel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Saw(pub(super) usize, pub(super) u8);

impl Spec {
    pub(super) fn random(rng: &mut Rng, depth: u8, may_lag: bool) -> Self {
        use Kind::*;
        let inner = [
            Endpoint,
            Reader,
            Reader,
            Reader,
            Reader,
            Provider,
            Consumer,
            Resource,
            Resource,
            FlakyResource,
            Boundary,
            Boundary,
            Boundary,
            Suspense,
            Route,
            Domain,
        ];
        let leaf = match rng.u8(..12) {
            0 => Fragile,
            1..7 if may_lag => Lagging,
            _ => Endpoint,
        };
        let kind = match depth {
            0 => leaf,
            // A resource lags only while it stays mounted, and what is above it changes.
            1 if may_lag && rng.bool() => Reader,
            _ => rng.choice(inner).unwrap(),
        };
        let count =
            if matches!(kind, Endpoint | Fragile | Lagging) { 0 } else { 1 + rng.usize(..5) / 4 };
        let children = (0..count).map(|_| Self::random(rng, depth - 1, may_lag)).collect();
        Self { kind, choice: rng.usize(..1 << 30), children }
    }

    pub(super) fn mutate(&mut self, rng: &mut Rng) {
        match rng.choice(&mut self.children) {
            Some(child) if rng.u8(..4) > 0 => child.mutate(rng),
            _ => self.choice = rng.usize(..1 << 30),
        }
    }

    /// `shift` is what the inputs above it come to.
    pub(super) fn element(&self, shift: usize) -> Element {
        let (number, props) = (self.choice / 16 + shift, (self.clone(), shift));
        let children = self.inside(shift);
        // Most fallbacks have a route of their own, but some compete for the common ones.
        let stand_in =
            if self.choice.is_multiple_of(3) { page(self.choice / 3) } else { self.marker() };
        match self.kind {
            Kind::Endpoint => page(number),
            Kind::Fragile if number % 4 == 0 => fail("on purpose"),
            Kind::Fragile => self.marker(),
            Kind::Reader => component(reader, props),
            Kind::Provider => provide(number % 3).child(children).into(),
            Kind::Consumer => component(consumer, props),
            Kind::Resource => component(resource, props),
            Kind::FlakyResource => component(extras::flaky, props),
            Kind::Boundary => error_boundary(move |_| stand_in.clone()).child(children).into(),
            Kind::Suspense => suspense(self.marker()).child(children).into(),
            Kind::Lagging => lagging(number),
            Kind::List => component(holder::list, number),
            Kind::ListBoundary => around::boundary(children),
            Kind::Curtain => around::curtain(number, children),
            Kind::Route => route(["", "/a"][number % 2]).child(children).into(),
            Kind::Domain => {
                let name = ["a.test", "b.test", "c.test"][number % 3];
                extras::maybe_exclusive(domain(name), self.choice.is_multiple_of(2))
                    .child(children)
                    .into()
            }
        }
    }

    pub(super) fn inside(&self, shift: usize) -> Element {
        fragment().children(self.children.iter().map(|child| child.element(shift))).into()
    }

    pub(super) fn marker(&self) -> Element {
        get(format!("/own/{}", self.choice), || async {}).into()
    }
}

fn reader(cx: &mut Scope, (spec, shift): &(Spec, usize)) -> Element {
    let (channel, world) = (spec.choice % CHANNELS, cx.use_context::<World>());
    let value = cx.use_watch(&world.channels[channel]);
    let is_shown = (spec.choice / 4 + usize::from(value)) % 5 > 0;
    let children = is_shown.then(|| spec.inside(shift + usize::from(value)));
    annotate(Saw(channel, value)).child(spec.marker()).child(children).into()
}

fn consumer(cx: &mut Scope, (spec, shift): &(Spec, usize)) -> Element {
    spec.inside(shift + cx.try_use_context::<usize>().unwrap_or(0))
}

fn resource(cx: &mut Scope, (spec, shift): &(Spec, usize)) -> Element {
    let (load, number) = (cx.use_context::<World>().loads.begin(), spec.choice / 4 + shift);
    let loaded = cx.use_resource(number, move || async move {
        load.finish().await;
        if number % 13 == 0 {
            std::panic::resume_unwind(Box::new("on purpose"));
        }
        number
    });
    loaded.map(|number| spec.inside(*number)).into()
}
