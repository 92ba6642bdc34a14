//! Choosing a backend for a request.
//!
//! Health changes at any time, so no table is built on it. A choice draws from all the backends, and
//! draws again if it gets one that is down.

use std::cmp::Ordering;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

use super::balance::Way;
use super::hash::mix;
use super::members::{self, Member, Nearest};
use super::roster::{Roster, stride};

/// Up to so many backends are all compared by their load.
const FEW: usize = 16;
/// After so many draws, most of the weight is down, and it is quicker to look at all.
const MOST_DRAWS: u64 = 32;
/// How many of a large upstream's backends are compared by their load.
const COMPARED: usize = 4;
const PROBES: u64 = 16;

type Candidates<'a> = SmallVec<[&'a Arc<Member>; FEW]>;

impl Roster {
    /// Whether a backend is available, apart from those whose ids have been `tried`.
    pub(in crate::upstream) fn has_candidate(&self, tried: &[u64]) -> bool {
        let stop_at =
            |is_found| if is_found { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        self.members.visit(&mut |member| stop_at(admits(member, tried))).is_break()
    }

    /// Counts a failure that the request may have caused. So that one bad path cannot take a whole
    /// upstream away, it does not count against the last backend.
    pub(in crate::upstream) fn suspect(&self, member: &Member, cause: &dyn std::fmt::Display) {
        if self.has_candidate(&[member.id]) {
            member.health.note_failure(self.rules.ejection, cause);
        }
    }

    /// `key` is the hash that the request is balanced by, if there is one.
    #[inline(never)] // The benchmark counts its instructions by name.
    pub(in crate::upstream) fn choose(
        &self,
        key: Option<u64>,
        tried: &[u64],
    ) -> Option<&Arc<Member>> {
        let chosen = match key {
            _ if self.members.count == 1 => self.members.at(0).filter(|only| admits(only, tried)),
            Some(key) if self.rules.balance.is_multi_probe => self.by_probes(key, tried),
            Some(key) => self.by_score(key, tried),
            None if self.is_by_load() && self.members.count <= FEW => self.among_all(tried),
            None => self.by_draws(tried).or_else(|| self.among_all(tried)),
        };
        chosen.or_else(|| self.among_held_back(key, tried))
    }

    /// With no healthy backend, as at a start, one that has not been checked is better than none.
    #[cold]
    fn among_held_back(&self, key: Option<u64>, tried: &[u64]) -> Option<&Arc<Member>> {
        let (mut candidates, mut total) = (Candidates::new(), 0);
        self.for_each(|member| {
            // One may have passed since the first look.
            if !tried.contains(&member.id) && member.health.is_held_back() || admits(member, tried)
            {
                total += u64::from(member.weight);
                candidates.push(member);
            }
        });
        let turn = key.unwrap_or_else(|| mix(self.turn(tried, 0)));
        members::at(candidates.into_iter(), turn.checked_rem(total)?)
    }

    fn is_by_load(&self) -> bool {
        self.rules.balance.way == Way::LeastRequests
    }

    fn among_all(&self, tried: &[u64]) -> Option<&Arc<Member>> {
        let mut candidates = Candidates::new();
        self.for_each(|member| {
            if admits(member, tried) {
                candidates.push(member);
            }
        });
        if candidates.len() < 2 {
            return candidates.pop();
        } else if self.is_by_load() {
            keep_least_loaded(&mut candidates);
        }
        let total = candidates.iter().map(|member| u64::from(member.weight)).sum();
        let stride = if total == self.members.total_weight { self.stride } else { stride(total) };
        members::at(candidates.into_iter(), point(self.turn(tried, 0), stride, total)?)
    }

    fn by_draws(&self, tried: &[u64]) -> Option<&Arc<Member>> {
        let draw = |turn| {
            let member = self.members.at(point(turn, self.stride, self.members.total_weight)?)?;
            admits(member, tried).then_some(member)
        };
        let mut turns = (0..MOST_DRAWS).map(|number| self.turn(tried, number));
        let (turn, first) = turns.find_map(|turn| Some((turn, draw(turn)?)))?;
        if !self.is_by_load() {
            return Some(first);
        }
        // The first wins a tie, so that idle backends are still used in turn.
        let others = (0..MOST_DRAWS).filter_map(|number| draw(mix(mix(turn) ^ number)));
        [first].into_iter().chain(others).take(COMPARED).min_by(|a, b| load(a).total_cmp(&load(b)))
    }

    /// A second try takes no turn, or it would fall in step with the first.
    fn turn(&self, tried: &[u64], draw: u64) -> u64 {
        match tried {
            [] => self.usage.turns.fetch_add(1, Relaxed),
            _ => mix(self.usage.turns.load(Relaxed).wrapping_add(draw)),
        }
    }

    /// Weighted rendezvous hashing: a key goes to the backend with the highest score for it.
    fn by_score(&self, key: u64, tried: &[u64]) -> Option<&Arc<Member>> {
        let mut best = (0.0, None);
        self.for_each(|member| {
            let uniform = ((mix(member.id ^ key) >> 12) as f64 + 0.5) / (1_u64 << 52) as f64;
            let weight = f64::from(member.weight);
            // `-ln x` is at least `1 - x`, which rules most of them out without a logarithm.
            if weight >= best.0 * (1.0 - uniform) {
                let score = weight / -uniform.ln();
                if score >= best.0 && admits(member, tried) {
                    best = (score, Some(member));
                }
            }
        });
        best.1
    }

    /// Multi-probe hashing: a key is hashed several times, and goes to the backend that is nearest to
    /// any of those for its weight.
    fn by_probes(&self, key: u64, tried: &[u64]) -> Option<&Arc<Member>> {
        let mut best = Nearest { member: None, score: f64::INFINITY };
        for number in 0..PROBES {
            self.members.nearest(
                mix(key ^ mix(number)),
                &|member| admits(member, tried),
                &mut best,
            );
        }
        best.member
    }

    fn for_each<'a>(&'a self, mut each: impl FnMut(&'a Arc<Member>)) {
        let _: ControlFlow<()> = self.members.visit(&mut |member| {
            each(member);
            ControlFlow::Continue(())
        });
    }
}

fn admits(member: &Member, tried: &[u64]) -> bool {
    !tried.contains(&member.id) && member.health.is_available()
}

/// Where a turn falls, with weights that come to `total` laid end to end in a circle.
fn point(turn: u64, stride: u64, total: u64) -> Option<u64> {
    Some((u128::from(turn) * u128::from(stride)).checked_rem(total.into())? as u64)
}

fn load(member: &Member) -> f64 {
    member.health.in_flight() as f64 / f64::from(member.weight)
}

fn keep_least_loaded(candidates: &mut Candidates<'_>) {
    let mut least = f64::INFINITY;
    for member in std::mem::take(candidates) {
        let load = load(member);
        match load.total_cmp(&least) {
            Ordering::Less => candidates.clear(),
            Ordering::Equal => {}
            Ordering::Greater => continue,
        }
        least = load;
        candidates.push(member);
    }
}
