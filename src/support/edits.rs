//! How the parts that serve what people edit tell `live_reload` of a save.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::follow::FileWatch;
use super::listing::{Listing, use_listing};
use crate::{Scope, SourceError};

/// How many changes a part has served, and those that it has refused.
pub(crate) type Report = (u64, BTreeMap<String, SourceError>);

type Reporter = Arc<dyn Fn() -> Report + Send + Sync>;

/// The mounted parts of one root.
pub(crate) type Reporters = Listing<Reporter>;

/// Lists `part` among its root's reporters while the component is mounted.
pub(crate) fn use_report<P>(cx: &mut Scope, part: &P, report: fn(&P) -> Report)
where
    P: Clone + PartialEq + Send + Sync + 'static,
{
    let own = part.clone();
    use_listing::<Reporter>(cx, part.clone(), Arc::new(move || report(&own)));
}

/// As a request's extension, it asks `static_files` to note which file it serves.
#[derive(Clone, Default)]
pub(crate) struct ServedFiles(pub(crate) FileWatch);
