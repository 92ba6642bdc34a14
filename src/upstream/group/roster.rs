//! An upstream as one commit publishes it.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::balance::Balance;
use super::budget::Budget;
use super::health::{Ejection, Health};
use super::members::{Member, Members};
use crate::tree::Aggregate;
use crate::upstream::client::{BaseUrl, Pool, PoolLimits, Protocol};

/// What requests read.
#[derive(Clone, Default)]
pub(in crate::upstream) struct Roster {
    /// Those with a weight.
    pub(super) members: Members,
    /// How far each turn moves along the members' weights.
    pub(super) stride: u64,
    pub(in crate::upstream) rules: Rules,
    pub(in crate::upstream) usage: Arc<Usage>,
    /// How many names await their first answer.
    unresolved: usize,
}

/// What one node says of its upstream.
#[derive(PartialEq)]
pub(crate) enum Part {
    Settings(Box<Rules>, Arc<Usage>),
    Backend(Arc<Member>),
    #[cfg_attr(not(feature = "dns"), allow(dead_code, reason = "only a name is unresolved"))]
    UnresolvedName,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Rules {
    pub(in crate::upstream) limits: PoolLimits,
    pub(in crate::upstream) may_use_http2: bool,
    pub(in crate::upstream) balance: Balance,
    pub(in crate::upstream) ejection: Ejection,
    pub(in crate::upstream) retries: u32,
    pub(in crate::upstream) retry_percent: u32,
}

/// What requests have used. It lasts for as long as the upstream is mounted.
#[derive(Default)]
pub(crate) struct Usage {
    /// How many have been balanced in turn.
    pub(super) turns: AtomicU64,
    pub(in crate::upstream) budget: Budget,
}

/// Each is equal only to itself.
impl PartialEq for Usage {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Aggregate for Roster {
    type Part = Part;

    fn add(&mut self, part: &Part) {
        match part {
            Part::Settings(rules, usage) => {
                (self.rules, self.usage) = (Rules::clone(rules), Arc::clone(usage));
            }
            Part::Backend(member) if member.weight == 0 => {}
            Part::Backend(member) => self.edit(|members| members.insert(member)),
            Part::UnresolvedName => self.unresolved += 1,
        }
    }

    fn remove(&mut self, part: &Part) {
        match part {
            Part::Backend(member) if member.weight > 0 => {
                self.edit(|members| members.remove(member))
            }
            Part::UnresolvedName => self.unresolved -= 1,
            Part::Settings(..) | Part::Backend(_) => {}
        }
    }
}

impl Roster {
    /// For a plain `proxy`, whose one backend is tried whatever became of the last request.
    pub(in crate::upstream) fn of_one(
        url: BaseUrl,
        pool: Arc<Pool>,
        protocol: Protocol,
        limits: PoolLimits,
    ) -> Self {
        let member = Member::new(url.clone(), None, pool, Health::new("", &url, None), 1);
        let ejection = Ejection { failures: 0, ..Ejection::default() };
        let may_use_http2 = protocol != Protocol::Http1;
        let rules = Rules { limits, may_use_http2, ejection, ..Rules::default() };
        let mut roster = Self { rules, ..Self::default() };
        roster.add(&Part::Backend(Arc::new(member)));
        roster
    }

    pub(in crate::upstream) fn awaits_names(&self) -> bool {
        self.unresolved > 0
    }

    fn edit(&mut self, change: impl FnOnce(&mut Members)) {
        change(&mut self.members);
        self.stride = stride(self.members.total_weight);
    }
}

/// About the golden ratio of a circle of `total` points. A stride with no factor in common with the
/// total visits each point once in a cycle, and visits them far apart.
pub(super) fn stride(total: u64) -> u64 {
    ((total as f64 * 0.618) as u64..).find(|&stride| gcd(stride, total) == 1).unwrap_or(1)
}

fn gcd(one: u64, other: u64) -> u64 {
    if other == 0 { one } else { gcd(other, one % other) }
}

impl Default for Rules {
    fn default() -> Self {
        let (limits, balance, ejection) = Default::default();
        Self { limits, may_use_http2: false, balance, ejection, retries: 0, retry_percent: 20 }
    }
}
