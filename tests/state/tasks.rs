//! What a task has queued behind the update that ends it.

use std::sync::OnceLock;
use std::time::Duration;

use tokio::sync::{Notify, mpsc};
use trellis_http::{ErrorKind, Receipt, prelude::*};

use crate::parts::*;
use crate::support::*;

/// The one of `docs/concepts.md`.
fn offer(cx: &mut Scope, &length: &Duration) -> Element {
    let (has_expired, set_expired) = cx.use_state(|| false);
    cx.use_task(length, move || async move {
        tokio::time::sleep(length).await;
        set_expired.set(true);
    });
    (!has_expired).then(|| get("/offer", || async { "Half price" })).into()
}

#[tokio::test]
async fn an_offer_that_is_extended_behind_a_slow_commit_stays() {
    for (extension, expected) in [(7200, "/offer"), (3600, "")] {
        let offers = Collection::from_iter([(1, Duration::from_secs(3600))]);
        let (root, brake) = braked(each(&offers, offer)).await;
        let (held, mut events) = (brake.hold().await, root.subscribe());
        let extended = offers.insert(1, Duration::from_secs(extension));
        tokio::time::pause();
        tokio::time::sleep(Duration::from_secs(3601)).await;
        tokio::time::resume();
        drop(held);
        extended.await.unwrap();
        assert_eq!(table(&root).await, expected);
        assert!(!marks(&root, &mut events).await.contains('-'));
    }
}

struct Controls {
    go: Notify,
    set_round: OnceLock<Setter<u32>>,
    others: Collection<u32, ()>,
    /// What the first task does when it is told to go.
    series: fn(&Controls, Setter<u32>) -> Receipt,
    receipts: mpsc::UnboundedSender<Receipt>,
}

fn worker(cx: &mut Scope, controls: &Shared<Controls>) -> Element {
    let ((round, set_round), (mark, set_mark)) = (cx.use_state(|| 0), cx.use_state(|| 0));
    controls.set_round.get_or_init(|| set_round);
    let own = controls.clone();
    cx.use_task(round, move || async move {
        own.go.notified().await;
        own.receipts.send((own.series)(&own, set_mark)).unwrap();
    });
    fragment().child(text(&format!("/{mark}"), "")).into()
}

/// Queues the `rounds` from outside, and the task's `series` behind them.
async fn race(
    rounds: &[u32],
    series: fn(&Controls, Setter<u32>) -> Receipt,
) -> (Result<(), ErrorKind>, String, usize) {
    let (receipts, mut sent) = mpsc::unbounded_channel();
    let (go, set_round, others) = Default::default();
    let controls = Shared::new(Controls { go, set_round, others, series, receipts });
    let list = each(&controls.others, |_, ()| Element::default());
    let (root, brake) =
        braked(fragment().child(component(worker, controls.clone())).child(list)).await;
    let held = brake.hold().await;
    rounds.iter().for_each(|&round| drop(controls.set_round.get().unwrap().set(round)));
    controls.go.notify_one();
    let receipt = sent.recv().await.unwrap();
    drop(held);
    let outcome = receipt.await.map(drop).map_err(|error| error.kind());
    (outcome, table(&root).await, controls.others.len())
}

#[tokio::test]
async fn a_superseded_task_sets_nothing_even_if_its_deps_come_back() {
    for rounds in [&[1][..], &[1, 0]] {
        assert_eq!(
            race(rounds, |_, mark| mark.set(1)).await,
            (Err(ErrorKind::Superseded), "/0".into(), 0)
        );
    }
}

#[tokio::test]
async fn its_batch_is_dropped_whole_and_its_other_updates_land() {
    let tied =
        |it: &Controls, mark: Setter<u32>| batch(|| drop((it.others.insert(1, ()), mark.set(1))));
    assert_eq!(race(&[1], tied).await, (Err(ErrorKind::Superseded), "/0".into(), 0));
    assert_eq!(race(&[1], |it, _| it.others.insert(1, ())).await, (Ok(()), "/0".into(), 1));
}

#[tokio::test]
async fn a_task_that_ends_itself_is_not_cut_short() {
    let series = |it: &Controls, mark: Setter<u32>| {
        it.set_round.get().unwrap().set(1);
        mark.set(1);
        mark.update(|mark| mark + 1)
    };
    assert_eq!(race(&[], series).await, (Ok(()), "/2".into(), 0));
    assert_eq!(race(&[2], series).await, (Err(ErrorKind::Superseded), "/0".into(), 0));
}
