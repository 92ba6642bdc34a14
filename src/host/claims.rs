//! Who may use a domain name on a server.
//!
//! Any number of `domain` nodes can share a name, until one is exclusive. That one keeps its claim
//! while it is hidden, and hands it to the failed boundary or the loading component that it gives
//! way to. Otherwise a stranger could take a tenant's name in the moment that the tenant is down.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::iter;
use std::mem;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Http, Props, Table, Tenure};
use crate::error::{Error, ErrorKind};
use crate::reconciler::{Failure, NodeId, Tree};
use crate::router::Domain;

#[derive(Default)]
pub(super) struct Claims {
    exclusive: Holders,
    shared: Holders,
    held: HashMap<NodeId, SmallVec<[Claim; 1]>>,
    /// What the open transaction has added (true) or released.
    journal: Vec<(NodeId, Claim, bool)>,
    /// Domain nodes that wait to make their claims.
    arrivals: VecDeque<NodeId>,
    /// The exclusive claims that have been given up, and by whom. A stand-in may inherit them.
    orphans: Vec<(NodeId, Claim)>,
    /// Who gave up each exclusive name in the open transaction.
    released: HashMap<(NodeId, Arc<Domain>), NodeId>,
    /// Those that the staged table has yet to be told of.
    changed: Vec<Claim>,
}

/// By server, then by the name's key, so that the names below a wildcard stand together.
type Holders = BTreeSet<(NodeId, Arc<[u8]>, NodeId)>;

#[derive(Clone, PartialEq)]
struct Claim {
    server: NodeId,
    domain: Arc<Domain>,
    is_exclusive: bool,
}

/// What becomes of the claims that a node holds but does not declare.
#[derive(Clone, Copy, PartialEq)]
enum Hold {
    Kept,
    /// They pass to whatever stands in for the node.
    Lost,
    /// Other names have been declared. Holding on to the old would keep two tenants from swapping.
    Replaced,
}

impl Hold {
    /// An heir keeps them for as long as it, or anything that it renders, is still standing in.
    fn of(tree: &Tree<Http>, id: NodeId, held: &[Claim]) -> Self {
        match &tree[id] {
            node if node.props().is_some() => return Self::Replaced,
            node if node.is_removed() => return Self::Lost,
            node if node.is_standing_in() => return Self::Kept,
            _ => {}
        }
        let nodes = nodes_in_entry(tree, id);
        let declared = nodes.iter().filter_map(|&id| Claim::of(tree, id));
        let declared: Vec<_> = declared.filter(|claim| claim.is_exclusive).collect();
        let stands_in = nodes.iter().any(|&id| tree[id].is_standing_in());
        if stands_in && declared.iter().all(|claim| held.contains(claim)) {
            Self::Kept
        } else if declared.is_empty() {
            Self::Lost
        } else {
            Self::Replaced
        }
    }
}

impl Claims {
    pub(super) fn has_exclusive(&self) -> bool {
        !self.exclusive.is_empty()
    }

    /// Releases at once what a node no longer claims. Anything new waits for `settle`.
    pub(super) fn review(&mut self, tree: &Tree<Http>, id: NodeId) {
        let declared = Claim::of(tree, id);
        let wanted = declared.as_ref().filter(|claim| claim.is_made(tree, id));
        let held = self.held.get(&id).cloned().unwrap_or_default();
        let hold = if held.is_empty() { Hold::Lost } else { Hold::of(tree, id, &held) };
        for claim in held.into_iter().rev() {
            if hold != Hold::Kept && Some(&claim) != wanted {
                let is_orphan = hold == Hold::Lost && claim.is_exclusive;
                self.orphans.extend(is_orphan.then(|| (id, claim.clone())));
                if claim.is_exclusive {
                    self.released.entry((claim.server, Arc::clone(&claim.domain))).or_insert(id);
                }
                self.edit(id, claim, false);
            }
        }
        if wanted.is_some() {
            self.arrivals.push_back(id);
        } else {
            // What it declared last, which it may not have had the chance to claim.
            self.orphans.extend(declared.filter(|claim| claim.is_exclusive).map(|it| (id, it)));
        }
    }

