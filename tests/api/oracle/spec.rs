//! Random trees of routes, middleware and boundaries.

use fastrand::Rng;
use trellis_http::prelude::*;

use crate::support::*;

const PATHS: [&str; 8] = ["", "/a", "/b", "/c", "/:x", "/a/:y", "/v{n}", "/*"];
const NAMES: [&str; 3] = ["p", "q", "r"];

/// A tree as data, so that it can be changed a little at a time.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Spec {
    pub(super) kind: u8,
    pub(super) choice: usize,
    pub(super) key: Option<u8>,
    pub(super) children: Vec<Spec>,
}

impl Spec {
    pub(super) fn random(rng: &mut Rng, depth: u8) -> Self {
        let children = (0..rng.u8(..=depth)).map(|_| Self::random(rng, depth - 1)).collect();
        let kind = if depth == 0 { rng.u8(8..20) } else { rng.u8(..14) };
        Self { kind, choice: rng.usize(..1 << 30), key: rng.bool().then(|| rng.u8(..30)), children }
    }

    pub(super) fn mutate(&mut self, rng: &mut Rng) {
        let index = rng.usize(..=self.children.len());
        match rng.u8(..12) {
            0..7 if index < self.children.len() => self.children[index].mutate(rng),
            7 if index < self.children.len() => drop(self.children.remove(index)),
            8 => rng.shuffle(&mut self.children),
            9 => self.choice = rng.usize(..1 << 30),
            10 => self.key = rng.bool().then(|| rng.u8(..30)),
            _ => self.children.insert(index, Self::random(rng, 3)),
        }
    }

    pub(super) fn element(&self) -> Element {
        let (path, name) = (PATHS[self.choice % 8], NAMES[self.choice % 3]);
        let children = self.children.iter().map(Self::element);
        let element: Element = match self.kind {
            0 | 1 => children
                .fold(route(PATHS[self.choice % 6]), |route, child| route.child(child))
                .into(),
            2 => fragment().children(children).into(),
            3 => component(nested, self.children.clone()),
            4 => tag(name).children(children).into(),
            5 => provide(self.choice).children(children).into(),
            6 => domain("a.test").children(children).into(),
            // Under a prefix of its own, so that no order of arrival decides who fails.
            7 => {
                let boundary = error_boundary(|_| text("/failed", "failed"));
                let content = route("/ok").children(children);
                route(format!("/b{}", self.choice)).child(boundary.child(content)).into()
            }
            12 if !self.children.is_empty() => {
                let stuck = self.choice.is_multiple_of(2).then(|| component(never_loads, ()));
                suspense(text(path, "waiting"))
                    .child(route(path.trim_end_matches('*')).children(children))
                    .child(stuck)
                    .into()
            }
            8 => tag(name).into(),
            9 => tag(name).path(path).into(),
            10 if self.choice.is_multiple_of(3) => on_error(move |error| (error.status(), name)),
            10 if self.choice % 3 == 1 => fallback(move || async move { name }).into(),
            10 => Element::default(),
            11 if self.choice.is_multiple_of(4) => fail("on purpose"),
            _ => {
                let method =
                    [Method::GET, Method::POST, Method::PUT][self.choice / 8 % 5 / 2].clone();
                on(
                    method,
                    path,
                    move |Context(value): Context<usize>, request: Request| async move {
                        format!("{name} {value} {}", echo(request).await)
                    },
                )
                .deps(name)
                .into()
            }
        };
        self.key.into_iter().fold(element, Element::key)
    }
}

#[allow(clippy::ptr_arg, reason = "a component takes a reference to its props")]
fn nested(_: &mut Scope, children: &Vec<Spec>) -> Element {
    fragment().children(children.iter().map(Spec::element)).into()
}

fn never_loads(cx: &mut Scope, _: &()) -> Element {
    cx.use_resource((), std::future::pending::<()>);
    Element::default()
}
