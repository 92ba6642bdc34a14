//! The backends of a root's upstreams, as the route table has them.

use std::collections::BTreeMap;

use super::labels::Labels;
use crate::Observer;
use crate::upstream::Part;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Name {
    pub(super) upstream: String,
    pub(super) backend: String,
    pub(super) labels: Labels,
}

pub(super) struct Reading {
    pub(super) is_up: bool,
    pub(super) in_flight: usize,
}

/// Backends with one name share their series, and are up only if all of them are.
pub(super) fn read(observer: &Observer) -> BTreeMap<Name, Reading> {
    let mut readings = BTreeMap::new();
    for (part, labels) in observer.routes().parts() {
        let Part::Backend(member) = part else { continue };
        let (health, labels) = (&member.health, Labels::from_outermost(labels));
        let name = Name {
            upstream: health.upstream.to_string(),
            backend: health.name.to_string(),
            labels,
        };
        let reading = readings.entry(name).or_insert(Reading { is_up: true, in_flight: 0 });
        reading.is_up &= health.is_available();
        reading.in_flight += health.in_flight();
    }
    readings
}
