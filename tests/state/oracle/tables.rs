//! Every table that a root publishes, checked for tearing.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};

use tracing_subscriber::layer::{self, Layer, SubscriberExt};
use trellis_http::prelude::*;
use trellis_http::{Observer, Routes};

use super::kit::Fault;
use super::spec::{CHANNELS, Saw};
use super::subject::Subject;

/// Each commit is traced on the root's own thread before the next begins, so this sees every table.
#[derive(Clone, Default)]
pub(super) struct Tables {
    observer: Arc<OnceLock<Observer>>,
    by_version: Arc<Mutex<BTreeMap<u64, Routes>>>,
}

impl<S: tracing::Subscriber> Layer<S> for Tables {
    fn on_event(&self, _: &tracing::Event<'_>, _: layer::Context<'_, S>) {
        if let Some(routes) = self.observer.get().map(Observer::routes) {
            self.by_version.lock().unwrap().insert(routes.version(), routes);
        }
    }
}

impl Tables {
    pub(super) async fn of_new_subject() -> (Self, Subject) {
        fn spy(cx: &mut Scope, tables: &Shared<Tables>) -> Element {
            tables.observer.get_or_init(|| cx.use_context());
            Element::default()
        }
        let tables = Self::default();
        let _guard =
            tracing::subscriber::set_default(tracing_subscriber::registry().with(tables.clone()));
        let subject = Subject::new([0; CHANNELS], Default::default()).await;
        subject.root.render(component(spy, Shared::new(tables.clone()))).await.unwrap();
        (tables, subject)
    }

    /// Gives the last version that it has checked.
    pub(super) fn check(&self, mut checked: u64) -> Result<u64, Fault> {
        for (version, routes) in std::mem::take(&mut *self.by_version.lock().unwrap()) {
            assert!(version <= checked + 1, "the table after version {checked} was not seen");
            checked = version;
            let seen: Vec<Saw> = routes.iter().flat_map(|route| route.annotations()).collect();
            if seen.iter().any(|a| seen.iter().any(|b| a.0 == b.0 && a.1 != b.1)) {
                return Err(("torn", format!("version {version} has {seen:?}")));
            }
        }
        Ok(checked)
    }
}
