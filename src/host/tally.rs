//! What a commit did to the table: counts always, and names for as long as somebody wants them.

use std::sync::Arc;

use super::Http;
use crate::handler::{Endpoint, Role};
use crate::reconciler::{TableChanges, Tree};

const MAX_LISTED: usize = 100;

pub(super) fn tally(tree: &Tree<Http>, version: u64, lists: bool) -> TableChanges {
    let (mut published, mut lines) =
        (TableChanges { version, ..TableChanges::default() }, Vec::new());
    let mut count = |total: &mut usize, sign: char, endpoint: &Endpoint| {
        *total += 1;
        if lists && lines.len() < MAX_LISTED {
            let domain = endpoint.domain.as_ref().map_or("", |domain| domain.name());
            lines.push(format!(
                "{sign} {} {domain}{}{}",
                endpoint.role.name(),
                endpoint.pattern.text(),
                endpoint.conditions,
            ));
        }
    };
    for change in tree.changes() {
        let [before, after] = [change.before, change.after].map(|node| {
            let placed = node?.host()?.placed()?;
            (!matches!(placed.endpoint.role, Role::Errors { .. })).then_some(placed)
        });
        match (before, after) {
            (Some(old), Some(new)) if Arc::ptr_eq(old.endpoint, new.endpoint) => {}
            (Some(old), Some(new)) if old.same_route(new) => {
                count(&mut published.updated, '~', new.endpoint);
            }
            _ => {
                before.inspect(|old| count(&mut published.removed, '-', old.endpoint));
                after.inspect(|new| count(&mut published.added, '+', new.endpoint));
            }
        }
    }
    published.changes = (!lines.is_empty()).then(|| lines.into());
    published
}
