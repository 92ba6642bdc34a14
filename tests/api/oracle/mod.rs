//! Any series of updates, failing ones among them, ends where a fresh mount would. `support/oracle`
//! lists the kinds of fault.

#[path = "../../support/oracle/mod.rs"]
mod kit;
mod shelf;
mod spec;

use std::collections::BTreeMap;

use fastrand::Rng;
use tokio::sync::watch;
use trellis_http::prelude::*;

use self::kit::{Backends, Fault, Findings, Flip, Side};
use self::shelf::Shelf;
use self::spec::Spec;
use crate::support::*;

const SEEDS: u64 = 12;

type Items = Collection<u8, Spec>;

fn tree(spec: &Spec, items: &Items, others: [Element; 2]) -> Element {
    fn beside(_: &mut Scope, others: &[Element; 2]) -> Element {
        fragment().children(others.clone()).into()
    }
    let item = |_: &mut Scope, spec: &Spec| spec.element();
    let app = server().child(spec.element()).child(route("/c").child(each(items, item)));
    provide(0_usize).child(app.child(component(beside, others))).into()
}

async fn fresh(spec: &Spec, items: &BTreeMap<u8, Spec>) -> Option<Root> {
    mount(tree(spec, &items.clone().into_iter().collect(), Default::default())).await.ok()
}

/// The table, the tree, and the answers to requests that tell handlers and chains apart.
async fn observe(root: &Root) -> Vec<String> {
    let routes = root.routes();
    // The side has checks of its own, and would change the widths of the columns.
    let table = routes.to_string();
    let rows = table.lines().filter(|row| !row.contains(" /side/"));
    let mut seen: Vec<_> =
        rows.map(|row| row.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    let outline = root.outline().await;
    let own = outline.lines().take_while(|line| !line.contains("beside"));
    // Of several faults under one boundary, any may be the one that it names.
    seen.extend(own.filter_map(|line| Some(line.split('"').next()?.to_owned())));
    for route in routes.iter().filter(|route| !route.pattern().starts_with("/side/")) {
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

/// Queues a few changes to the tree and the items, and makes them in `spec` and `model` too.
fn change(
    (spec, model): &mut (Spec, BTreeMap<u8, Spec>),
    items: &Items,
    render: impl Fn(&Spec),
    rng: &mut Rng,
) {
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
                items.remove(&key);
            }
            1 | 2 => {
                let item = model.entry(key).or_insert_with(|| Spec::random(rng, 2));
                item.mutate(rng);
                items.insert(key, item.clone());
            }
            _ => {
                spec.mutate(rng);
                render(spec);
            }
        }
    }
}

async fn run(backends: &Backends, findings: &mut Findings) -> Result<(), Fault> {
    let mut rng = Rng::with_seed(findings.seed);
    let mut good = (Spec { kind: 2, choice: 0, key: None, children: vec![] }, BTreeMap::new());
    let (items, channel) = (Items::new(), watch::Sender::new(0));
    let (mut side, mut shelf) = (Side::new(backends, channel.subscribe()), Shelf::new());
    let root = mount(tree(&good.0, &items, [side.element(), shelf.element()])).await.unwrap();
    let mut expected = observe(&root).await;
    for step in 0..60 {
        findings.step = step;
        let (mut next, mut next_side) = (good.clone(), side.clone());
        let receipt = batch(|| {
            let render = |spec: &Spec, side: &Side| {
                root.render(tree(spec, &items, [side.element(), shelf.element()]));
            };
            match (rng.u8(..3) == 0).then(|| side.flip_under_requests(&root, &mut rng)) {
                Some(Flip::Render(flipped)) => {
                    next_side = flipped;
                    render(&next.0, &next_side);
                }
                Some(Flip::Send(shape)) => drop(channel.send_replace(shape)),
                Some(Flip::Queued) | None => {}
            }
            change(&mut next, &items, |spec| render(spec, &next_side), &mut rng);
        });
        let (outcome, oracle) = (receipt.await, fresh(&next.0, &next.1).await);
        side.check_requests(findings).await;
        if outcome.is_ok() != oracle.is_some() {
            return Err(("differs", format!("unlike a fresh mount, it gave {outcome:?}")));
        }
        findings.note(if outcome.is_ok() { "landed" } else { "rejected" }, true);
        if let Some(oracle) = oracle {
            (good, side, expected) = (next, next_side, observe(&oracle).await);
        }

        if rng.u8(..4) == 0 {
            side.tasks.race(&root, &mut rng, findings).await;
        }
        let render = |shelf| root.render(tree(&good.0, &items, [side.element(), shelf]));
        for _ in 0..4 {
            shelf.step(&root, render, &mut rng, findings).await?;
        }

        let seen = observe(&root).await;
        if seen != expected || !items.keys().iter().eq(good.1.keys()) {
            let keys = items.keys();
            return Err(("differs", format!("{seen:#?} with {keys:?}, not {expected:#?}")));
        }
    }
    root.shutdown().await;
    Ok(())
}

#[tokio::test]
async fn any_series_of_updates_equals_a_fresh_mount_of_the_last_good_tree() {
    let (backends, mut findings) = (Backends::start(), Findings::default());
    for seed in Findings::seeds(SEEDS) {
        findings.seed = seed;
        run(&backends, &mut findings).await.unwrap_or_else(|fault| findings.fault(fault));
    }
    if findings.conclude(SEEDS) {
        let (landed, rejected) = (findings.count("landed"), findings.count("rejected"));
        assert!(
            landed > rejected && rejected > landed / 10,
            "{landed} landed, {rejected} rejected"
        );
    }
}