    /// For when a node has stopped standing in, or has been removed.
    pub(super) fn review_heirs(&mut self, tree: &Tree<Http>, id: NodeId) {
        if self.has_exclusive() {
            let heirs = tree.path_in_entry(id).filter(|&above| tree[above].props().is_none());
            heirs.for_each(|heir| self.review(tree, heir));
        }
    }

    pub(super) fn settle(&mut self, tree: &Tree<Http>) -> Result<(), Failure> {
        for (id, claim) in mem::take(&mut self.orphans) {
            let is_not_ready = |&entry: &NodeId| {
                nodes_in_entry(tree, entry).into_iter().any(|id| tree[id].is_standing_in())
            };
            if let Some(heir) =
                tree.stand_in_for(id).or_else(|| tree.successor(id).filter(is_not_ready))
                && self.rival(tree, heir, &claim).is_none()
            {
                self.edit(heir, claim, true);
            }
        }
        while let Some(id) = self.arrivals.pop_front() {
            let Some(claim) = Claim::of(tree, id).filter(|claim| claim.is_made(tree, id)) else {
                continue;
            };
            if let Some(rival) = self.rival(tree, id, &claim) {
                // The owner has remounted its node, and a newcomer happened to be staged first.
                if let Some(&old) = self.released.get(&(claim.server, Arc::clone(&claim.domain)))
                    && tree.is_nearer(old, id, rival)
                    && let Some(taken) = Claim::of(tree, rival)
                {
                    self.edit(rival, taken, false);
                    self.arrivals.push_front(rival);
                    self.arrivals.push_front(id);
                    continue;
                }
                let error = self.refusal(&claim, rival).against(tree.place(rival));
                // An heir lets go when the last stand-in below it resumes.
                let is_heir = tree[rival].props().is_none();
                let mut rivals = if is_heir { nodes_in_entry(tree, rival) } else { vec![rival] };
                rivals.retain(|&id| id == rival || tree[id].is_standing_in());
                return Err(tree.blame(id, error).against(rivals));
            }
            self.edit(id, claim, true);
        }
        Ok(())
    }

    /// For a server that has just entered the table, which may have held claims while hidden.
    pub(super) fn restate(&mut self, server: NodeId) {
        let holders = from(&self.exclusive, server, &[]).map(|(_, holder)| holder);
        let claims = holders.filter_map(|holder| self.held.get(&holder)).flatten();
        self.changed.extend(claims.filter(|claim| claim.is_exclusive).cloned());
    }

    pub(super) fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    pub(super) fn write(&mut self, table: &mut Table) {
        for Claim { server, domain, .. } in mem::take(&mut self.changed) {
            let is_exclusive = at(&self.exclusive, server, domain.key()).next().is_some();
            table.set_exclusive(server, &domain, is_exclusive);
        }
    }

    pub(super) fn commit(&mut self) {
        (self.journal, self.arrivals, self.orphans, self.changed) = Default::default();
        self.released = HashMap::new();
    }

    pub(super) fn roll_back(&mut self) {
        for (id, claim, was_added) in mem::take(&mut self.journal).into_iter().rev() {
            self.edit(id, claim, !was_added);
        }
        self.commit();
    }

    fn edit(&mut self, id: NodeId, claim: Claim, holds: bool) {
        let holders = if claim.is_exclusive { &mut self.exclusive } else { &mut self.shared };
        let entry = (claim.server, claim.domain.key().into(), id);
        if !if holds { holders.insert(entry) } else { holders.remove(&entry) } {
            return;
        }
        let held = self.held.entry(id).or_default();
        if holds {
            held.push(claim.clone());
        } else if let Some(index) = held.iter().rposition(|other| *other == claim) {
            held.swap_remove(index);
        }
        if held.is_empty() {
            self.held.remove(&id);
        }
        self.changed.extend(claim.is_exclusive.then(|| claim.clone()));
        self.journal.push((id, claim, holds));
    }

