//! Bursts of random updates to channels, rows and loads. No table is torn, and each burst ends where
//! a fresh mount of its last inputs would.

mod extras;
mod loads;
mod spec;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};

use fastrand::Rng;
use tokio::sync::watch;
use tracing_subscriber::layer::{self, Layer, SubscriberExt};
use trellis_http::prelude::*;
use trellis_http::{Event, Observer, Routes};

use self::loads::Loads;
use self::spec::{CHANNELS, Saw, Spec, VALUES, World};
use crate::support::Traces;

const KEYS: u8 = 4;

struct Subject {
    root: Root,
    senders: [watch::Sender<u8>; CHANNELS],
    world: World,
    items: Collection<u8, Spec>,
}

impl Subject {
    async fn new(values: [u8; CHANNELS], rows: BTreeMap<u8, Spec>) -> Self {
        let senders = values.map(watch::Sender::new);
        let channels = Shared::new(senders.each_ref().map(watch::Sender::subscribe));
        let world = World { channels, loads: Shared::new(Loads::new()) };
        let root = mount(fragment()).await.unwrap();
        Self { root, senders, world, items: rows.into_iter().collect() }
    }

    fn render(&self, specs: &[Spec]) -> trellis_http::Receipt {
        let rows = each(&self.items, |_, spec: &Spec| spec.element(0));
        let app = server().children(specs.iter().map(|spec| spec.element(0))).child(rows);
        self.root.render(provide(self.world.clone()).child(app))
    }
}

/// The table of a fresh mount, if that goes through with nothing rejected or contained.
async fn fresh(subject: &Subject, specs: &[Spec], rows: BTreeMap<u8, Spec>) -> Option<Vec<String>> {
    let fresh = Subject::new(subject.senders.each_ref().map(|sender| *sender.borrow()), rows).await;
    let mut events = fresh.root.subscribe();
    fresh.render(specs).await.ok()?;
    fresh.world.loads.release_all(&fresh.root).await.unwrap();
    let is_clean =
        |event| matches!(event, Event::Committed(commit) if commit.contained().is_empty());
    assert!(events.len() < 256, "it took {} commits to come to rest", events.len());
    std::iter::from_fn(|| events.try_recv().ok()).all(is_clean).then(|| rows_of(&fresh.root))
}

fn rows_of(root: &Root) -> Vec<String> {
    let routes = root.routes();
    let rows = routes.iter().map(|route| {
        format!("{route:?} {:?} {:?}", route.annotations::<Saw>(), route.annotations::<usize>())
    });
    rows.collect()
}

/// Each commit is traced on the root's own thread before the next begins, so this sees every table.
#[derive(Clone, Default)]
struct Tables {
    observer: Arc<OnceLock<Observer>>,
    by_version: Arc<Mutex<BTreeMap<u64, Routes>>>,
}

impl<S: tracing::Subscriber> Layer<S> for Tables {
    fn on_event(&self, _: &tracing::Event<'_>, _: layer::Context<'_, S>) {
        if let Some(routes) = self.observer.get().map(Observer::routes) {
            self.by_version.lock().unwrap().insert(routes.version(), routes);
        }
    }
}

impl Tables {
    async fn of_new_subject() -> (Self, Subject) {
        fn spy(cx: &mut Scope, tables: &Shared<Tables>) -> Element {
            tables.observer.get_or_init(|| cx.use_context());
            Element::default()
        }
        let tables = Self::default();
        let _guard =
            tracing::subscriber::set_default(tracing_subscriber::registry().with(tables.clone()));
        let subject = Subject::new([0; CHANNELS], BTreeMap::new()).await;
        subject.root.render(component(spy, Shared::new(tables.clone()))).await.unwrap();
        (tables, subject)
    }

    /// Gives the last version that it has checked.
    fn check(&self, mut checked: u64) -> Result<u64, String> {
        for (version, routes) in std::mem::take(&mut *self.by_version.lock().unwrap()) {
            assert!(version <= checked + 1, "the table after version {checked} was not seen");
            checked = version;
            let seen: Vec<Saw> = routes.iter().flat_map(|route| route.annotations()).collect();
            if seen.iter().any(|a| seen.iter().any(|b| a.0 == b.0 && a.1 != b.1)) {
                return Err(format!("torn: version {version} has {seen:?}"));
            }
        }
        Ok(checked)
    }
}

