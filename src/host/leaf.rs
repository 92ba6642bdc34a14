//! The endpoints that share one shape of path, and the choice among them by method and conditions.

use std::cmp::Reverse;
use std::sync::Arc;

use http::{HeaderName, Method};
use smallvec::SmallVec;

use super::asked::Asked;
use crate::handler::{Endpoint, Role};
use crate::router::Trie;

type Endpoints = SmallVec<[Arc<Endpoint>; 2]>;

#[derive(Clone, Default)]
pub(super) struct Leaf {
    /// Those with no conditions.
    plain: Endpoints,
    #[allow(clippy::rc_buffer, reason = "one word in every node of the trie")]
    variants: Option<Arc<Vec<Variant>>>,
}

/// The endpoints that have one role and conditions on the same names, however many values that makes.
#[derive(Clone)]
struct Variant {
    role: Role,
    names: Arc<Names>,
    by_values: Trie<Endpoints>,
}

/// Each in alphabetical order.
#[derive(PartialEq)]
pub(super) struct Names {
    pub(super) headers: Vec<HeaderName>,
    pub(super) query: Vec<String>,
}

impl Leaf {
    pub(super) fn is_empty(&self) -> bool {
        self.plain.is_empty() && self.variants.is_none()
    }

    pub(super) fn endpoints(&self) -> impl Iterator<Item = &Arc<Endpoint>> {
        let conditional = self.variants().flat_map(|variant| variant.by_values.values().flatten());
        self.plain.iter().chain(conditional)
    }

    /// Fails with the endpoint that already has the same role and conditions.
    pub(super) fn insert(&mut self, new: &Arc<Endpoint>) -> Result<(), Arc<Endpoint>> {
        // Sibling scopes at one prefix may each shape their own errors.
        let may_repeat = matches!(new.role, Role::Errors { .. });
        self.edit(new, |equals| {
            match equals.iter().find(|other| !may_repeat && other.role == new.role) {
                Some(rival) => Err(Arc::clone(rival)),
                None => {
                    equals.push(Arc::clone(new));
                    Ok(())
                }
            }
        })
    }

    pub(super) fn replace(&mut self, old: &Arc<Endpoint>, new: &Arc<Endpoint>) {
        self.edit(old, |equals| {
            if let Some(slot) = equals.iter_mut().find(|other| Arc::ptr_eq(other, old)) {
                *slot = Arc::clone(new);
            }
        });
    }

    pub(super) fn remove(&mut self, old: &Arc<Endpoint>) {
        self.edit(old, |equals| equals.retain(|other| !Arc::ptr_eq(other, old)));
    }

    pub(super) fn version_of(&mut self, endpoint: &Endpoint) -> Option<Arc<Endpoint>> {
        self.edit(endpoint, |equals| {
            equals.iter().find(|it| it.unmount == endpoint.unmount).cloned()
        })
    }

    /// Edits the list in which `endpoint` belongs.
    fn edit<R>(&mut self, endpoint: &Endpoint, change: impl FnOnce(&mut Endpoints) -> R) -> R {
        let Endpoint { role, conditions, .. } = endpoint;
        if conditions.is_empty() {
            return change(&mut self.plain);
        }
        let names = Names {
            headers: conditions.headers().filter_map(|(name, _)| name.parse().ok()).collect(),
            query: conditions.query().map(|(name, _)| name.to_owned()).collect(),
        };
        let variants = Arc::make_mut(self.variants.get_or_insert_default());
        let found = variants.iter().position(|other| other.role == *role && *other.names == names);
        let index = found.unwrap_or_else(|| {
            variants.push(Variant {
                role: role.clone(),
                names: names.into(),
                by_values: Trie::default(),
            });
            variants.len() - 1
        });
        let result = variants[index].by_values.edit(&conditions.key(), |slot| {
            let result = change(slot.get_or_insert_default());
            slot.take_if(|equals| equals.is_empty());
            result
        });
        if variants[index].by_values.is_empty() {
            variants.swap_remove(index);
        }
        self.variants.take_if(|variants| variants.is_empty());
        result
    }

