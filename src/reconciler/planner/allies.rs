//! Finding the waiters that are worth trying together with a change.
//!
//! A waiter fails by itself, so it can land only beside something that changes its failure. Say that
//! a change *needs* each waiter on the paths of its failure. The allies of a change are then the
//! waiters on the circles of needs that pass through it. A chain that ends elsewhere is no circle,
//! and none of it is rendered.

use std::collections::{HashMap, HashSet};

use super::waitlist::Waitlist;
use crate::reconciler::render::Blocker;
use crate::reconciler::update::Target;

/// The waiters that the change `needs`, directly or through others, and that it unblocks in turn by
/// setting off what it `changes`. Only those that are `eligible` count. The nearest come first.
pub(super) fn find(
    waitlist: &Waitlist,
    needs: &[Target],
    changes: &[Blocker],
    eligible: impl Fn(&Target) -> bool,
) -> Vec<Target> {
    let needed_by = |target: &Target| {
        waitlist.get(target).into_iter().flat_map(|waiter| waiter.cause.needs.iter().cloned())
    };
    let blocked_by = |blocker: &Blocker| waitlist.blocked_by(blocker);
    // Either direction finds a set that holds every circle. Stopping at the smaller keeps a chain
    // linear, at whichever end it grows.
    let candidates = (3..usize::BITS).find_map(|bits| {
        reach(needs.iter().cloned(), needed_by, &eligible, 1 << bits).or_else(|| {
            let unblocked = changes.iter().flat_map(blocked_by);
            reach(unblocked, |target| blocked_by(&Blocker::of(target)), &eligible, 1 << bits)
        })
    });

    // An index of the candidates alone, since one blocker may have any number of other waiters.
    let mut blocked: HashMap<&Blocker, Vec<Target>> = HashMap::new();
    for target in candidates.iter().flatten() {
        for blocker in waitlist.get(target).into_iter().flat_map(|it| &it.cause.blockers) {
            blocked.entry(blocker).or_default().push(target.clone());
        }
    }
    let blocked_by = |blocker: &Blocker| blocked.get(blocker).into_iter().flatten().cloned();
    let unblocked = changes.iter().flat_map(blocked_by);
    let unblocked = reach(unblocked, |it| blocked_by(&Blocker::of(it)), |_| true, usize::MAX);
    let unblocked: HashSet<_> = unblocked.into_iter().flatten().collect();
    reach(needs.iter().cloned(), needed_by, |target| unblocked.contains(target), usize::MAX)
        .unwrap_or_default()
}

/// A breadth-first search. `None` if it takes more than `budget` steps.
fn reach<Next: Iterator<Item = Target>>(
    first: impl Iterator<Item = Target>,
    next: impl Fn(&Target) -> Next,
    admits: impl Fn(&Target) -> bool,
    mut budget: usize,
) -> Option<Vec<Target>> {
    let (mut found, mut seen) = (Vec::new(), HashSet::new());
    let mut visit = |targets: &mut dyn Iterator<Item = Target>, found: &mut Vec<Target>| {
        for target in targets {
            budget = budget.checked_sub(1)?;
            if admits(&target) && seen.insert(target.clone()) {
                found.push(target);
            }
        }
        Some(())
    };
    visit(&mut { first }, &mut found)?;
    let mut done = 0;
    while let Some(mut targets) = found.get(done).map(&next) {
        visit(&mut targets, &mut found)?;
        done += 1;
    }
    Some(found)
}
