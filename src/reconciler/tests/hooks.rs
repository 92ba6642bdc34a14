use std::sync::atomic::{AtomicU32, Ordering};

use tokio::sync::{mpsc, watch};

use super::fake::*;
use crate::error::ErrorKind;
use crate::reconciler::{Event, Scope, Shared};

#[tokio::test]
async fn all_cleanups_run_after_the_swap_and_before_all_effects_children_first() {
    fn parent(cx: &mut Scope, round: &u32) -> Node {
        use_logged_effect(cx, format!("parent {round}"));
        use_logged_effect(cx, "constant".into());
        let leaf = |name| component(leaf, (name, *round));
        group([
            group([leaf("deep")]),
            keyed(*round, leaf("remounted")),
            leaf("last"),
            host(round.to_string()),
        ])
    }
    fn leaf(cx: &mut Scope, (name, round): &(&str, u32)) -> Node {
        use_logged_effect(cx, format!("{name} {round}"));
        None
    }
    let rig = Rig::with(component(parent, 1)).await;
    rig.render(component(parent, 2)).await.unwrap();
    let order = ["deep", "remounted", "last", "parent"];
    let mut expected = vec!["host 1>2".to_owned()];
    expected.extend(order.map(|name| format!("cleanup {name} 1")));
    expected.extend(order.map(|name| format!("effect {name} 2")));
    assert_eq!(rig.log().await, expected);

    rig.render(None).await.unwrap();
    assert_eq!(rig.log().await[4..], ["cleanup parent 2", "cleanup constant"]);
}

#[tokio::test]
async fn a_panicking_effect_cleanup_or_destructor_skips_no_other() {
    struct Bomb;
    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("in a destructor");
        }
    }
    fn unruly(cx: &mut Scope, _: &()) -> Node {
        cx.use_ref(|| Bomb);
        cx.use_effect((), || assert_eq!(1, 2, "in an effect"));
        cx.use_effect((), || || panic!("in a cleanup"));
        use_logged_effect(cx, "last".into());
        None
    }
    let rig = Rig::new();
    rig.render(component(unruly, ())).await.unwrap();
    rig.render(None).await.unwrap();
    assert_eq!(rig.log().await, ["effect last", "cleanup last"]);
}

#[tokio::test]
async fn a_memo_follows_its_deps_and_a_ref_its_mount() {
    fn cached(cx: &mut Scope, _: &()) -> Node {
        let half = use_number(cx, "n") / 2;
        let computed = cx.use_ref(AtomicU32::default);
        let run = cx.use_memo(half, || computed.fetch_add(1, Ordering::Relaxed) + 1);
        host(format!("run {run}"))
    }
    let rig = Rig::with(component(cached, ())).await;
    for (number, expected) in [(1, "run 1"), (2, "run 2"), (3, "run 2"), (0, "run 3")] {
        rig.setter("n").set(number).await.unwrap();
        assert_eq!(rig.names().await, [expected]);
    }
}

#[tokio::test]
async fn a_task_is_cancelled_when_its_deps_change_and_on_unmount() {
    struct Farewell(mpsc::UnboundedSender<String>, u32);
    impl Drop for Farewell {
        fn drop(&mut self) {
            self.0.send(format!("stop {}", self.1)).unwrap();
        }
    }
    fn worker(cx: &mut Scope, events: &Shared<mpsc::UnboundedSender<String>>) -> Node {
        let (half, events) = (use_number(cx, "n") / 2, mpsc::UnboundedSender::clone(events));
        cx.use_task(half, move || async move {
            events.send(format!("start {half}")).unwrap();
            let _farewell = Farewell(events, half);
            std::future::pending().await
        });
        None
    }
    let (sender, mut events) = mpsc::unbounded_channel();
    let rig = Rig::with(component(worker, Shared::new(sender))).await;
    assert_eq!(events.recv().await.unwrap(), "start 0");
    rig.setter("n").set(1).await.unwrap();
    rig.setter("n").set(2).await.unwrap();
    assert_eq!(events.recv().await.unwrap(), "stop 0");
    assert_eq!(events.recv().await.unwrap(), "start 1");
    rig.render(None).await.unwrap();
    assert_eq!(events.recv().await.unwrap(), "stop 1");
    assert_eq!(events.recv().await, None);
}

pub(super) fn watcher(cx: &mut Scope, channel: &Shared<watch::Receiver<&'static str>>) -> Node {
    let number = use_number(cx, "watcher");
    group([host(cx.use_watch(channel)), host(number.to_string())])
}

#[tokio::test]
async fn a_watch_keeps_its_last_good_value_and_goes_on_after_a_bad_one() {
    let (sender, receiver) = watch::channel("first");
    let rig = Rig::with(component(watcher, Shared::new(receiver))).await;
    sender.send("second").unwrap();
    assert_eq!(rig.names().await, ["0", "second"]);

    let mut events = rig.writer.subscribe();
    sender.send("port:taken").unwrap();
    assert!(matches!(events.recv().await, Ok(Event::Rejected(_))));
    rig.setter("watcher").set(1).await.unwrap();
    assert_eq!(rig.names().await, ["1", "second"]);

    sender.send("last").unwrap();
    drop(sender);
    assert_eq!(rig.names().await, ["1", "last"]);
}

#[tokio::test]
async fn a_watch_moves_to_a_new_channel_and_lets_go_of_the_old() {
    let ((old, first), (new, second)) = (watch::channel("old"), watch::channel("new"));
    let rig = Rig::with(component(watcher, Shared::new(first))).await;
    rig.render(component(watcher, Shared::new(second))).await.unwrap();
    assert!(old.is_closed());
    new.send("newer").unwrap();
    assert_eq!(rig.names().await, ["0", "newer"]);
}

#[tokio::test]
async fn a_changed_order_of_hooks_is_an_error() {
    fn fickle(cx: &mut Scope, _: &()) -> Node {
        let mode = use_number(cx, "mode");
        match mode {
            1 => return None,
            2 => drop(cx.use_ref(|| 0)),
            3 => drop(cx.use_state(|| 0)),
            _ => {}
        }
        cx.use_state(|| 0);
        if mode == 4 {
            cx.use_effect((), || ());
        }
        host("mounted")
    }
    let rig = Rig::with(component(fickle, ())).await;
    let expected =
        ["did not reach `use_state`", "`use_ref` was called", "`use_state` was called", "is new"];
    for (mode, expected) in (1..).zip(expected) {
        let error = rig.setter("mode").set(mode).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::HookOrder);
        assert!(error.message().contains(expected), "{error}");
    }
    rig.setter("mode").set(5).await.unwrap();
}
