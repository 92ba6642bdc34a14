//! A task that sets its own component's state, while updates that may end it are in the queue.

use std::sync::{Mutex, mpsc};

use fastrand::Rng;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::sync::{oneshot, watch};
use trellis_http::Observer;
use trellis_http::prelude::*;

use super::Findings;
use crate::support::soon;

pub(super) const SITUATIONS: &[&str] = &[
    "a task's set behind an update that ends it",
    "a task's set behind a rejected update",
    "a task's set behind its own change of deps",
];

#[derive(Clone, PartialEq)]
pub(crate) struct Tasks {
    /// One row, which is among the task's deps. `None` fails.
    rounds: Collection<u8, Option<u32>>,
    desk: Shared<Desk>,
}

struct Desk {
    /// Among the task's deps.
    channel: watch::Sender<u32>,
    current: Mutex<Option<Current>>,
    /// The component's state, as last committed.
    log: Mutex<Vec<u32>>,
}

/// The way to the task that is running.
#[derive(Clone)]
struct Current {
    orders: UnboundedSender<(Step, u32, oneshot::Sender<()>)>,
    set_phase: Setter<u32>,
    observer: Observer,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    /// The task adds a number to its component's state.
    Append,
    /// The task changes its own deps.
    Advance,
    /// Another caller changes the deps.
    Insert,
    Set,
    Send,
    /// Another caller's update changes the deps, and is rejected.
    Doomed,
    /// Another caller's update leaves them as they are.
    Idle,
}

impl Step {
    fn supersedes(self) -> bool {
        matches!(self, Self::Insert | Self::Set | Self::Send)
    }
}

impl Tasks {
    pub(crate) fn new() -> Self {
        let (channel, current, log) = Default::default();
        let desk = Shared::new(Desk { channel, current, log });
        Self { rounds: Collection::from_iter([(0, Some(0))]), desk }
    }

    /// It has no routes, so that sets of its state may be merged.
    pub(crate) fn element(&self) -> Element {
        provide(self.desk.clone()).child(each(&self.rounds, worker)).into()
    }

    /// Queues a few steps while the root is held, and compares the state with that of an idle root.
    pub(crate) async fn race(&self, root: &Root, rng: &mut Rng, findings: &mut Findings) {
        use Step::*;
        let mut steps = Vec::new();
        for _ in 0..rng.u8(1..4) {
            steps.extend(rng.choice([Append, Advance, Advance, Insert, Set, Send, Doomed, Idle]));
        }
        // No rule says whether another caller can end a task that has already ended itself.
        let own = steps.iter().position(|step| *step == Advance).unwrap_or(steps.len());
        let later = steps.split_off(own);
        steps.extend(later.into_iter().filter(|step| !step.supersedes()).chain([Append]));

        let current = self.desk.current.lock().unwrap().clone().unwrap();
        let mut expected = self.desk.log.lock().unwrap().clone();
        let (brake, mut receipts) = (hold(current.observer).await, Vec::new());
        let mut is_superseded = false;
        for (index, &step) in (1..).zip(&steps) {
            let number = findings.step * 10 + index;
            is_superseded |= step.supersedes();
            expected.extend((step == Append && !is_superseded).then_some(number));
            let receipt = match step {
                Append | Advance => {
                    let (queued, has_queued) = oneshot::channel();
                    current.orders.send((step, number, queued)).unwrap();
                    soon(has_queued).await.unwrap();
                    continue;
                }
                Send => {
                    self.desk.channel.send_replace(number);
                    continue;
                }
                Insert => self.rounds.insert(0, Some(number)),
                Set => current.set_phase.set(number),
                Doomed => batch(|| {
                    current.set_phase.set(number);
                    self.rounds.insert(1, None);
                }),
                Idle => current.set_phase.update(|phase| *phase),
            };
            // Only an update whose receipt has been dropped is merged with the next.
            receipts.extend(rng.bool().then_some(receipt));
        }
        drop(brake);
        root.flush().await;

        let has = |step| !is_superseded && steps.contains(&step);
        findings.note("a task's set behind an update that ends it", is_superseded);
        findings.note("a task's set behind a rejected update", has(Doomed));
        findings.note("a task's set behind its own change of deps", has(Advance));
        let log = self.desk.log.lock().unwrap().clone();
        if log != expected {
            let is_whole = expected.iter().all(|number| log.contains(number));
            let kind = if is_whole { "superseded" } else { "cut short" };
            findings.fault((kind, format!("{steps:?} left {log:?}, not {expected:?}")));
        }
    }
}

fn worker(cx: &mut Scope, round: &Option<u32>) -> Element {
    let Some(round) = *round else { return fail("on purpose") };
    let (desk, observer) = (cx.use_context::<Shared<Desk>>(), cx.use_context());
    let sent = cx.use_watch(&desk.channel.subscribe());
    let (phase, set_phase) = cx.use_state(|| 0);
    let (log, set_log) = cx.use_state(Vec::new);
    let reader = desk.clone();
    cx.use_effect(log.clone(), move || *reader.log.lock().unwrap() = log);
    cx.use_task((round, sent, phase), move || {
        let (orders, mut inbox) = unbounded_channel();
        let current = Current { orders, set_phase: set_phase.clone(), observer };
        *desk.current.lock().unwrap() = Some(current);
        async move {
            while let Some((step, number, queued)) = inbox.recv().await {
                match step {
                    Step::Advance => set_phase.set(number),
                    _ => set_log.update(move |log| [&log[..], &[number]].concat()),
                };
                queued.send(()).unwrap();
            }
        }
    });
    Element::default()
}

/// Holds the root's thread until the result is dropped.
async fn hold(observer: Observer) -> impl Sized {
    let ((resume, paused), (entered, has_entered)) = (mpsc::channel::<()>(), oneshot::channel());
    tokio::spawn(
        async move { observer.read_tree(move |_| (entered.send(()), paused.recv())).await },
    );
    soon(has_entered).await.unwrap();
    resume
}
