//! The backends of one upstream, in a persistent trie by their ids.
//!
//! A clone shares every node, so a commit pays only for the backends that it changes. Each node knows
//! the weight below it, so a choice goes straight down. Nothing here depends on health.

use std::net::IpAddr;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::hash::{mix, stable_hash};
use super::health::Health;
use crate::upstream::client::{BaseUrl, Pool};

/// How many children a branch has, one for each hexadecimal digit, and how many members a leaf can hold.
const WIDTH: usize = 16;

pub(crate) struct Member {
    pub(in crate::upstream) url: BaseUrl,
    pub(in crate::upstream) pool: Arc<Pool>,
    pub(crate) health: Arc<Health>,
    pub(super) weight: u32,
    /// The same in every process.
    pub(in crate::upstream) id: u64,
}

#[derive(Clone, Default)]
pub(super) struct Members {
    pub(super) count: usize,
    pub(super) total_weight: u64,
    heaviest: u32,
    node: Option<Arc<Node>>,
}

#[derive(Clone)]
enum Node {
    /// In the order of their keys.
    Leaf(Vec<Arc<Member>>),
    Branch(Box<Branch>),
}

#[derive(Clone, Default)]
struct Branch {
    /// The weight of each child together with those before it.
    ends: [u64; WIDTH],
    children: [Members; WIDTH],
}

/// The best that a search for the nearest member has found so far.
pub(super) struct Nearest<'a> {
    pub(super) member: Option<&'a Arc<Member>>,
    /// Its distance, divided by its weight.
    pub(super) score: f64,
}

impl Member {
    pub(super) fn new(
        url: BaseUrl,
        address: Option<IpAddr>,
        pool: Arc<Pool>,
        health: Arc<Health>,
        weight: u32,
    ) -> Self {
        let address = address.map(|ip| ip.to_string()).unwrap_or_default();
        Self { id: stable_hash(format!("{url} {address}").as_bytes()), url, pool, health, weight }
    }

    /// Two entries of a collection may have one URL, and so one id.
    fn key(&self) -> u128 {
        u128::from(self.id) << 64 | u128::from(mix(std::ptr::from_ref(self).addr() as u64))
    }
}

/// Each is equal only to itself.
impl PartialEq for Member {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Members {
    pub(super) fn insert(&mut self, member: &Arc<Member>) {
        self.edit(member.key(), 0, &mut |leaf, place| {
            leaf.insert(place.unwrap_or_else(|free| free), Arc::clone(member));
        });
    }

    pub(super) fn remove(&mut self, member: &Member) {
        self.edit(member.key(), 0, &mut |leaf, place| drop(place.map(|at| leaf.remove(at))));
    }

    fn edit(&mut self, key: u128, depth: u32, change: &mut EditLeaf<'_>) {
        let node = Arc::make_mut(self.node.get_or_insert_with(|| Arc::new(Node::Leaf(Vec::new()))));
        if let Node::Leaf(leaf) = node
            && leaf.len() == WIDTH
            && leaf.iter().all(|member| member.key() != key)
        {
            let mut branch = Box::<Branch>::default();
            for member in leaf.drain(..) {
                let child = &mut branch.children[digit(member.key(), depth)];
                child.edit(member.key(), depth + 1, &mut |leaf, _| leaf.push(Arc::clone(&member)));
            }
            *node = Node::Branch(branch);
        }
        (self.count, self.total_weight, self.heaviest) = (0, 0, 0);
        match node {
            Node::Leaf(leaf) => {
                let place = leaf.binary_search_by_key(&key, |member| member.key());
                change(leaf, place);
                for member in leaf {
                    self.count += 1;
                    self.total_weight += u64::from(member.weight);
                    self.heaviest = self.heaviest.max(member.weight);
                }
            }
            Node::Branch(branch) => {
                branch.children[digit(key, depth)].edit(key, depth + 1, change);
                for (child, end) in branch.children.iter().zip(&mut branch.ends) {
                    self.count += child.count;
                    self.total_weight += child.total_weight;
                    self.heaviest = self.heaviest.max(child.heaviest);
                    *end = self.total_weight;
                }
            }
        }
        self.node.take_if(|_| self.count == 0);
    }

