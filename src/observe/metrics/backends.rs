//! The backends of a root's upstreams, which are not in the route table.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use slotmap::{DefaultKey, SlotMap};

use super::labels::Labels;
use crate::{Observer, Scope, Shared};

/// A backend, as a scrape reads it.
pub(crate) trait Probe: Send + Sync + 'static {
    /// Its upstream's and its own.
    fn names(&self) -> (&str, &str);
    fn is_up(&self) -> bool;
    fn requests_in_flight(&self) -> usize;
}

#[derive(Default)]
struct Mounted(Mutex<SlotMap<DefaultKey, Labelled>>);

type Labelled = (Labels, Arc<dyn Probe>);

/// Gives a backend its series for as long as the calling component is mounted.
pub(crate) fn use_backend_metrics(cx: &mut Scope, probe: &Arc<impl Probe>) {
    let mounted = cx.use_context::<Observer>().root_state::<Mounted>();
    let labels = Labels::above(cx);
    let probe = Arc::clone(probe);
    cx.use_effect((labels.clone(), Shared::from(Arc::clone(&probe))), move || {
        let key = mounted.0.lock().insert((labels, probe));
        move || drop(mounted.0.lock().remove(key))
    });
}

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
    // Copied out, since a commit that mounts a backend waits for this lock.
    let all: Vec<_> = observer.root_state::<Mounted>().0.lock().values().cloned().collect();
    let mut readings = BTreeMap::new();
    for (labels, probe) in all {
        let (upstream, backend) = probe.names();
        let name = Name { upstream: upstream.into(), backend: backend.into(), labels };
        let reading = readings.entry(name).or_insert(Reading { is_up: true, in_flight: 0 });
        reading.is_up &= probe.is_up();
        reading.in_flight += probe.requests_in_flight();
    }
    readings
}
