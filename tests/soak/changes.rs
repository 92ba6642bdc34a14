//! Random updates, each checked against a model of what should be live.

use std::collections::HashMap;

use fastrand::Rng;
use trellis_http::prelude::*;

use crate::app::{Controls, Fault, TENANTS, Tenant, Vault};
use crate::support::call;

const FAULTS: [Fault; 6] = [
    Fault::Conflict,
    Fault::Pattern,
    Fault::DuplicateKey,
    Fault::MissingContext,
    Fault::Failure,
    Fault::Panic,
];

pub(crate) struct Changes {
    root: Root,
    controls: Controls,
    random: Rng,
    /// The generation of each tenant that is live.
    model: HashMap<u32, u32>,
    count: u32,
    mover: u32,
    rejected: u32,
}

impl Changes {
    pub(crate) fn new(root: Root, controls: Controls, seed: u32) -> Self {
        let random = Rng::with_seed(seed.into());
        Self { root, controls, random, model: HashMap::new(), count: 0, mover: 0, rejected: 0 }
    }

    /// Perhaps a flip of the vault, and then one batch: it may add, change and remove tenants, move a
    /// route, and change the theme.
    pub(crate) async fn make_one(&mut self) {
        self.count += 1;
        let Self { controls: Controls { tenants, mover, theme, vault }, random, count, .. } = self;
        let (generation, is_doomed) = (*count, random.u8(..10) == 0);
        let mut edits = HashMap::new();
        for _ in 0..random.u8(1..4) {
            let id = random.u32(..TENANTS);
            edits.insert(
                id,
                (random.u8(..3) > 0).then_some(Tenant { id, generation, is_doomed, fault: None }),
            );
        }
        if is_doomed {
            let (id, fault) = (random.u32(..TENANTS), random.choice(FAULTS));
            edits.insert(id, Some(Tenant { id, generation, is_doomed, fault }));
        }
        let (moves, restyles) = (random.u8(..4) == 0, random.u8(..50) == 0);

        if random.bool() {
            vault
                .send_replace([Vault::Locked, Vault::Absent, Vault::Doomed][random.usize(..5) / 2]);
            self.root.flush().await;
        }
        let version = self.root.routes().version();
        let outcome = batch(|| {
            for (&id, &edit) in &edits {
                edit.map_or_else(|| tenants.remove(&id), |tenant| tenants.insert(id, tenant));
            }
            if moves {
                mover.insert(generation, ());
                mover.remove(&self.mover);
            }
            if restyles {
                theme.get().unwrap().set(generation);
            }
        })
        .await;
        assert_eq!(outcome.is_err(), is_doomed, "commit {generation}: {outcome:?}");

        if is_doomed {
            self.rejected += 1;
            assert_eq!(self.root.routes().version(), version);
        } else {
            self.mover = if moves { generation } else { self.mover };
            for (&id, edit) in &edits {
                self.model.remove(&id);
                self.model.extend(edit.map(|_| (id, generation)));
            }
        }
        for id in edits.into_keys().chain([self.random.u32(..TENANTS)]) {
            let reply = call(&self.root, &format!("GET /t/{id}/secret\nx-key: 1")).await;
            assert_eq!(
                reply.text.parse().ok(),
                self.model.get(&id).copied(),
                "tenant {id}: {reply:?}"
            );
        }
    }

    /// Removes every tenant.
    pub(crate) async fn finish(self) {
        let tenants = &self.controls.tenants;
        self.controls.vault.send_replace(Vault::Absent);
        batch(|| self.model.keys().for_each(|id| drop(tenants.remove(id)))).await.unwrap();
        assert_eq!((tenants.len(), self.root.routes().iter().count()), (0, 4));
        assert!(self.root.waiting().await.is_empty());
        println!(
            "{} updates landed, and {} were rejected as planned",
            self.count - self.rejected,
            self.rejected
        );
    }
}
