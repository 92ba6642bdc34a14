//! A commit's work is in proportion to what it changes, as counted in renders and in planner's steps.

use tokio::sync::watch;

use super::fake::*;
use crate::reconciler::{Collection, Kind, Scope, Shared};

const COUNT: usize = 10_000;

type Flag = Shared<watch::Receiver<bool>>;

/// The renders and the steps since the last call.
async fn work(rig: &Rig) -> (usize, usize) {
    let renders = rig.log().await.iter().filter(|line| line.starts_with("render")).count();
    (renders, rig.writer.call(|writer| writer.take_steps()).await.unwrap())
}

/// For each of the `COUNT` things that changed.
async fn assert_at_most(rig: &Rig, renders: usize, steps: usize) {
    let done = work(rig).await;
    assert!(done.0 <= renders * COUNT && (1..=steps * COUNT).contains(&done.1), "{done:?}");
}

fn flagged(cx: &mut Scope, (flag, name): &(Flag, String)) -> Node {
    let beta = cx.use_watch(flag).then(|| host(format!("{name} beta"))).flatten();
    group([component(holder, name.clone()), beta])
}

#[tokio::test]
async fn a_flag_flips_beside_10_000_failed_boundaries_or_refused_rows() {
    fn contained(_: &mut Scope, props: &(Flag, String)) -> Node {
        node(
            Kind::Boundary(crate::reconciler::Fallback::new(|_| None)),
            [component(flagged, props.clone())],
        )
    }
    for has_boundary in [true, false] {
        let (sender, flag) = watch::channel(false);
        let (flag, all) = (Shared::new(flag), Collection::new());
        let list =
            if has_boundary { Kind::list(&all, contained) } else { Kind::list(&all, flagged) };
        let rig = Rig::with(node(list, [])).await;
        all.sync((0..2 * COUNT).map(|key| (key, (flag.clone(), (key % COUNT).to_string()))))
            .await
            .unwrap();
        assert_at_most(&rig, 4, 60).await;

        sender.send_replace(true);
        assert_at_most(&rig, 1, 40).await;
        assert_eq!((rig.names().await.len(), rig.waiting().await.len()), (2 * COUNT, COUNT));

        all.insert(2 * COUNT, (flag, "new".into())).await.unwrap();
        assert_eq!(work(&rig).await, (1, 0));
    }
}

#[tokio::test]
async fn a_sync_has_10_000_duplicates_while_a_channel_waits() {
    let (sender, flag) = watch::channel(false);
    let (flag, all) = (Shared::new(flag), Collection::new());
    let row = |key: usize| (key, (flag.clone(), (key % COUNT).to_string()));
    let rig = Rig::with(group([host("0 beta"), node(Kind::list(&all, flagged), [])])).await;
    all.sync((0..COUNT).map(row)).await.unwrap();
    sender.send_replace(true);
    work(&rig).await;
    assert_eq!(all.sync((0..2 * COUNT).map(row)).await.unwrap().refused().len(), COUNT);
    assert_at_most(&rig, 2, 80).await;
    assert_eq!(rig.waiting().await.len(), COUNT + 1);
}

#[tokio::test]
async fn a_blocked_chain_of_10_000_forms_in_any_order_and_lands_when_its_end_is_freed() {
    let forwards: Vec<_> = (1..=COUNT).collect();
    let (mut backwards, mut shuffled) = (forwards.clone(), forwards.clone());
    backwards.reverse();
    fastrand::Rng::with_seed(1).shuffle(&mut shuffled);
    // Joining two chains looks at the shorter, so a random order takes a logarithm more.
    for (order, at_a_time, steps) in
        [(&forwards, 1, 60), (&backwards, 1, 60), (&shuffled, 1, 150), (&forwards, COUNT, 150)]
    {
        let all: Rows = (0..=COUNT).map(|key| (key, key.to_string())).collect();
        let rig = Rig::with(rows(&all)).await;
        for keys in order.chunks(at_a_time) {
            all.sync_changes(keys.iter().map(|&key| (key, Some((key - 1).to_string()))))
                .await
                .unwrap();
        }
        assert_at_most(&rig, 4, steps).await;
        assert_eq!(all.refused().len(), COUNT);

        all.remove(&0).await.unwrap();
        let done = work(&rig).await;
        assert!(done.0 == COUNT && done.1 <= 10 * COUNT && all.refused().is_empty(), "{done:?}");
    }
}

#[tokio::test]
async fn a_ring_of_10_000_is_tried_once_though_it_cannot_land() {
    let all: Rows = (0..=COUNT).map(|key| (key, key.to_string())).collect();
    let rig = Rig::with(rows(&all)).await;
    let wanted =
        |key: usize| if key == 7 { format!("8 {COUNT}") } else { ((key + 1) % COUNT).to_string() };
    all.sync_changes((0..COUNT).map(|key| (key, Some(wanted(key))))).await.unwrap();
    assert_at_most(&rig, 7, 200).await;
    all.remove(&COUNT).await.unwrap();
    assert_at_most(&rig, 2, 60).await;
    assert!(all.refused().is_empty());
}

#[tokio::test]
async fn one_flag_completes_10_000_separate_swaps() {
    fn switched(cx: &mut Scope, (flag, names): &(Flag, [usize; 2])) -> Node {
        component(holder, names[usize::from(cx.use_watch(flag))].to_string())
    }
    let (sender, flag) = watch::channel(false);
    let flag = Shared::new(flag);
    let row = |key: usize, names| (key, (flag.clone(), names));
    let pairs = (0..COUNT)
        .flat_map(|key| [row(key, [key, COUNT + key]), row(COUNT + key, [COUNT + key; 2])]);
    let all: Collection<_, _> = pairs.collect();
    let rig = Rig::with(node(Kind::list(&all, switched), [])).await;
    let wanted = (0..COUNT).map(|key| row(COUNT + key, [key; 2]));
    all.sync_changes(wanted.map(|(key, row)| (key, Some(row)))).await.unwrap();
    work(&rig).await;
    sender.send_replace(true);
    assert_at_most(&rig, 5, 100).await;
    assert!(rig.waiting().await.is_empty());
}
