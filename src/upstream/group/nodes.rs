//! The components behind upstreams and backends.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::IpAddr;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::health::Health;
use super::{Backend, HealthCheck, Member, Members, Rules};
use crate::tree::provide_to_components;
use crate::upstream::client::{BaseUrl, Pool, Pooling, Protocol, Trust};
use crate::{Element, Group, Scope, component, fail, fragment};

#[derive(Clone, PartialEq)]
pub(super) struct Settings {
    pub(super) name: String,
    pub(super) listed: Vec<Backend>,
    /// An `each` for every collection of backends.
    pub(super) collections: Vec<Element>,
    pub(super) check: Option<HealthCheck>,
    pub(super) pooling: Pooling,
    pub(super) rules: Rules,
}

/// The context in which a `forward` finds the upstreams above it.
#[derive(Clone, Default, PartialEq)]
pub(in crate::upstream) struct Directory(
    pub(in crate::upstream) Arc<BTreeMap<String, Arc<Members>>>,
);

/// The context of an upstream's backends.
#[derive(Clone, PartialEq)]
pub(super) struct Home {
    pub(super) members: Arc<Members>,
    protocol: Protocol,
    trust: Trust,
    check: Option<HealthCheck>,
}

pub(super) fn upstreams(
    cx: &mut Scope,
    (all, children): &(Vec<Settings>, Vec<Element>),
) -> Element {
    // Weak, so that a render which is rolled back leaves nothing behind.
    let known = cx.use_ref(Mutex::<HashMap<String, Weak<Members>>>::default);
    let mut known = known.lock();
    known.retain(|_, members| members.upgrade().is_some_and(|members| !members.is_retired()));
    let mut own = BTreeMap::new();
    for Settings { name, .. } in all {
        let members = known.get(name).and_then(Weak::upgrade).unwrap_or_else(|| Members::new(name));
        known.insert(name.clone(), Arc::downgrade(&members));
        if own.insert(name.clone(), members).is_some() {
            return fail(format!("two upstreams are named {name:?}"));
        }
    }
    let nodes = all.iter().map(|settings| {
        component(upstream, (Arc::clone(&own[&settings.name]), settings.clone()))
            .key(&settings.name)
    });
    let nodes = fragment().children(nodes);
    let Directory(outer) = cx.try_use_context().unwrap_or_default();
    let outer = outer.iter().map(|(name, members)| (name.clone(), Arc::clone(members)));
    let directory = Directory(Arc::new(outer.chain(own).collect()));
    nodes
        .child(children.iter().cloned().fold(provide_to_components(directory), Group::child))
        .into()
}

fn upstream(cx: &mut Scope, (members, settings): &(Arc<Members>, Settings)) -> Element {
    let Settings { name, listed, collections, check, pooling, rules } = settings;
    let trust = cx.use_memo(pooling.roots.clone(), || Trust::new(pooling.roots.as_deref()));
    let (change, new_rules) = (members.announce(), rules.clone());
    cx.use_effect(rules.clone(), move || change.set_rules(new_rules));
    let mistake =
        check.iter().filter_map(HealthCheck::mistake).chain(rules.balance.mistake()).next();
    let trust = match mistake.map_or(trust, Err) {
        Ok(trust) => trust,
        Err(mistake) => return fail(format!("upstream {name:?}: {mistake}")),
    };
    let (members, check) = (Arc::clone(members), check.clone());
    let mut urls = HashSet::new();
    for (position, listed) in listed.iter().enumerate() {
        let mistake = match &listed.url {
            Ok(url) if urls.insert(url.to_string()) => continue,
            Ok(url) => format!("{url} is listed twice"),
            Err(mistake) => (*mistake).to_owned(),
        };
        return fail(format!("upstream {name:?}, backend {}: {mistake}", position + 1));
    }
    let listed = listed.iter().filter_map(|listed| {
        let url = listed.url.as_ref().ok()?;
        Some(node(url, listed).key(url.to_string()))
    });
    provide_to_components(Home {
        members: Arc::clone(&members),
        protocol: pooling.protocol,
        trust,
        check,
    })
    .child(component(retirement, members))
    .children(listed)
    .children(collections.iter().cloned())
    .into()
}

/// Comes before the backends, so that at an unmount it is cleaned up before they leave.
fn retirement(cx: &mut Scope, members: &Arc<Members>) -> Element {
    let members = Arc::clone(members);
    cx.use_effect((), || move || members.retire());
    Element::default()
}

/// One of a collection.
pub(super) fn entry(cx: &mut Scope, entry: &Backend) -> Element {
    match &entry.url {
        Ok(url) => node(url, entry),
        Err(mistake) => {
            fail(format!("upstream {:?}: {mistake}", cx.use_context::<Home>().members.name))
        }
    }
}

fn node(url: &BaseUrl, settings: &Backend) -> Element {
    #[cfg(feature = "dns")]
    if let Some(name_server) = settings.dns {
        // Keyed, so that one name's addresses are never taken for another's.
        let props = (url.clone(), name_server, settings.weight);
        return component(super::dns::addresses, props).key(url.host_name());
    }
    component(backend, (url.clone(), None, settings.weight))
}

pub(super) fn backend(
    cx: &mut Scope,
    (url, address, weight): &(BaseUrl, Option<IpAddr>, u32),
) -> Element {
    let Home { members, protocol, trust, check } = cx.use_context();
    let place = (url.origin(), *address);
    let health = cx.use_memo(place.clone(), || Health::new(&members.name, url, *address));
    let wiring = (place, protocol, trust.clone());
    let open = || trust.for_url(url).map(|tls| Pool::new(url.origin(), *address, protocol, tls));
    let pool = match cx.use_memo(wiring.clone(), open) {
        Ok(pool) => pool,
        Err(mistake) => return fail(format!("upstream {:?}: {mistake}", members.name)),
    };
    cx.use_debug_value("status", Arc::clone(&health));
    cx.use_debug_value("weight", *weight);
    #[cfg(feature = "metrics")]
    crate::observe::use_backend_metrics(cx, &health);

    let member =
        Member::new(url.clone(), *address, Arc::clone(&pool), Arc::clone(&health), *weight);
    let change = members.announce();
    cx.use_effect((wiring.clone(), url.clone(), *weight), move || change.join(member));
    let closing = Arc::clone(&pool);
    cx.use_effect(wiring.clone(), || move || closing.close());
    cx.use_task((wiring, check.clone()), move || async move {
        match check {
            Some(check) => check.run(&pool, &health).await,
            None => health.forget_checks(),
        }
    });
    Element::default()
}
