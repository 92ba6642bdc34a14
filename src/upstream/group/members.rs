//! Which backends an upstream has at the moment.
//!
//! Backends join in effects and leave in cleanups, and a commit runs all its cleanups first. Shown
//! step by step, replacing one backend with another would leave a moment with none. So each change
//! is announced while it renders, and the roster is published once none is outstanding.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use tokio::sync::Notify;

use super::Balance;
use super::balance::stable_hash;
use super::budget::Budget;
use super::health::{Ejection, Health};
use crate::upstream::client::{BaseUrl, Pool, PoolLimits, Protocol};

pub(in crate::upstream) struct Members {
    pub(super) name: String,
    roster: ArcSwap<Roster>,
    published: Notify,
    draft: Mutex<Draft>,
    /// How many requests have been balanced in turn.
    pub(in crate::upstream) turns: AtomicU64,
    pub(in crate::upstream) budget: Budget,
}

/// What requests read.
#[derive(Default)]
pub(in crate::upstream) struct Roster {
    pub(in crate::upstream) members: Box<[Arc<Member>]>,
    pub(in crate::upstream) rules: Rules,
    /// False before the first commit's effects, and while a name awaits its first answer.
    pub(in crate::upstream) is_complete: bool,
}

pub(in crate::upstream) struct Member {
    pub(in crate::upstream) url: BaseUrl,
    pub(in crate::upstream) pool: Arc<Pool>,
    pub(in crate::upstream) health: Arc<Health>,
    pub(super) weight: u32,
    /// The same in every process.
    pub(in crate::upstream) id: u64,
}

#[derive(Clone, PartialEq)]
pub(in crate::upstream) struct Rules {
    pub(in crate::upstream) limits: PoolLimits,
    pub(in crate::upstream) may_use_http2: bool,
    pub(in crate::upstream) balance: Balance,
    pub(in crate::upstream) ejection: Ejection,
    pub(in crate::upstream) retries: u32,
    pub(in crate::upstream) retry_percent: u32,
}

#[derive(Default)]
struct Draft {
    /// By the number of their joining.
    members: BTreeMap<u64, Arc<Member>>,
    joined: u64,
    rules: Rules,
    unresolved: usize,
    announced: usize,
    has_changed: bool,
    is_retired: bool,
}

/// A change that has been rendered. It is over once this is dropped, by its effect or by a rollback.
pub(super) struct Change(Arc<Members>);

impl Members {
    pub(super) fn new(name: &str) -> Arc<Self> {
        let (roster, published, draft, turns, budget) = Default::default();
        Arc::new(Self { name: name.to_owned(), roster, published, draft, turns, budget })
    }

    pub(in crate::upstream) fn roster(&self) -> Arc<Roster> {
        self.roster.load_full()
    }

    /// Completes once `seen` is no longer the roster.
    pub(in crate::upstream) async fn outdated(&self, seen: &Arc<Roster>) {
        let published = self.published.notified();
        if Arc::ptr_eq(&self.roster.load(), seen) {
            published.await;
        }
    }

    pub(super) fn announce(self: &Arc<Self>) -> Change {
        self.draft.lock().announced += 1;
        Change(Arc::clone(self))
    }

    /// Keeps the roster as it is, for the requests that were matched before the unmount.
    pub(super) fn retire(&self) {
        self.draft.lock().is_retired = true;
    }

    pub(super) fn is_retired(&self) -> bool {
        self.draft.lock().is_retired
    }

    fn edit<T>(&self, change: impl FnOnce(&mut Draft) -> T) -> T {
        let mut draft = self.draft.lock();
        let result = change(&mut draft);
        draft.has_changed = true;
        self.publish(&mut draft);
        result
    }

    fn publish(&self, draft: &mut Draft) {
        if draft.has_changed && draft.announced == 0 && !draft.is_retired {
            draft.has_changed = false;
            let mut members: Box<[_]> = draft.members.values().cloned().collect();
            members.sort_unstable_by_key(|member| member.id);
            let (rules, is_complete) = (draft.rules.clone(), draft.unresolved == 0);
            self.roster.store(Arc::new(Roster { members, rules, is_complete }));
            self.published.notify_waiters();
        }
    }
}

/// Each is equal only to itself.
impl PartialEq for Members {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Change {
    pub(super) fn set_rules(self, rules: Rules) {
        self.0.edit(|draft| draft.rules = rules);
    }

    /// Gives the way to leave.
    pub(super) fn join(self, member: Member) -> impl FnOnce() + Send + 'static {
        let number = self.0.edit(|draft| {
            draft.joined += 1;
            draft.members.insert(draft.joined, Arc::new(member));
            draft.joined
        });
        let members = Arc::clone(&self.0);
        move || members.edit(|draft| drop(draft.members.remove(&number)))
    }

    /// Counts a name as unresolved or not, until the result is called.
    #[cfg(feature = "dns")]
    pub(super) fn note_name(self, is_unresolved: bool) -> impl FnOnce() + Send + 'static {
        let (members, count) = (Arc::clone(&self.0), usize::from(is_unresolved));
        members.edit(|draft| draft.unresolved += count);
        move || members.edit(|draft| draft.unresolved -= count)
    }
}

impl Drop for Change {
    fn drop(&mut self) {
        let mut draft = self.0.draft.lock();
        draft.announced -= 1;
        self.0.publish(&mut draft);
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
        let rules = Rules {
            limits,
            may_use_http2: protocol != Protocol::Http1,
            ejection,
            ..Rules::default()
        };
        Self { members: Box::new([Arc::new(member)]), rules, is_complete: true }
    }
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
}

impl Default for Rules {
    fn default() -> Self {
        let (limits, balance, ejection) = Default::default();
        Self { limits, may_use_http2: false, balance, ejection, retries: 0, retry_percent: 20 }
    }
}
