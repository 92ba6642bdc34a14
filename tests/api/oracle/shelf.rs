//! A list of synced pages that renders hide, move, unmount and switch, one awaited update at a time.

use fastrand::Rng;
use trellis_http::Receipt;
use trellis_http::prelude::*;
use trellis_http::state::Waiting;

use super::kit::{Fault, Findings, KEYS, Lists, Loads, Rows, around, lagging, page, texts};

/// So few that rows often collide.
const PAGES: usize = 5;

#[derive(Clone, Copy, Debug, Default)]
struct Layout {
    /// Which collection is mounted, if it is 0 or 1.
    collection: usize,
    /// The key of the list's parent.
    parent: u8,
    has_boundary: bool,
    /// A suspense, which hides the list whenever this changes.
    curtain: Option<usize>,
    is_curtain_outside: bool,
    /// A page outside the list.
    rival: Option<usize>,
    lagging: usize,
}

pub(super) struct Shelf {
    layout: Layout,
    lists: Lists<usize>,
    loads: Shared<Loads>,
    /// What the collections would hold if no row were refused.
    wanted: Rows<usize>,
    /// As listed some time ago, so they may no longer be.
    waiters: Vec<Waiting>,
}

impl Shelf {
    pub(super) fn new() -> Self {
        Self::with(Layout::default(), Rows::default())
    }

    fn with(layout: Layout, wanted: Rows<usize>) -> Self {
        let (lists, loads) = (Lists::new(wanted.clone()), Shared::new(Loads::new()));
        Self { layout, lists, loads, wanted, waiters: Vec::new() }
    }

    pub(super) fn element(&self) -> Element {
        self.laid_out(self.layout)
    }

    fn laid_out(&self, layout: Layout) -> Element {
        let rows = self.lists.collections.get(layout.collection);
        let rows = rows.map(|rows| each(rows, |_, &number| page(number)));
        let list = rows.map(|rows| around::list(layout.collection, rows));
        let mut list: Element = fragment().key(layout.parent).child(list).into();
        for is_curtain in [!layout.is_curtain_outside, layout.is_curtain_outside] {
            list = match (is_curtain, layout.curtain) {
                (true, Some(number)) => around::curtain(number, list),
                (false, _) if layout.has_boundary => around::boundary(list),
                _ => list,
            };
        }
        let parts = route("/side/shelf")
            .child(route("/list").child(layout.rival.map(page)).child(list))
            .child(route("/lagging").child(page(7)).child(lagging(layout.lagging)));
        provide(self.lists.census.clone()).child(provide(self.loads.clone()).child(parts)).into()
    }

    /// Makes one update, and checks what it has led to. `render` puts an element in the shelf's place.
    pub(super) async fn step(
        &mut self,
        root: &Root,
        render: impl Fn(Element) -> Receipt,
        rng: &mut Rng,
        findings: &mut Findings,
    ) -> Result<(), Fault> {
        let number = self.lists.mounted().filter(|_| rng.u8(..8) > 0).unwrap_or(rng.usize(..2));
        let (rows, key) = (self.lists.collections[number].clone(), rng.u8(..KEYS));
        let waited = Some(self.wanted.clone()).filter(|wanted| *wanted != self.lists.live());
        match rng.u8(..16) {
            0..3 => {
                let wanted = &mut self.wanted[number];
                wanted.retain(|_, _| rng.u8(..3) > 0);
                wanted.extend(rng.bool().then(|| (rng.u8(..KEYS), rng.usize(..PAGES))));
                let taken = self.layout.rival.filter(|_| rng.bool());
                wanted.insert(key, taken.unwrap_or_else(|| rng.usize(..PAGES)));
                rows.sync(wanted.clone()).await.unwrap();
            }
            3 | 4 => {
                if rows.remove(&key).await.is_ok() {
                    self.wanted[number].remove(&key);
                }
            }
            5..11 => {
                let layout = (0..rng.u8(1..4)).fold(self.layout, |it, _| it.changed(rng));
                // Often in the same render as the route of a refused row becomes free.
                let rival = layout.rival.filter(|_| waited.is_none() || rng.bool());
                let hides = waited.is_some() && rng.u8(..3) == 0;
                let curtain = if hides { Some(rng.usize(..100)) } else { layout.curtain };
                let layout =
                    Layout { rival, curtain, parent: layout.parent ^ u8::from(hides), ..layout };
                if render(self.laid_out(layout)).await.is_ok() {
                    self.layout = layout;
                }
            }
            11..14 => self.retry(root, rng, findings).await?,
            _ => self.loads.release_all(root).await?,
        }
        self.loads.pause(root).await;
        self.lists.check_waiting(root, findings).await;
        let live = self.lists.live();
        let has_landed = waited.is_some_and(|waited| waited == self.wanted && waited == live);
        findings.note("a refused row that landed by itself", has_landed);
        self.check_rows(findings);
        if !self.loads.are_pending() {
            self.compare_with_a_fresh_mount(root, findings).await;
        }
        Ok(())
    }

