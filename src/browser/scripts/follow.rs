//! The task that keeps the routes in step with the files.
//!
//! It polls. Imports lead out of the folder and into `node_modules`, where a file that appears can
//! matter as much as one that changes, and no system lets a process watch that many places.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

use super::Settings;
use super::graph::Graph;
use super::link::{Linked, link};
use super::nesting::{STACK_BYTES, on_stack};
use super::serve::{Latest, Row};
use crate::support::callback::BoxFuture;
use crate::support::edits::Report;
use crate::tree::Published;
use crate::{Collection, SourceError};

const DEVELOPMENT_TICK: Duration = Duration::from_millis(100);
const PRODUCTION_TICK: Duration = Duration::from_secs(1);
/// Packages are many files, and seldom change.
const TICKS_A_SWEEP: u32 = 10;

type Reply = oneshot::Sender<Result<(), SourceError>>;

/// The task ends when this is dropped.
pub(super) struct Follower {
    pub(super) output: Arc<Output>,
    syncs: mpsc::Sender<Reply>,
    /// Until it is started.
    task: Mutex<Option<BoxFuture<'static, ()>>>,
}

#[derive(Default)]
pub(super) struct Output {
    /// By path. That of the manifest is empty.
    pub(super) files: Collection<String, Row>,
    pub(super) manifest: Published<Latest>,
    pub(super) report: Mutex<Report>,
}

struct Task {
    settings: Arc<Settings>,
    graph: Arc<Mutex<Graph>>,
    output: Arc<Output>,
    /// The last build, until the root has taken it.
    unpublished: Option<Linked>,
    is_unreadable: bool,
}

impl Follower {
    pub(super) fn new(settings: &Arc<Settings>) -> Self {
        let (output, (syncs, inbox)) = (Arc::<Output>::default(), mpsc::channel(16));
        let task = Task {
            settings: Arc::clone(settings),
            graph: Arc::new(Mutex::new(Graph::new(&settings.folder, settings.is_production))),
            output: Arc::clone(&output),
            unpublished: None,
            is_unreadable: false,
        };
        Self { output, syncs, task: Mutex::new(Some(Box::pin(task.run(inbox)))) }
    }

    pub(super) fn start(&self) {
        self.task.lock().take().map(tokio::spawn);
    }

    pub(super) async fn sync(&self) -> Result<(), SourceError> {
        self.start();
        let (reply, answer) = oneshot::channel();
        // A request that cannot be sent is dropped, which its answer reports.
        let _ = self.syncs.send(reply).await;
        let stopped = |_| Err(SourceError::unavailable("scripts", "its runtime has shut down"));
        answer.await.unwrap_or_else(stopped)
    }
}

impl Task {
    async fn run(mut self, mut syncs: mpsc::Receiver<Reply>) {
        let tick = if self.settings.is_production { PRODUCTION_TICK } else { DEVELOPMENT_TICK };
        let mut waiting: Option<Reply> = None;
        for round in (0..TICKS_A_SWEEP).cycle() {
            let outcome = self.catch_up(round == 0 || waiting.is_some()).await;
            if let Err(error) = &outcome
                && !self.is_unreadable
            {
                tracing::error!(target: "trellis_http", error = error.to_string(), "scripts cannot be updated");
            }
            self.is_unreadable = outcome.is_err();
            // The caller may have stopped waiting.
            let _ = waiting.take().map(|reply| reply.send(outcome));
            waiting = match tokio::time::timeout(tick, syncs.recv()).await {
                Ok(None) => return,
                received => received.ok().flatten(),
            };
        }
    }

    async fn catch_up(&mut self, with_packages: bool) -> Result<(), SourceError> {
        let (graph, folder) = (Arc::clone(&self.graph), self.settings.folder.display().to_string());
        let built = tokio::task::spawn_blocking(move || rebuild(&mut graph.lock(), with_packages));
        let built = built.await.unwrap_or_else(|error| Err(error.into()));
        let built = built.map_err(|error| SourceError::unavailable(&folder, error))?;
        let Some(mut linked) = built.or(self.unpublished.take()) else { return Ok(()) };

        let Output { files, manifest, .. } = &*self.output;
        let rows = linked.files.iter().map(|(path, file)| (path.clone(), Row::File(file.clone())));
        let mut rows: Vec<_> = rows.collect();
        let mut served = files.entries();
        served.retain(|(_, row)| matches!(row, Row::File(_)));
        let is_new = served != rows;
        rows.push((String::new(), Row::Manifest(manifest.clone(), Arc::clone(&linked.manifest))));
        match files.sync(rows).await {
            Ok(synced) => linked.errors.extend(synced.refused().iter().map(|(path, error)| {
                (path.clone(), SourceError::invalid(format_args!("{folder}/{path}"), error.clone()))
            })),
            Err(error) => {
                self.unpublished = Some(linked);
                return Err(SourceError::unavailable(folder, error));
            }
        }
        self.report(is_new, linked.errors);
        Ok(())
    }

    fn report(&self, is_new: bool, errors: BTreeMap<String, SourceError>) {
        let (saves, logged) = self.output.report.lock().clone();
        for (name, error) in &errors {
            let error = error.to_string();
            if logged.get(name).is_none_or(|logged| logged.to_string() != error) {
                tracing::warn!(target: "trellis_http", error, "a module was refused; its last good version, if any, stays live");
            }
        }
        *self.output.report.lock() = (saves + u64::from(is_new), errors);
    }
}

/// `None` if nothing has changed.
fn rebuild(graph: &mut Graph, with_packages: bool) -> io::Result<Option<Linked>> {
    let Some(changes) = graph.settled_changes(with_packages)? else { return Ok(None) };
    on_stack(STACK_BYTES, || {
        let errors = graph.update(changes);
        Some(link(&graph.live, graph.is_production, errors))
    })
}
