//! The time from a change to its awaited commit, at several sizes of table.

use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use trellis_http::prelude::*;
use trellis_http::{Commit, Receipt};

use crate::report::{Target, median, row, time};
use crate::tenants::{self, Tenant, tenant};
use crate::{Result, child, plot};

const ROUNDS: usize = 9;
const CHANGES_A_ROUND: usize = 200;
const CHANGES: [&str; 3] = ["Add a 10-route tenant", "Remove one", "Flip one's state"];

/// Tenants, routes for each, and how the report names that.
const TABLES: [(usize, usize, &str); 5] = [
    (100, 10, "1,000 routes"),
    (1_000, 10, "10,000 routes"),
    (10_000, 10, "100,000 routes"),
    (100_000, 10, "1,000,000 routes"),
    (100_000, 1, "100,000 one-route siblings"),
];

struct Subject {
    root: Root,
    tenants: Collection<String, Tenant>,
    switches: Vec<Setter<bool>>,
    axum: axum::Router,
    /// In the order of `CHANGES`.
    ours: [Vec<f64>; 3],
    theirs: Vec<f64>,
}

/// Fails unless the commit added and removed as many routes as `is_right` wants.
pub(crate) async fn timed(
    change: impl FnOnce() -> Receipt,
    is_right: fn(&Commit) -> bool,
) -> Result<f64> {
    let started = Instant::now();
    let commit = change().await?;
    let elapsed = started.elapsed().as_secs_f64();
    if is_right(&commit) { Ok(elapsed) } else { Err(format!("unexpected {commit:?}").into()) }
}

impl Subject {
    async fn new(count: usize, routes_each: usize) -> Result<Self> {
        let mut all: Vec<_> = tenants::many(count, routes_each).collect();
        all.iter_mut().for_each(|tenant| tenant.switch = Some(Shared::new(Default::default())));
        let tenants = tenants::collect(all.iter().cloned());
        Ok(Self {
            root: mount(server().child(each(&tenants, tenant))).await?,
            tenants,
            switches: all
                .iter()
                .filter_map(|tenant| tenant.switch.as_ref()?.get().cloned())
                .collect(),
            axum: tenants::axum_router(all.into_iter()),
            ours: Default::default(),
            theirs: Vec::new(),
        })
    }

    /// Each change is to a tenant drawn at random, so a large table's nodes are seldom in cache.
    async fn round(&mut self, rng: &mut fastrand::Rng) -> Result {
        let count = self.switches.len();
        let mut numbers: Vec<_> = (0..count).collect();
        for _ in 0..CHANGES_A_ROUND / 20 {
            let new: Vec<_> = (0..20)
                .map(|drawn| {
                    numbers.swap(drawn, rng.usize(drawn..count));
                    Tenant::new(numbers[drawn] * 2 + 1, 10)
                })
                .collect();
            for tenant in new.clone() {
                let insert = || self.tenants.insert(tenant.name.clone(), tenant);
                self.ours[0].push(timed(insert, |commit| commit.added() == 10).await?);
            }
            for _ in &new {
                let flip = || self.switches[rng.usize(..count)].update(|beta| !beta);
                self.ours[2]
                    .push(timed(flip, |commit| commit.added() + commit.removed() == 1).await?);
            }
            for tenant in new {
                let remove = || self.tenants.remove(&tenant.name);
                self.ours[1].push(timed(remove, |commit| commit.removed() == 10).await?);
            }
        }
        let started = Instant::now();
        let grown = black_box(Tenant::new(1, 10).add_to_axum(self.axum.clone()));
        self.theirs.push(started.elapsed().as_secs_f64());
        drop(grown);
        Ok(())
    }
}

pub(crate) fn run(plot_file: Option<&Path>) -> Result {
    let results = tokio::runtime::Runtime::new()?.block_on(async {
        let mut subjects = Vec::new();
        for (count, routes_each, _) in TABLES {
            subjects.push(Subject::new(count, routes_each).await?);
        }
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..ROUNDS {
            // In a new order each time, since a round runs in the wake of the one before it.
            let mut order: Vec<_> = subjects.iter_mut().collect();
            rng.shuffle(&mut order);
            for subject in order {
                subject.round(&mut rng).await?;
            }
        }
        let mut medians = Vec::new();
        for subject in subjects {
            subject.root.shutdown().await;
            medians.push((subject.ours.map(median), median(subject.theirs)));
        }
        Result::Ok(medians)
    })?;

    let ((smallest, _), (ours, axum)) = (results[0], results[2]);
    for (change, ours) in CHANGES.iter().zip(ours) {
        let peer = format!("axum, clone and add: {}", time(axum));
        row(
            format!("{change}, at 100,000 routes"),
            time(ours),
            peer,
            ours / axum,
            Target::AtMost(0.001),
        );
    }
    add_on_one_core()?;
    for ((.., size), (ours, _)) in TABLES.iter().zip(&results).skip(2) {
        for ((change, ours), base) in CHANGES.iter().zip(ours).zip(smallest) {
            let peer = format!("ours at 1,000: {}", time(base));
            row(
                format!("{change}, at {size}"),
                time(*ours),
                peer,
                ours / base,
                Target::AtMost(2.0),
            );
        }
    }
    if let Some(file) = plot_file {
        let sizes =
            TABLES.iter().zip(&results).filter(|((_, routes_each, _), _)| *routes_each == 10);
        let points =
            sizes.map(|((count, ..), (ours, axum))| (*count as f64 * 10.0, ours[0], *axum));
        std::fs::write(file, plot::svg(&points.collect::<Vec<_>>()))?;
    }
    Ok(())
}

/// On two cores, most of the time goes to waking the other one.
fn add_on_one_core() -> Result {
    let mut command = Command::new("taskset");
    command.args(["--cpu-list", "0"]).arg(std::env::current_exe()?).arg("--add");
    let printed = child::output(&mut command)?;
    let (ours, axum) = printed.trim().split_once(' ').ok_or("no figures")?;
    let (ours, axum): (f64, f64) = (ours.parse()?, axum.parse()?);
    row(
        format!("{}, at 100,000 routes, on one core", CHANGES[0]),
        time(ours),
        format!("axum, clone and add: {}", time(axum)),
        ours / axum,
        Target::AtMost(1.0 / 6000.0),
    );
    Ok(())
}

/// Runs in a fresh process, and prints the seconds that adding a tenant takes us and axum.
pub(crate) fn measure() -> Result {
    tokio::runtime::Runtime::new()?.block_on(async {
        let (mut subject, mut rng) = (Subject::new(10_000, 10).await?, fastrand::Rng::with_seed(1));
        for _ in 0..ROUNDS {
            subject.round(&mut rng).await?;
        }
        let [adding, ..] = subject.ours;
        println!("{} {}", median(adding), median(subject.theirs));
        Ok(())
    })
}
