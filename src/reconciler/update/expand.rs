//! Turning the changes that depend on a collection's contents into plain inserts and removals.

use std::collections::BTreeMap;
use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use super::job::{Op, Update};
use crate::error::Error;
use crate::reconciler::common::{Key, Value};

impl Update {
    /// Replaces each sync and each conditional change, as of now and of the changes before it.
    pub(crate) fn expand(&mut self) -> Result<(), Error> {
        if !self.ops.iter().any(|op| matches!(op, Op::Sync(..) | Op::Conditional(..))) {
            return Ok(());
        }
        let mut written: BTreeMap<u64, BTreeMap<Key, Option<Value>>> = BTreeMap::new();
        for op in mem::take(&mut self.ops) {
            let Some(store) = op.store().cloned() else {
                self.ops.push(op);
                continue;
            };
            let written = written.entry(store.id).or_default();
            let (changes, is_fresh) = match op {
                Op::Sync(_, request) => {
                    (request.changes(&store, written.keys().cloned().collect())?, false)
                }
                Op::Conditional(_, key, decide) => {
                    let current = written.get(&key).cloned().unwrap_or_else(|| store.get(&key));
                    let item = panic::catch_unwind(AssertUnwindSafe(|| decide(current.as_ref())))
                        .map_err(|panic| Error::panic("the condition", &*panic))?;
                    (Vec::from_iter(item.map(|item| (key, item))), false)
                }
                Op::Item { key, item, is_fresh, .. } => (vec![(key, item)], is_fresh),
                _ => continue,
            };
            for (key, item) in changes {
                written.insert(key.clone(), item.clone());
                self.ops.push(Op::Item { store: Arc::clone(&store), key, item, is_fresh });
            }
        }
        Ok(())
    }
}
