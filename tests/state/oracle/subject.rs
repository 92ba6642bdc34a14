//! A root with its inputs, and a fresh mount of the same.

use tokio::sync::watch;
use trellis_http::prelude::*;
use trellis_http::{Event, Receipt};

use super::kit::{Lists, Loads, Rows, Side};
use super::spec::{CHANNELS, Saw, Spec, World};

/// What a render is given.
#[derive(Clone)]
pub(super) struct Tree {
    pub(super) specs: Vec<Spec>,
    /// A chain that ends in the list.
    pub(super) holder: Spec,
    pub(super) side: Option<Side>,
}

pub(super) struct Subject {
    pub(super) root: Root,
    pub(super) senders: [watch::Sender<u8>; CHANNELS],
    pub(super) world: World,
    pub(super) lists: Lists<Spec>,
}

impl Subject {
    pub(super) async fn new(values: [u8; CHANNELS], rows: Rows<Spec>) -> Self {
        let (senders, lists) = (values.map(watch::Sender::new), Lists::new(rows));
        let channels = Shared::new(senders.each_ref().map(watch::Sender::subscribe));
        let (loads, collections) = (Shared::new(Loads::new()), lists.collections.clone());
        let root = mount(fragment()).await.unwrap();
        Self { root, senders, world: World { channels, loads, collections }, lists }
    }

    pub(super) fn render(&self, Tree { specs, holder, side }: &Tree) -> Receipt {
        let app = server()
            .children(specs.iter().map(|spec| spec.element(0)))
            .child(holder.element(0))
            .child(side.as_ref().map(Side::element));
        let app = provide(self.lists.census.clone()).child(app);
        let app = provide(self.world.loads.clone()).child(app);
        self.root.render(provide(self.world.clone()).child(app))
    }

    /// The table of a fresh mount, if that goes through with nothing rejected or contained.
    pub(super) async fn fresh(&self, tree: &Tree, rows: Rows<Spec>) -> Option<Vec<String>> {
        let fresh = Self::new(self.senders.each_ref().map(|sender| *sender.borrow()), rows).await;
        let mut events = fresh.root.subscribe();
        fresh.render(&Tree { side: None, ..tree.clone() }).await.ok()?;
        fresh.world.loads.release_all(&fresh.root).await.unwrap();
        let is_clean =
            |event| matches!(event, Event::Committed(commit) if commit.contained().is_empty());
        assert!(events.len() < 256, "it took {} commits to come to rest", events.len());
        std::iter::from_fn(|| events.try_recv().ok()).all(is_clean).then(|| fresh.table())
    }

    /// Without the side, which has checks of its own.
    pub(super) fn table(&self) -> Vec<String> {
        let routes = self.root.routes();
        let own = routes.iter().filter(|route| !route.pattern().starts_with("/side"));
        let rows = own.map(|route| {
            format!("{route:?} {:?} {:?}", route.annotations::<Saw>(), route.annotations::<usize>())
        });
        rows.collect()
    }
}
