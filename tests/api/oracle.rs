//! Any series of updates, failing ones among them, ends where a fresh mount would.

use std::collections::BTreeMap;

use fastrand::Rng;
use trellis_http::prelude::*;

use crate::support::*;

const PATHS: [&str; 8] = ["", "/a", "/b", "/c", "/:x", "/a/:y", "/v{n}", "/*"];
const NAMES: [&str; 3] = ["p", "q", "r"];

/// A tree as data, so that it can be changed a little at a time.
#[derive(Clone, Debug, PartialEq)]
struct Spec {
    kind: u8,
    choice: usize,
    key: Option<u8>,
    children: Vec<Spec>,
}

type Items = Collection<u8, Spec>;

impl Spec {
    fn random(rng: &mut Rng, depth: u8) -> Self {
        let children = (0..rng.u8(..=depth)).map(|_| Self::random(rng, depth - 1)).collect();
        let kind = if depth == 0 { rng.u8(8..20) } else { rng.u8(..14) };
        Self { kind, choice: rng.usize(..1 << 30), key: rng.bool().then(|| rng.u8(..30)), children }
    }

    fn mutate(&mut self, rng: &mut Rng) {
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

    fn element(&self) -> Element {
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

fn tree(spec: &Spec, items: &Items) -> Element {
    let item = |_: &mut Scope, spec: &Spec| spec.element();
    provide(0_usize)
        .child(server().child(spec.element()).child(route("/c").child(each(items, item))))
        .into()
}

async fn fresh(spec: &Spec, items: &BTreeMap<u8, Spec>) -> Option<Root> {
    mount(tree(spec, &items.clone().into_iter().collect())).await.ok()
}

/// The table, the tree, and the answers to requests that tell handlers and chains apart.
async fn observe(root: &Root) -> Vec<String> {
    let routes = root.routes();
    let mut seen = vec![routes.to_string()];
    // Of several faults under one boundary, any may be the one that it names.
    seen.extend(
        root.outline().await.lines().filter_map(|line| Some(line.split('"').next()?.to_owned())),
    );
    for route in routes.iter() {
        let path = route.pattern().replace(['{', '}', ':'], "");
        let host = route.domain().unwrap_or("other.test");
        for (method, tail) in
            [(route.method().map_or("GET", Method::as_str), ""), ("PATCH", "/a/a")]
        {
            let reply = call(root, &format!("{method} {path}{tail}\nhost: {host}")).await;
            seen.push(format!(
                "{method} {path}{tail}: {} [{}]",
                reply.summary(),
                reply.header("x-chain")
            ));
        }
    }
    seen
}

#[tokio::test]
async fn any_series_of_updates_equals_a_fresh_mount_of_the_last_good_tree() {
    let seeds = std::env::var("ORACLE_SEEDS").map_or(12, |seeds| seeds.parse().unwrap());
    let (mut landed, mut rejected) = (0, 0);
    for seed in 0..seeds {
        let mut rng = Rng::with_seed(seed);
        let mut good = (Spec { kind: 2, choice: 0, key: None, children: vec![] }, BTreeMap::new());
        let items = Items::new();
        let root = mount(tree(&good.0, &items)).await.unwrap();
        let mut expected = observe(&root).await;
        for step in 0..60 {
            let (mut spec, mut model) = good.clone();
            let receipt = batch(|| {
                // Two equal endpoints, which fail only once the rest has been staged.
                if rng.u8(..6) == 0 {
                    let twin = Spec { kind: 19, choice: 1, key: None, children: vec![] };
                    let twins = Spec { kind: 2, children: vec![twin.clone(); 2], ..twin };
                    model.insert(9, twins.clone());
                    items.insert(9, twins);
                }
                for _ in 0..rng.u8(1..4) {
                    let key = rng.u8(..5);
                    match rng.u8(..6) {
                        0 => {
                            model.remove(&key);
                            items.remove(&key)
                        }
                        1 | 2 => {
                            let item =
                                model.entry(key).or_insert_with(|| Spec::random(&mut rng, 2));
                            item.mutate(&mut rng);
                            items.insert(key, item.clone())
                        }
                        _ => {
                            spec.mutate(&mut rng);
                            root.render(tree(&spec, &items))
                        }
                    };
                }
            });
            let (outcome, oracle) = (receipt.await, fresh(&spec, &model).await);
            assert_eq!(outcome.is_ok(), oracle.is_some(), "seed {seed}, step {step}: {outcome:?}");
            if let Some(oracle) = oracle {
                (good, expected) = ((spec, model), observe(&oracle).await);
                landed += 1;
            } else {
                rejected += 1;
            }
            assert_eq!(observe(&root).await, expected, "seed {seed}, step {step}");
            assert!(items.keys().iter().eq(good.1.keys()), "seed {seed}, step {step}");
        }
    }
    assert!(landed > rejected && rejected > landed / 10, "{landed} landed, {rejected} rejected");
}
