//! The seeds of a run, the faults that each has shown, and how often each situation arose.

use std::collections::BTreeMap;
use std::ops::Range;

/// A kind, and what was seen.
pub(crate) type Fault = (&'static str, String);

#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) seed: u64,
    pub(crate) step: u32,
    /// The first of each kind in each seed.
    faults: BTreeMap<&'static str, BTreeMap<u64, String>>,
    counts: BTreeMap<&'static str, u32>,
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|number| number.parse().unwrap())
}

impl Findings {
    /// The one that `ORACLE_SEED` names, or as many as `ORACLE_SEEDS` says.
    pub(crate) fn seeds(default: u64) -> Range<u64> {
        let all = 0..setting("ORACLE_SEEDS").unwrap_or(default);
        setting("ORACLE_SEED").map_or(all, |seed| seed..seed + 1)
    }

    pub(crate) fn fault(&mut self, (kind, text): Fault) {
        let text = format!("seed {}, step {}: {kind}: {text}", self.seed, self.step);
        self.faults.entry(kind).or_default().entry(self.seed).or_insert(text);
    }

    pub(crate) fn note(&mut self, situation: &'static str, has_occurred: bool) {
        *self.counts.entry(situation).or_default() += u32::from(has_occurred);
    }

    pub(crate) fn count(&self, situation: &str) -> u32 {
        self.counts.get(situation).copied().unwrap_or(0)
    }

    /// Fails with the shortest fault of each kind. Gives whether the run had the `enough` seeds
    /// from which every situation has to have occurred.
    pub(crate) fn conclude(&self, enough: u64) -> bool {
        println!("{:#?}", self.counts);
        let (mut totals, mut examples) = (Vec::new(), String::new());
        for (kind, seeds) in &self.faults {
            totals.push(format!("{} {kind}", seeds.len()));
            let first: Vec<_> = seeds.keys().take(20).collect();
            let shortest = seeds.values().min_by_key(|text| text.len()).unwrap();
            examples += &format!("\n\n{kind} in the seeds {first:?}, as in\n{shortest}");
        }
        assert!(totals.is_empty(), "seeds that fail: {}{examples}", totals.join(", "));
        let seeds = Self::seeds(enough);
        let is_enough = seeds.end - seeds.start >= enough;
        let mut missing = super::situations();
        missing.retain(|situation| self.count(situation) == 0);
        assert!(!is_enough || missing.is_empty(), "these never occurred: {missing:?}");
        is_enough
    }
}