#[derive(Debug, Default)]
struct Tally {
    converged: u32,
    /// Of those, the ones that followed a burst after which no fresh mount would have succeeded.
    recovered: u32,
    blocked: u32,
}

async fn run(seed: u64, tally: &mut Tally) -> Result<(), String> {
    let mut rng = Rng::with_seed(seed);
    let (tables, subject) = Tables::of_new_subject().await;
    let Subject { root, senders, world, items } = &subject;
    let (mut specs, mut checked) = (Vec::<Spec>::new(), root.routes().version());
    subject.render(&specs).await.unwrap();
    let (mut synced, mut was_blocked) = (BTreeMap::new(), false);
    let live = || (0..KEYS).filter_map(|key| Some((key, items.get(&key)?)));
    for burst in 0..60 {
        // Every receipt is dropped, but for those of renders, whose outcome nothing else shows.
        for _ in 0..rng.u8(1..5) {
            let key = rng.u8(..KEYS);
            match rng.u8(..16) {
                0..6 => drop(senders[rng.usize(..CHANNELS)].send_replace(rng.u8(..VALUES))),
                6 | 7 => world.loads.release_one().await,
                8 | 9 => drop(items.remove(&key)),
                10 | 11 => drop(items.insert(key, changed(items.get(&key), &mut rng))),
                12 | 13 => {
                    synced = live().collect();
                    for key in [key, rng.u8(..KEYS)] {
                        let row = changed(synced.remove(&key), &mut rng);
                        synced.extend((rng.u8(..4) > 0).then_some((key, row)));
                    }
                    extras::sync(items, &synced);
                }
                _ => {
                    let mut next = specs.clone();
                    let at = rng.usize(..3).min(next.len());
                    let old = (at < next.len()).then(|| next.remove(at));
                    next.insert(at, changed(old, &mut rng));
                    if subject.render(&next).await.is_ok() {
                        specs = next;
                    }
                }
            }
        }
        world.loads.release_all(root).await?;
        checked = tables.check(checked).map_err(|fault| format!("{fault}, in burst {burst}"))?;

        let mut rows: BTreeMap<_, _> = live().collect();
        for key in extras::refused(items) {
            rows.remove(&key);
            rows.extend(synced.get(&key).map(|row| (key, row.clone())));
        }
        let (expected, waiting) =
            (fresh(&subject, &specs, rows).await, extras::waiting(root).await);
        let is_at_rest = waiting.as_ref().is_none_or(Vec::is_empty);
        match &expected {
            Some(_) if extras::waits_for_a_load_that_it_would_start(root).await => {}
            Some(expected) if *expected != rows_of(root) || !is_at_rest => {
                let (table, outline) = (rows_of(root), root.outline().await);
                return Err(format!(
                    "stuck: burst {burst} left {table:#?}, not {expected:#?}\n{waiting:#?}\n{outline}"
                ));
            }
            Some(_) => {
                tally.converged += 1;
                tally.recovered += u32::from(was_blocked);
            }
            None => tally.blocked += u32::from(!is_at_rest),
        }
        was_blocked = expected.is_none();
    }
    root.shutdown().await;
    Ok(())
}

fn changed(spec: Option<Spec>, rng: &mut Rng) -> Spec {
    let depth = rng.u8(1..5);
    let Some(mut spec) = spec.filter(|_| rng.bool()) else { return Spec::random(rng, depth) };
    spec.mutate(rng);
    spec
}

#[tokio::test]
async fn no_table_is_torn_and_the_last_equals_a_fresh_mount() {
    drop(Traces::capture());
    let seeds = std::env::var("ORACLE_SEEDS").map_or(40, |seeds| seeds.parse().unwrap());
    let (mut tally, mut faults) = (Tally::default(), Vec::new());
    for seed in 0..seeds {
        let fault = run(seed, &mut tally).await.err();
        faults.extend(fault.map(|fault| format!("seed {seed}: {fault}")));
    }
    let count = |kind| faults.iter().filter(|fault| fault.contains(kind)).count();
    let (torn, stuck) = (count(": torn: "), count(": stuck: "));
    let shortest = faults.iter().min_by_key(|fault| fault.len());
    println!("{tally:?}");
    assert!(faults.is_empty(), "{torn} seeds tore, {stuck} stuck; {}", shortest.unwrap());
    assert!(tally.recovered > tally.converged / 20 && tally.blocked > tally.converged / 10);
}
