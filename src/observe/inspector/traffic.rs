//! The counts behind the page's charts. It works out rates from one answer to the next.

use serde_json::{Value, json};

use super::rows::Id;
use crate::observe::metrics::{is_measured, totals};
use crate::{RouteInfo, TreeNode};

/// More than three screens of rows. Commits wait while they are read.
const MAX_ROUTES: usize = 500;

pub(super) fn measured_route(top: TreeNode<'_>, id: Id) -> Option<RouteInfo<'_>> {
    top.find(id.0)?.route().filter(is_measured)
}

/// By id, for those of `ids` that metrics cover.
pub(super) fn read(top: TreeNode<'_>, ids: &[Id]) -> Value {
    let counts = ids.iter().take(MAX_ROUTES).filter_map(|&id| {
        let all = totals(&measured_route(top, id)?);
        Some((id, json!({ "requests": all.count(), "errors": all.errors(), "micros": all.micros })))
    });
    counts.collect()
}