    /// In the order of their ids.
    pub(super) fn visit<'a, T>(
        &'a self,
        each: &mut impl FnMut(&'a Arc<Member>) -> ControlFlow<T>,
    ) -> ControlFlow<T> {
        match self.node.as_deref() {
            None => ControlFlow::Continue(()),
            Some(Node::Leaf(leaf)) => leaf.iter().inspect(step).try_for_each(each),
            Some(Node::Branch(branch)) => branch.children.iter().try_for_each(|it| it.visit(each)),
        }
    }

    /// Lays the weights end to end in the order of the ids, and gives the member at `point`.
    pub(super) fn at(&self, mut point: u64) -> Option<&Arc<Member>> {
        let mut node = self.node.as_deref()?;
        loop {
            match node {
                Node::Leaf(leaf) => return at(leaf.iter(), point),
                Node::Branch(branch) => {
                    step(branch);
                    let index = branch.ends.partition_point(|&end| end <= point);
                    let child = branch.children.get(index)?;
                    point -= branch.ends[index] - child.total_weight;
                    node = child.node.as_deref()?;
                }
            }
        }
    }

    /// Improves `best` with the members that it `admits`. The distance of an id from `probe` is
    /// their exclusive or, so the children of a branch can be taken from the nearest outwards.
    pub(super) fn nearest<'a>(
        &'a self,
        probe: u64,
        admits: &impl Fn(&Member) -> bool,
        best: &mut Nearest<'a>,
    ) {
        self.search(probe, (0, 0), admits, best);
    }

    /// No member here is nearer than `least`.
    fn search<'a>(
        &'a self,
        probe: u64,
        (depth, least): (u32, u64),
        admits: &impl Fn(&Member) -> bool,
        best: &mut Nearest<'a>,
    ) {
        let beats = |best: &Nearest<'_>, distance: u64, weight: u32| {
            ((distance >> 1) as i64 as f64) < best.score * f64::from(weight)
        };
        match self.node.as_deref() {
            None => {}
            Some(Node::Leaf(leaf)) => {
                for member in leaf.iter().inspect(step) {
                    let distance = member.id ^ probe;
                    if beats(best, distance, member.weight) && admits(member) {
                        let score = (distance >> 1) as f64 / f64::from(member.weight);
                        *best = Nearest { member: Some(member), score };
                    }
                }
            }
            Some(Node::Branch(branch)) => {
                let own = digit(u128::from(probe) << 64, depth);
                for apart in (0..WIDTH).inspect(step) {
                    let least = least | ((apart as u64) << 60).unbounded_shr(4 * depth);
                    let child = &branch.children[own ^ apart];
                    if !beats(best, least, self.heaviest) {
                        break;
                    } else if beats(best, least, child.heaviest) {
                        child.search(probe, (depth + 1, least), admits, best);
                    }
                }
            }
        }
    }
}

/// Is given a leaf, and where in it the key is or would be.
type EditLeaf<'a> = dyn FnMut(&mut Vec<Arc<Member>>, Result<usize, usize>) + 'a;

/// The one at `point`, with their weights laid end to end.
pub(super) fn at<'a>(
    members: impl Iterator<Item = &'a Arc<Member>>,
    mut point: u64,
) -> Option<&'a Arc<Member>> {
    members
        .inspect(step)
        .find(|it| point.checked_sub(it.weight.into()).inspect(|&rest| point = rest).is_none())
}

/// Counted from the top. Keys differ, so no leaf is deep enough to run out of them.
fn digit(key: u128, depth: u32) -> usize {
    (key.unbounded_shl(4 * depth) >> 124) as usize
}

/// Counts a look at a member or a branch, for the tests of what a choice costs.
#[inline(always)]
fn step<T>(_: &T) {
    #[cfg(test)]
    STEPS.set(STEPS.get() + 1);
}

#[cfg(test)]
thread_local! {
    pub(super) static STEPS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}
