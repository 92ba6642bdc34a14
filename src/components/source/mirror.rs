//! From changed texts to commits, and the record of those that did not get there.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::task::spawn_blocking;

use super::{Change, Entries, SourceError, text};
use crate::{BoxError, Collection, Commit, ErrorKind, Receipt, batch};

type Parser<V> = Arc<dyn Fn(&str, &str) -> Result<V, BoxError> + Send + Sync>;

/// How many entries are queued singly before they are awaited, so as not to flood the root.
const AT_A_TIME: usize = 512;

/// By name; `None` is a removal.
type Edits<V> = BTreeMap<String, Option<V>>;

#[derive(Default)]
pub(super) struct Report {
    pub(super) errors: BTreeMap<String, SourceError>,
    pub(super) outage: Option<SourceError>,
}

pub(super) struct Mirror<V> {
    pub(super) entries: Entries,
    collection: Collection<String, V>,
    parser: Parser<V>,
    report: Arc<Mutex<Report>>,
    /// A hash of each text that is live. One that failed has none, so saving it again retries it.
    hashes: HashMap<String, u64>,
    hasher: RandomState,
    /// Those that wait for another entry to give up a route.
    blocked: Edits<V>,
    /// Those that a stalled root turned away. They go with the next changes, even if there are none.
    postponed: Edits<V>,
}

impl<V: Clone + PartialEq + Send + Sync + 'static> Mirror<V> {
    pub(super) fn new(
        entries: Entries,
        collection: Collection<String, V>,
        parser: Parser<V>,
        report: Arc<Mutex<Report>>,
    ) -> Self {
        let (hashes, hasher, blocked, postponed) = Default::default();
        Self { entries, collection, parser, report, hashes, hasher, blocked, postponed }
    }

    pub(super) async fn apply(&mut self, changes: Vec<Change>) {
        let (mut edits, mut texts) = (mem::take(&mut self.postponed), Vec::new());
        for Change { name, contents } in changes {
            self.blocked.remove(&name);
            edits.remove(&name);
            match contents {
                Some(Ok(bytes)) => {
                    let hash = self.hasher.hash_one(&bytes);
                    if self.hashes.insert(name.clone(), hash) != Some(hash) {
                        texts.push((name, bytes));
                    }
                }
                Some(Err(error)) => self.refuse(name, error),
                None => {
                    self.hashes.remove(&name);
                    edits.insert(name, None);
                }
            }
        }
        for (name, parsed) in self.parse(texts).await {
            match parsed {
                Ok(value) => drop(edits.insert(name, Some(value))),
                Err(error) => self.refuse(name, error),
            }
        }
        let waiting = self.blocked.len();
        // Two entries that trade routes block each other until they are tried together.
        let mut may_unblock = self.commit(edits).await || self.blocked.len() > waiting.max(1);
        while may_unblock {
            let blocked = mem::take(&mut self.blocked);
            may_unblock = self.commit(blocked).await;
        }
    }

    /// Whether `contents` would be live if they were stored now.
    pub(super) async fn check(&self, name: &str, contents: Bytes) -> Result<(), SourceError> {
        for (name, parsed) in self.parse(vec![(name.to_owned(), contents)]).await {
            let checked = self.collection.check(name.clone(), parsed?).await;
            checked.map_err(|error| self.rejection(&name, error))?;
        }
        Ok(())
    }

    pub(super) fn status(&self, name: &str) -> Result<(), SourceError> {
        self.report.lock().errors.get(name).cloned().map_or(Ok(()), Err)
    }

    pub(super) fn outage(&self) -> Option<SourceError> {
        self.report.lock().outage.clone()
    }

    pub(super) fn set_outage(&self, outage: Option<&SourceError>) {
        let earlier = mem::replace(&mut self.report.lock().outage, outage.cloned());
        match (earlier, outage) {
            (None, Some(error)) => {
                let error = error.to_string();
                tracing::error!(target: "trellis_http", error, "a source cannot be read");
            }
            (Some(_), None) => tracing::info!(target: "trellis_http", "a source is back"),
            _ => {}
        }
    }

    async fn parse(&self, texts: Vec<(String, Bytes)>) -> Vec<(String, Result<V, SourceError>)> {
        if texts.is_empty() {
            return Vec::new();
        }
        let (names, texts): (Vec<_>, Vec<_>) = texts.into_iter().unzip();
        let (parser, given) = (Arc::clone(&self.parser), names.clone());
        let parse = move |(name, bytes): (String, Bytes)| {
            let text = text::decode(&bytes)?;
            let parsed = panic::catch_unwind(AssertUnwindSafe(|| parser(&name, &text)));
            parsed.unwrap_or_else(|_| Err("the parser panicked".into()))
        };
        let parsing = spawn_blocking(move || given.into_iter().zip(texts).map(parse).collect());
        let parsed: Vec<_> = parsing.await.unwrap_or_default();
        let mut parsed = parsed.into_iter();
        let results = names.into_iter().map(|name| {
            let value = parsed.next().unwrap_or_else(|| Err("the runtime has shut down".into()));
            let value =
                value.map_err(|cause| SourceError::invalid(self.entries.place(&name), cause));
            (name, value)
        });
        results.collect()
    }

    /// What changed together lands together if it can, and otherwise each by itself. True if that
    /// took a route out of the table.
    async fn commit(&mut self, edits: Edits<V>) -> bool {
        let frees = |commit: Commit| commit.removed() > 0;
        if edits.len() > 1
            && let Ok(commit) = batch(|| edits.iter().for_each(|edit| drop(self.send(edit)))).await
        {
            let mut report = self.report.lock();
            edits.keys().for_each(|name| drop(report.errors.remove(name)));
            return frees(commit);
        }
        let (mut edits, mut has_freed) = (edits.into_iter().peekable(), false);
        while edits.peek().is_some() {
            let sent = edits.by_ref().take(AT_A_TIME);
            let sent: Vec<_> =
                sent.map(|(name, value)| (self.send((&name, &value)), name, value)).collect();
            for (receipt, name, value) in sent {
                match receipt.await {
                    Ok(commit) => {
                        self.report.lock().errors.remove(&name);
                        has_freed |= frees(commit);
                    }
                    Err(error) => self.hold_back(name, value, error),
                }
            }
        }
        has_freed
    }

    fn hold_back(&mut self, name: String, value: Option<V>, error: crate::Error) {
        match error.kind() {
            ErrorKind::Conflict => drop(self.blocked.insert(name.clone(), value)),
            ErrorKind::Overloaded => drop(self.postponed.insert(name.clone(), value)),
            _ => {}
        }
        let error = self.rejection(&name, error);
        self.refuse(name, error);
    }

    fn send(&self, (name, value): (&String, &Option<V>)) -> Receipt {
        match value {
            Some(value) => self.collection.insert(name.clone(), value.clone()),
            None => self.collection.remove(name),
        }
    }

    fn rejection(&self, name: &str, error: crate::Error) -> SourceError {
        match error.kind() {
            ErrorKind::Overloaded | ErrorKind::Stopped => {
                SourceError::unavailable(self.entries.place(name), error)
            }
            _ => SourceError::invalid(self.entries.place(name), error),
        }
    }

    fn refuse(&mut self, name: String, error: SourceError) {
        self.hashes.remove(&name);
        let text = error.to_string();
        let earlier = self.report.lock().errors.insert(name, error);
        if earlier.is_none_or(|earlier| earlier.to_string() != text) {
            tracing::warn!(target: "trellis_http", error = text, "an entry keeps its last good version");
        }
    }
}
