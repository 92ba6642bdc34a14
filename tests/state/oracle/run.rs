//! One seed: its bursts of updates, and the checks after each.

use fastrand::Rng;

use super::kit::{Backends, Fault, Findings, Flip, KEYS, Lists, Part, Rows, Side, outline, texts};
use super::spec::{CHANNELS, Kind, Spec, VALUES};
use super::subject::{Subject, Tree};
use super::tables::Tables;
use super::{extras, holder};

struct Run {
    rng: Rng,
    subject: Subject,
    /// As last rendered.
    tree: Tree,
    /// The last sync of each collection.
    synced: Rows<Spec>,
    /// Each of these is off in some seeds, so that what it blocks does not hide other faults.
    moves_the_list: bool,
    may_lag: bool,
    is_small: bool,
    was_blocked: bool,
}

/// The lists before a burst. Reading them during it would race with the root, and a seed would not
/// give the same updates twice.
struct Before {
    live: Rows<Spec>,
    mounted: Option<usize>,
    has_refused: [bool; 2],
}

pub(super) async fn run(backends: &Backends, findings: &mut Findings) {
    let (tables, subject) = Tables::of_new_subject().await;
    let (root, seed) = (subject.root.clone(), findings.seed);
    let side = Side::new(backends, subject.senders[0].subscribe());
    let mut run = Run {
        rng: Rng::with_seed(seed),
        subject,
        tree: Tree { specs: Vec::new(), holder: holder::BARE, side: Some(side.clone()) },
        synced: Rows::default(),
        moves_the_list: matches!(seed % 8, 1 | 2 | 5 | 6 | 7),
        may_lag: matches!(seed % 8, 3 | 7),
        is_small: matches!(seed % 8, 1 | 2 | 3 | 5 | 7),
        was_blocked: false,
    };
    let mut checked = root.routes().version();
    // Until a root has mounted a collection, its updates bypass the queue.
    let second = Spec { choice: 2 * 16, ..holder::BARE };
    run.subject.render(&Tree { holder: second, ..run.tree.clone() }).await.unwrap();
    run.subject.render(&run.tree).await.unwrap();
    for burst in 0..60 {
        findings.step = burst;
        let outcome = run.burst(&side, findings).await;
        match tables.check(checked).and_then(|version| outcome.map(|()| version)) {
            Ok(version) => checked = version,
            Err(fault) => {
                findings.fault(fault);
                break;
            }
        }
    }
    root.shutdown().await;
}

impl Run {
    async fn burst(&mut self, side: &Side, findings: &mut Findings) -> Result<(), Fault> {
        let lists = &self.subject.lists;
        let has_refused = [0, 1].map(|number| !lists.refused(number).is_empty());
        let before = Before { live: lists.live(), mounted: lists.mounted(), has_refused };
        let waited = Some(self.inputs()).filter(|inputs| *inputs != before.live);
        if self.rng.u8(..8) == 0 {
            self.flip_a_door().await;
        }
        for _ in 0..self.rng.u8(1..5) {
            self.update(&before).await;
        }
        let Self { rng, subject, tree, .. } = self;
        let Subject { root, world, lists, .. } = &*subject;
        if rng.u8(..8) == 0 {
            side.tasks.race(root, rng, findings).await;
        }
        world.loads.pause(root).await;
        side.check_requests(findings).await;
        lists.check_waiting(root, findings).await;

        let mut unchecked = None;
        if rng.bool() {
            let is_bounded = holder::links(&tree.holder).any(|kind| kind == Kind::ListBoundary);
            let (idle, waiting) = ((root, &*world.loads), root.waiting().await);
            unchecked = lists.retry_one(idle, &waiting, is_bounded, rng, findings).await;
        }
        // So that the next burst meets whatever is still hidden or behind.
        if unchecked.is_none() && rng.u8(..4) == 0 {
            return Ok(());
        }
        world.loads.release_all(root).await?;
        if let Some(unchecked) = unchecked {
            let was_clean = subject.fresh(tree, unchecked.before).await.is_some();
            lists.blame(root, was_clean, findings).await;
        }
        lists.check_waiting(root, findings).await;
        let has_landed = waited.is_some_and(|waited| waited == lists.live());
        findings.note("a refused row that landed by itself", has_landed);
        self.compare_with_a_fresh_mount(findings).await
    }

