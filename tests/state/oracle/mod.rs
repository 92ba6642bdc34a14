//! Bursts of random updates to channels, rows and loads. No table is torn, and each burst ends where
//! a fresh mount of its last inputs would. `support/oracle` lists the kinds of fault.

mod extras;
mod holder;
#[path = "../../support/oracle/mod.rs"]
mod kit;
mod run;
mod spec;
mod subject;
mod tables;

use self::kit::{Backends, Findings};
use crate::support::Traces;

const SEEDS: u64 = 40;

#[tokio::test]
async fn no_table_is_torn_and_the_last_equals_a_fresh_mount() {
    drop(Traces::capture());
    let (backends, mut findings) = (Backends::start(), Findings::default());
    for seed in Findings::seeds(SEEDS) {
        findings.seed = seed;
        run::run(&backends, &mut findings).await;
    }
    if findings.conclude(SEEDS) {
        let [converged, recovered, blocked] =
            ["converged", "recovered", "blocked"].map(|situation| findings.count(situation));
        assert!(recovered > converged / 20 && blocked > converged / 10);
    }
}