    /// An owner of the name or of a wildcard over it that `id` is outside of. For an exclusive
    /// claim, also a user of any of its hosts that is outside of `id`.
    fn rival(&self, tree: &Tree<Http>, id: NodeId, claim: &Claim) -> Option<NodeId> {
        let Claim { server, ref domain, is_exclusive } = *claim;
        let names = iter::once(domain.key().to_vec()).chain(domain.wider_keys());
        let mut owners = names
            .take_while(|_| !self.exclusive.is_empty())
            .flat_map(|key| at(&self.exclusive, server, &key).collect::<SmallVec<[_; 2]>>());
        let encloses = |other: NodeId| is_exclusive && is_inside(tree, other, id);
        let owner = owners.find(|&owner| !is_inside(tree, id, owner) && !encloses(owner));
        if owner.is_some() || !is_exclusive {
            return owner;
        }
        let users = [&self.exclusive, &self.shared].into_iter().flat_map(|holders| {
            let all = from(holders, server, domain.key_prefix());
            all.filter(|(key, _)| domain.covers_key(key)).map(|(_, user)| user)
        });
        let is_enclosing_owner = |user: NodeId| {
            is_inside(tree, id, user) && self.held[&user].iter().any(|claim| claim.is_exclusive)
        };
        { users }.find(|&user| !encloses(user) && !is_enclosing_owner(user))
    }

    fn refusal(&self, claim: &Claim, rival: NodeId) -> Error {
        let (name, claims) = (claim.domain.name(), self.held.get(&rival).into_iter().flatten());
        let overlaps = |other: &&Claim| {
            other.domain.contains(&claim.domain) || claim.domain.contains(&other.domain)
        };
        let message = match { claims }.find(overlaps) {
            Some(other) if other.is_exclusive && other.domain == claim.domain => {
                format!("the domain {name} has an exclusive owner")
            }
            Some(other) if other.is_exclusive => {
                format!("the domain {name} overlaps {}, which is exclusive", other.domain.name())
            }
            other => {
                let used = other.map_or(name, |other| other.domain.name());
                format!("the domain {name} cannot be exclusive, because {used} is in use elsewhere")
            }
        };
        let fix = "choose another name, or declare the routes inside the exclusive `domain`";
        Error::new(ErrorKind::Conflict, message, fix)
    }
}

impl Claim {
    /// `None` too for a guest, and for a malformed name, which is reported when the node is staged.
    fn of(tree: &Tree<Http>, id: NodeId) -> Option<Self> {
        let Props::Domain { name, tenure: tenure @ (Tenure::Shared | Tenure::Exclusive), .. } =
            tree[id].props()?
        else {
            return None;
        };
        let is_server = |&id: &NodeId| matches!(tree[id].props(), Some(Props::Server(_)));
        Some(Self {
            server: tree.ancestors(id).find(is_server).unwrap_or(tree.root()),
            domain: Arc::new(Domain::parse(&name.path).ok()?),
            is_exclusive: *tenure == Tenure::Exclusive,
        })
    }

    fn is_made(&self, tree: &Tree<Http>, id: NodeId) -> bool {
        if self.is_exclusive { !tree[id].is_removed() } else { tree.is_shown(id) }
    }
}

/// The subtree, without the entries of its lists, which are tenants of their own.
fn nodes_in_entry(tree: &Tree<Http>, top: NodeId) -> Vec<NodeId> {
    let mut nodes = Vec::new();
    tree.walk(top, &mut |id| {
        nodes.push(id);
        !tree[id].is_list()
    });
    nodes
}

/// Whether `id` is below `owner`, or in the fallback of a suspense that can hide `owner`.
fn is_inside(tree: &Tree<Http>, id: NodeId, owner: NodeId) -> bool {
    let above: SmallVec<[_; 16]> = tree.path(owner).collect();
    let fork = tree.path(id).find(|id| above.contains(id));
    fork == Some(owner)
        || fork.and_then(|fork| tree.content(fork)).is_some_and(|content| above.contains(&content))
}

/// The holders of the keys that start with `prefix`.
fn from<'a>(
    holders: &'a Holders,
    server: NodeId,
    prefix: &'a [u8],
) -> impl Iterator<Item = (&'a [u8], NodeId)> {
    let entries = holders.range((server, prefix.into(), NodeId::first())..);
    entries.map_while(move |(at, key, id)| {
        (*at == server && key.starts_with(prefix)).then_some((&**key, *id))
    })
}

fn at<'a>(holders: &'a Holders, server: NodeId, key: &'a [u8]) -> impl Iterator<Item = NodeId> {
    from(holders, server, key).map_while(move |(other, id)| (other == key).then_some(id))
}
