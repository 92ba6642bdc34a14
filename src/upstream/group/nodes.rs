//! The components behind upstreams and backends.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::IpAddr;
use std::panic::Location;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::health::Health;
use super::members::Member;
use super::roster::{Part, Roster, Rules, Usage};
use super::{Backend, HealthCheck};
use crate::tree::{Published, provide_to_components};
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
    pub(super) source: &'static Location<'static>,
}

/// The context in which a `forward` finds the upstreams above it.
#[derive(Clone, Default, PartialEq)]
pub(in crate::upstream) struct Directory(
    pub(in crate::upstream) Arc<BTreeMap<String, Arc<Published<Roster>>>>,
);

/// The context of an upstream's backends.
#[derive(Clone, PartialEq)]
pub(super) struct Home {
    name: Arc<str>,
    pub(super) roster: Published<Roster>,
    protocol: Protocol,
    trust: Trust,
    check: Option<HealthCheck>,
}

pub(super) fn upstreams(
    cx: &mut Scope,
    (all, children): &(Vec<Settings>, Vec<Element>),
) -> Element {
    // Weak, so that a name is forgotten with the last commit that has it, and not by a render.
    let known = cx.use_ref(Mutex::<HashMap<String, Weak<Published<Roster>>>>::default);
    let mut known = known.lock();
    known.retain(|_, roster| roster.strong_count() > 0);
    let Directory(outer) = cx.try_use_context().unwrap_or_default();
    let (mut directory, mut names) = (BTreeMap::clone(&outer), HashSet::new());
    let nodes = all.iter().map(|settings| {
        let name = &settings.name;
        if !names.insert(name) {
            return fail(format!("two upstreams are named {name:?}")).written_at(settings.source);
        }
        let roster = known.get(name).and_then(Weak::upgrade).unwrap_or_default();
        known.insert(name.clone(), Arc::downgrade(&roster));
        directory.insert(name.clone(), Arc::clone(&roster));
        component(upstream, (Published::clone(&roster), settings.clone()))
            .key(name)
            .written_at(settings.source)
    });
    let nodes = (!all.is_empty()).then(|| fragment().children(nodes));
    let provider = provide_to_components(Directory(Arc::new(directory))).child(nodes);
    children.iter().cloned().fold(provider, Group::child).into()
}

fn upstream(cx: &mut Scope, (roster, settings): &(Published<Roster>, Settings)) -> Element {
    let Settings { name, listed, collections, check, pooling, rules, .. } = settings;
    let trust = cx.use_memo(pooling.roots.clone(), || Trust::new(pooling.roots.as_deref()));
    let usage = cx.use_memo((), Arc::<Usage>::default);
    let mistake =
        check.iter().filter_map(HealthCheck::mistake).chain(rules.balance.mistake()).next();
    let trust = match mistake.map_or(trust, Err) {
        Ok(trust) => trust,
        Err(mistake) => return fail(format!("upstream {name:?}: {mistake}")),
    };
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
    let (name, protocol, check) = (name.as_str().into(), pooling.protocol, check.clone());
    provide_to_components(Home { name, roster: roster.clone(), protocol, trust, check })
        .child(roster.part(Part::Settings(Box::new(rules.clone()), usage)))
        .children(listed)
        .children(collections.iter().cloned())
        .into()
}

/// One of a collection.
pub(super) fn entry(cx: &mut Scope, entry: &Backend) -> Element {
    match &entry.url {
        Ok(url) => node(url, entry),
        Err(mistake) => fail(format!("upstream {:?}: {mistake}", cx.use_context::<Home>().name)),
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
    let Home { name, roster, protocol, trust, check } = cx.use_context();
    let place = (url.origin(), *address);
    let health = cx.use_memo(place.clone(), || {
        let health = Health::new(&name, url, *address);
        if check.as_ref().is_some_and(|check| check.waits_for_first_pass) {
            health.hold_back();
        }
        health
    });
    let wiring = (place, protocol, trust.clone());
    let open = || trust.for_url(url).map(|tls| Pool::new(url.origin(), *address, protocol, tls));
    let pool = match cx.use_memo(wiring.clone(), open) {
        Ok(pool) => pool,
        Err(mistake) => return fail(format!("upstream {name:?}: {mistake}")),
    };
    cx.use_debug_value("status", Arc::clone(&health));
    cx.use_debug_value("weight", *weight);

    let member = cx.use_memo((wiring.clone(), url.clone(), *weight), || {
        Arc::new(Member::new(
            url.clone(),
            *address,
            Arc::clone(&pool),
            Arc::clone(&health),
            *weight,
        ))
    });
    let closing = Arc::clone(&pool);
    cx.use_effect(wiring.clone(), || move || closing.close());
    cx.use_task((wiring, check.clone()), move || async move {
        match check {
            Some(check) => check.run(&pool, &health).await,
            None => health.forget_checks(),
        }
    });
    roster.part(Part::Backend(member)).into()
}