    /// Every receipt is dropped, but for those of renders, whose outcome nothing else shows.
    async fn update(&mut self, before: &Before) {
        let Self { rng, subject: Subject { senders, world, lists, .. }, may_lag, .. } = self;
        // In small trees rows are refused more often, and a fresh mount is more often clean.
        let depths = if self.is_small { 0..3 } else { 1..5 };
        let changed = |spec: Option<Spec>, rng: &mut Rng| {
            let depth = rng.u8(depths.clone());
            let Some(mut spec) = spec.filter(|_| rng.bool()) else {
                return Spec::random(rng, depth, *may_lag);
            };
            spec.mutate(rng);
            spec
        };
        let number = before.mounted.filter(|_| !self.moves_the_list || rng.u8(..8) > 0);
        let (key, number) = (rng.u8(..KEYS), number.unwrap_or_else(|| rng.usize(..2)));
        let items = &lists.collections[number];
        // The rolls from 20 on change what is around the list, which matters most while a row waits.
        let rolls = match (self.moves_the_list, before.has_refused[number]) {
            (false, _) => 0..16,
            (true, false) => 0..23,
            (true, true) => 0..40,
        };
        match rng.u8(rolls) {
            0..6 => drop(senders[rng.usize(..CHANNELS)].send_replace(rng.u8(..VALUES))),
            6 | 7 => world.loads.release_one().await,
            8 | 9 => drop(items.remove(&key)),
            10 | 11 => {
                drop(items.insert(key, changed(before.live[number].get(&key).cloned(), rng)))
            }
            12 | 13 | 16..20 => {
                let synced = &mut self.synced[number];
                *synced = before.live[number].clone();
                for key in [key, rng.u8(..KEYS)] {
                    let row = changed(synced.remove(&key), rng);
                    synced.extend((rng.u8(..4) > 0).then_some((key, row)));
                }
                // A copy of a part of the tree is refused until a render changes that part.
                let copy = self.tree.specs.first().filter(|_| self.moves_the_list && rng.bool());
                synced.extend(copy.map(|spec| (key, spec.clone())));
                drop(items.sync(synced.clone()));
            }
            roll => {
                let mut next = self.tree.clone();
                if !(20..32).contains(&roll) || rng.bool() {
                    let at = rng.usize(..if roll < 20 { 3 } else { 1 }).min(next.specs.len());
                    let old = (at < next.specs.len()).then(|| next.specs.remove(at));
                    next.specs.insert(at, changed(old, rng));
                }
                next.holder = match roll {
                    ..20 => next.holder,
                    20..32 => holder::changed(next.holder, rng),
                    32.. => holder::behind_a_new_curtain(next.holder, rng),
                };
                self.render(next).await;
            }
        }
    }

    /// One door follows the first channel, so it waits and lands along with the random tree.
    async fn flip_a_door(&mut self) {
        let side = self.tree.side.as_ref().unwrap();
        match side.flip_under_requests(&self.subject.root, &mut self.rng) {
            Flip::Queued => {}
            Flip::Render(side) => self.render(Tree { side: Some(side), ..self.tree.clone() }).await,
            Flip::Send(shape) => drop(self.subject.senders[0].send_replace(shape % VALUES)),
        }
    }

    async fn render(&mut self, next: Tree) {
        if self.subject.render(&next).await.is_ok() {
            self.tree = next;
        }
    }

    /// The live rows, with each refused one in the place of its last good version.
    fn inputs(&self) -> Rows<Spec> {
        let mut all = self.subject.lists.live();
        for (number, rows) in all.iter_mut().enumerate() {
            for key in self.subject.lists.refused(number) {
                rows.remove(&key);
                rows.extend(self.synced[number].get(&key).map(|row| (key, row.clone())));
            }
        }
        all
    }

    async fn compare_with_a_fresh_mount(&mut self, findings: &mut Findings) -> Result<(), Fault> {
        let Subject { root, lists, .. } = &self.subject;
        let expected = self.subject.fresh(&self.tree, self.inputs()).await;
        let (table, waiting) = (self.subject.table(), texts(&root.waiting().await));
        let was_blocked = std::mem::replace(&mut self.was_blocked, expected.is_none());
        let Some(expected) = expected else {
            findings.note("blocked", !waiting.is_empty());
            return Ok(());
        };
        if expected == table && waiting.is_empty() {
            findings.note("converged", true);
            findings.note("recovered", was_blocked);
        } else if extras::waits_for_a_load_that_it_would_start(root).await
            || extras::may_wait_for_a_previous_value(root, &lists.census).await
        {
            findings.note("excused", true);
        } else if expected == table && lists.are_all_ghosts(root).await {
            // `check_waiting` has reported them.
        } else {
            let outline = outline(root).await;
            let text = format!("{table:#?}, not {expected:#?}\n{waiting:#?}\n{outline}");
            return Err((kind_of_standstill(lists), text));
        }
        Ok(())
    }
}

/// The kind of fault, for a table that is not that of a clean fresh mount.
fn kind_of_standstill(lists: &Lists<Spec>) -> &'static str {
    let has_refused = |number| !lists.refused(number).is_empty();
    if lists.census.has(Part::LaggingFallback) {
        "lagged"
    } else if lists.mounted().map_or_else(|| (0..2).any(has_refused), has_refused) {
        "stranded"
    } else {
        "stuck"
    }
}
