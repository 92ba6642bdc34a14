//! From the endpoints in a route table to one reading for each set of labels.

use std::collections::BTreeMap;

use http::Method;
use parking_lot::Mutex;

use super::counters::{Counters, METHODS, Totals, method_index};
use super::labels::Labels;
use super::measure::{is_measured, unmatched};
use crate::{Observer, RouteInfo, Shared};

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Name {
    pub(super) domain: String,
    pub(super) pattern: String,
    pub(super) labels: Labels,
}

impl Name {
    /// Every real pattern starts with a slash, so a fallback's name is no route's.
    fn of(route: &RouteInfo<'_>) -> Self {
        let prefix = if route.is_fallback() { "fallback " } else { "" };
        Self {
            domain: route.domain().unwrap_or_default().to_owned(),
            pattern: [prefix, route.pattern()].concat(),
            labels: Labels::of(route),
        }
    }
}

/// The endpoints behind each name, as the last scrape found them.
///
/// If a sum fell when one of them left, Prometheus would take that for a restart, and count all that
/// the others have served a second time.
#[derive(Default)]
struct Sums(Mutex<BTreeMap<Name, Sum>>);

#[derive(Default)]
struct Sum {
    members: Vec<Shared<Counters>>,
    /// The counts of former members.
    departed: Option<Box<Totals>>,
}

/// The endpoints that have one name at the moment.
#[derive(Default)]
struct Members {
    /// Of those that have had a request.
    counters: Vec<Shared<Counters>>,
    /// Whether any of them takes each of `METHODS`.
    methods: [bool; METHODS.len()],
}

/// In the order of their names. An endpoint that has had no request is left out.
pub(super) fn read(observer: &Observer) -> Vec<(Name, Totals)> {
    let sums = observer.root_state::<Sums>();
    // Taken before the table, so that no scrape follows one that saw a later table.
    let mut sums = sums.0.lock();
    let mut earlier = std::mem::take(&mut *sums);
    let mut readings = Vec::new();
    for (name, members) in members(observer) {
        let mut sum = earlier.remove(&name).unwrap_or_default();
        let totals = sum.update(members);
        if !sum.members.is_empty() || sum.departed.is_some() {
            sums.insert(name.clone(), sum);
        }
        if totals.count() > 0 {
            readings.push((name, totals));
        }
    }
    readings
}

fn members(observer: &Observer) -> BTreeMap<Name, Members> {
    let name = Name { pattern: "unmatched".into(), ..Name::default() };
    let misses = Members { counters: vec![unmatched(observer)], ..Members::default() };
    let mut all = BTreeMap::from([(name, misses)]);
    for route in observer.routes().iter().filter(is_measured) {
        let Members { counters, methods } = all.entry(Name::of(&route)).or_default();
        counters.extend(route.endpoint_state());
        match route.method() {
            Some(method) => methods[method_index(method)] = true,
            None => methods.fill(true),
        }
        methods[method_index(&Method::HEAD)] |= route.method() == Some(&Method::GET);
    }
    all
}

impl Sum {
    fn update(&mut self, Members { counters: mut members, methods }: Members) -> Totals {
        // Conditions can put thousands of endpoints on one pattern.
        let address = |counters: &Shared<Counters>| &raw const **counters;
        members.sort_unstable_by_key(address);
        for former in std::mem::replace(&mut self.members, members) {
            if self.members.binary_search_by_key(&address(&former), address).is_err() {
                self.departed.get_or_insert_default().add_requests(&former.read());
            }
        }
        let mut totals = Totals::default();
        self.members.iter().for_each(|counters| totals.add(&counters.read()));
        if let Some(departed) = &mut self.departed {
            // The series of a method that nobody takes any more go with those who did.
            for (counts, _) in departed.requests.iter_mut().zip(methods).filter(|it| !it.1) {
                counts.fill(0);
            }
            totals.add_requests(departed);
        }
        totals
    }
}