    #[inline]
    pub(super) fn for_method(
        &self,
        method: &Method,
        asked: Option<&Asked<'_>>,
    ) -> Option<&Arc<Endpoint>> {
        let is_own = |endpoint: &&Arc<Endpoint>| matches!(&endpoint.role, Role::Method(own) if own == method);
        match self.plain.iter().find(is_own) {
            Some(own) if self.variants.is_none() => Some(own),
            _ => self.best(asked, |role| rank(role, method)),
        }
    }

    /// The deepest of the fallbacks or the `on_error`s that `depth` accepts.
    pub(super) fn innermost(
        &self,
        asked: Option<&Asked<'_>>,
        depth: impl Fn(&Role) -> Option<u16>,
    ) -> Option<&Arc<Endpoint>> {
        self.best(asked, |role| depth(role).map(Reverse))
    }

    /// The roles of those whose conditions hold.
    pub(super) fn roles<'a>(&'a self, asked: Option<&Asked<'_>>) -> impl Iterator<Item = &'a Role> {
        let held = self.variants().filter(move |variant| variant.find(asked).is_some());
        self.plain.iter().map(|endpoint| &endpoint.role).chain(held.map(|variant| &variant.role))
    }

    /// Whether another endpoint of this leaf takes all the requests of `endpoint`.
    pub(super) fn overrides(&self, endpoint: &Endpoint) -> bool {
        let Role::Overridable(method) = &endpoint.role else { return false };
        let key = endpoint.conditions.key();
        let alike = self.variants().filter_map(|variant| variant.by_values.get(&key)).flatten();
        let alike = alike.filter(|other| other.conditions.is_same(&endpoint.conditions));
        self.plain.iter().chain(alike).any(|other| match &other.role {
            Role::Method(own) => method.as_ref() == Some(own),
            role => *role == Role::Any,
        })
    }

    /// The lowest `rank` decides, then more headers, more query parameters, the higher priority, and
    /// the names. One that has an equal is passed over, since only declaration order could decide.
    #[inline(never)]
    fn best<R: Ord>(
        &self,
        asked: Option<&Asked<'_>>,
        rank: impl Fn(&Role) -> Option<R>,
    ) -> Option<&Arc<Endpoint>> {
        let is_alone = |one: &&Arc<Endpoint>| {
            self.plain.iter().filter(|other| other.role == one.role).count() == 1
        };
        let plain =
            self.plain.iter().filter_map(|endpoint| Some((rank(&endpoint.role)?, endpoint)));
        let plain = plain
            .filter(|(_, endpoint)| is_alone(endpoint))
            .map(|(rank, endpoint)| (rank, (0, 0), endpoint));
        let held = self.variants().filter_map(|variant| {
            let rank = rank(&variant.role)?;
            let found = variant.find(asked).or_else(|| asked?.note_declined());
            let Names { headers, query } = &*variant.names;
            Some((rank, (headers.len(), query.len()), found?))
        });
        let best = plain.chain(held).min_by(|one, other| {
            let (own, others) = (&one.2.conditions, &other.2.conditions);
            (one.0.cmp(&other.0))
                .then(other.1.cmp(&one.1))
                .then_with(|| others.priority().cmp(&own.priority()))
                .then_with(|| {
                    own.headers().chain(own.query()).cmp(others.headers().chain(others.query()))
                })
        });
        Some(best?.2)
    }

    fn variants(&self) -> impl Iterator<Item = &Variant> {
        self.variants.iter().flat_map(|variants| &**variants)
    }
}

impl Variant {
    fn find(&self, asked: Option<&Asked<'_>>) -> Option<&Arc<Endpoint>> {
        match &**asked?.find(&self.names, &self.by_values)? {
            [only] => Some(only),
            _ => None,
        }
    }
}

/// The method's own endpoint, then for HEAD that of GET, then one for any method. Overridable ones
/// come after all those, in the same order.
fn rank(role: &Role, method: &Method) -> Option<u8> {
    let is_head = method == Method::HEAD;
    match role {
        Role::Method(own) if own == method => Some(0),
        Role::Method(Method::GET) if is_head => Some(1),
        Role::Any => Some(2),
        Role::Overridable(Some(own)) if own == method => Some(3),
        Role::Overridable(Some(Method::GET)) if is_head => Some(4),
        Role::Overridable(None) => Some(5),
        _ => None,
    }
}
