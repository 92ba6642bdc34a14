//! Random updates, each checked against a model of what should be live.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use fastrand::Rng;
use trellis_http::prelude::*;
use trellis_http::upstream::backend;

use crate::app::{Addresses, Controls, Vault};
use crate::certificates::{STABLE_HOST, host, shown, visitor};
use crate::pair::KEY;
use crate::support::{call, until};
use crate::tenant::{Extra, FAULTS, TENANTS, Tenant};
use crate::{held, loads};

/// For each tenant, a count that goes up before it is removed, and again after.
pub(crate) static REMOVALS: [AtomicU32; TENANTS as usize] = [const { AtomicU32::new(0) }; _];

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

    /// Gives the stable upstream the backend that it always has, and mounts the door.
    pub(crate) async fn begin(&self) {
        let Controls { door, members, backends, .. } = &self.controls;
        door.insert(0, false).await.unwrap();
        members.insert(0, backend(&backends.urls[0])).await.unwrap();
    }

    /// Perhaps new values on the channels, and then one batch: it may add, change and remove tenants
    /// and backends, move a route, flip the door, and change the theme.
    pub(crate) async fn make_one(&mut self) {
        self.count += 1;
        let Self { controls, random, count, .. } = self;
        let Controls { tenants, mover, door, theme, vault, rotation, members, backends } = controls;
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
        let (was_private, flips) = (door.get(&0).unwrap(), random.u8(..3) == 0);
        let member = (random.u8(..20) == 0).then(|| (random.usize(..4), random.u32(..4)));
        let removed = edits.iter().filter(|(_, edit)| edit.is_none() && !is_doomed);
        let count_removals =
            || removed.clone().for_each(|(&id, _)| _ = REMOVALS[id as usize].fetch_add(1, SeqCst));

        if random.bool() {
            if random.u8(..20) == 0 {
                rotation.send_replace(generation);
            }
            vault
                .send_replace([Vault::Locked, Vault::Absent, Vault::Doomed][random.usize(..5) / 2]);
            self.root.flush().await;
        }
        let version = (!loads::are_under_way()).then(|| self.root.routes().version());
        count_removals();
        let outcome = batch(|| {
            for (&id, &edit) in &edits {
                edit.map_or_else(|| tenants.remove(&id), |tenant| tenants.insert(id, tenant));
            }
            if moves {
                mover.insert(generation, ());
                mover.remove(&self.mover);
            }
            if flips {
                door.insert(0, !was_private);
            }
            match member {
                Some((number @ 1.., 0)) => drop(members.remove(&number)),
                Some((number, weight)) => {
                    drop(
                        members.insert(number, backend(&backends.urls[number]).weight(weight + 1)),
                    );
                }
                None => {}
            }
            if restyles {
                theme.get().unwrap().set(generation);
            }
        })
        .await;
        count_removals();
        assert_eq!(outcome.is_err(), is_doomed, "commit {generation}: {outcome:?}");
        if flips {
            let is_private = was_private ^ !is_doomed;
            let reply = call(&self.root, &format!("GET /door\nx-api-key: {KEY}")).await;
            let expected = if is_private { "200 private" } else { "200 public" };
            assert_eq!(reply.summary(), expected, "the door after commit {generation}");
        }

        if is_doomed {
            self.rejected += 1;
            assert!(version.is_none_or(|version| version == self.root.routes().version()));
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

    /// Once the loads have ended, every resource, certificate and series has to be the model's.
    pub(crate) async fn assert_converged(&self, addresses: Addresses) {
        until(async || !loads::are_under_way()).await;
        let rotation = *self.controls.rotation.borrow();
        let pooled = call(&self.root, &format!("GET /pooled\nhost: {STABLE_HOST}")).await;
        assert_eq!(pooled.text, rotation.to_string(), "the stable pool is stale");
        let seen = visitor().sees(addresses.tls, STABLE_HOST).await;
        assert!(seen == shown(rotation), "the stable certificate is stale");

        for id in 0..TENANTS {
            let generation = self.model.get(&id).copied();
            if Extra::of(id) == Some(Extra::Resource) {
                let reply = call(&self.root, &format!("GET /t/{id}/extra\nx-key: 1")).await;
                assert_eq!(reply.text.parse().ok(), generation, "the pool of tenant {id}");
            } else if Extra::of(id) == Some(Extra::Certificate) {
                let seen = visitor().sees(addresses.tls, &host(id)).await;
                assert!(seen == generation.and_then(shown), "the certificate of tenant {id}");
            }
        }

        let series = held::series(&self.root).await;
        let owners =
            series.iter().filter_map(|line| line.split_once("owner=\"")?.1.split_once('"'));
        let owners: Vec<_> = owners.map(|(owner, _)| owner.split_once(' ').unwrap()).collect();
        assert_eq!(owners.is_empty(), self.model.is_empty(), "tenants have no series");
        for (id, generation) in owners {
            let live = self.model.get(&id.parse().unwrap()).copied();
            assert_eq!(generation.parse().ok(), live, "a series of tenant {id} was left behind");
        }
    }

    /// Removes every tenant and backend, and the door.
    pub(crate) async fn finish(self) {
        let Controls { tenants, door, members, backends, .. } = &self.controls;
        self.controls.vault.send_replace(Vault::Absent);
        batch(|| self.model.keys().for_each(|id| drop(tenants.remove(id)))).await.unwrap();
        members.sync([]).await.unwrap();
        door.remove(&0).await.unwrap();
        assert_eq!(backends.pair.take_leaks(), 0, "the private backend saw requests with no key");
        assert_eq!((tenants.len(), self.root.routes().iter().count()), (0, 8));
        let mut series = held::series(&self.root).await;
        series.retain(|line| line.contains("owner=") || line.starts_with("trellis_backend"));
        assert!(series.is_empty(), "series were left behind: {series:?}");
        let failures = backends.failures.load(SeqCst);
        println!("{failures:>9} requests failed by a backend, and retried");
        assert!(failures > 0, "no backend failed");
        assert!(self.root.waiting().await.is_empty());
        println!(
            "{} updates landed, and {} were rejected as planned",
            self.count - self.rejected,
            self.rejected
        );
    }
}