    async fn retry(
        &mut self,
        root: &Root,
        rng: &mut Rng,
        findings: &mut Findings,
    ) -> Result<(), Fault> {
        if rng.u8(..4) > 0 {
            self.waiters = root.waiting().await;
            // A retry of the random tree's failed boundaries changes nothing, so a few will do.
            self.waiters
                .retain(|it| !it.error().to_string().contains("spec.rs") || rng.u8(..8) == 0);
        }
        let (idle, is_bounded) = ((root, &*self.loads), self.layout.has_boundary);
        let retry = self.lists.retry_one(idle, &self.waiters, is_bounded, rng, findings);
        if let Some(unchecked) = retry.await {
            self.loads.release_all(root).await?;
            let was_clean = self.fresh(unchecked.before).await.is_some();
            self.lists.blame(root, was_clean, findings).await;
        }
        Ok(())
    }

    fn check_rows(&self, findings: &mut Findings) {
        for (number, (live, wanted)) in self.lists.live().iter().zip(&self.wanted).enumerate() {
            let refused = self.lists.refused(number);
            if !(0..KEYS).filter(|key| live.get(key) != wanted.get(key)).eq(refused.iter().copied())
            {
                findings
                    .fault(("lost", format!("{live:?} with {refused:?} refused, for {wanted:?}")));
            }
        }
    }

    /// The tables of a fresh mount of the shelf alone, if nothing in that fails.
    async fn fresh(&self, rows: Rows<usize>) -> Option<[Vec<String>; 2]> {
        let fresh = Self::with(self.layout, rows);
        let root = mount(fresh.element()).await.ok()?;
        fresh.loads.release_all(&root).await.unwrap();
        root.waiting().await.is_empty().then(|| tables(&root))
    }

    async fn compare_with_a_fresh_mount(&self, root: &Root, findings: &mut Findings) {
        let Some(expected) = self.fresh(self.wanted.clone()).await else { return };
        let (Self { layout, wanted, .. }, live) = (self, self.lists.live());
        let of_list = if live == *wanted { "stuck" } else { "stranded" };
        findings.note("a shelf at rest", true);
        for ((table, expected), kind) in tables(root).iter().zip(expected).zip([of_list, "lagged"])
        {
            if *table != expected {
                let waiting = texts(&root.waiting().await);
                let inputs = format!("{layout:?}\n{live:?} for {wanted:?}");
                findings
                    .fault((kind, format!("{table:?}, not {expected:?}\n{inputs}\n{waiting:#?}")));
            }
        }
    }
}

impl Layout {
    fn changed(mut self, rng: &mut Rng) -> Self {
        match rng.u8(..10) {
            0 | 1 => self.collection = [0, 0, 1, 1, 2][rng.usize(..5)],
            2 => self.parent = rng.u8(..2),
            3 => self.has_boundary = rng.u8(..3) > 0,
            4 | 5 => self.curtain = (rng.u8(..4) > 0).then(|| rng.usize(..100)),
            6 => self.is_curtain_outside = rng.bool(),
            7 | 8 => self.rival = Some(rng.usize(..PAGES)),
            // None of these collides with the page beside it, once it has loaded.
            _ => self.lagging = rng.usize(..5),
        }
        self
    }
}

/// The routes of the list, and those around the lagging resource.
fn tables(root: &Root) -> [Vec<String>; 2] {
    let routes = root.routes();
    ["/side/shelf/list", "/side/shelf/lagging"].map(|prefix| {
        let own = routes.iter().filter(|route| route.pattern().starts_with(prefix));
        own.map(|route| format!("{} {:?}", route.pattern(), route.annotations::<usize>())).collect()
    })
}
