//! `Collection::sync`.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use trellis_http::state::SyncReport;
use trellis_http::{ErrorKind, prelude::*};

use crate::parts::*;
use crate::support::*;

type Rows = Collection<u32, &'static str>;

async fn mounted(rows: &[(u32, &'static str)]) -> (Root, Rows) {
    let rows: Rows = rows.iter().copied().collect();
    (mount(each(&rows, pages)).await.unwrap(), rows)
}

fn refused(report: &SyncReport<u32>) -> Vec<(u32, ErrorKind)> {
    report.refused().iter().map(|(key, error)| (*key, error.kind())).collect()
}

#[tokio::test]
async fn a_sync_is_one_commit_in_which_only_changed_rows_render() {
    let (root, rows) = mounted(&[(1, "/a"), (2, "/b"), (3, "/c")]).await;
    let mut events = root.subscribe();
    let report = rows.sync([(4, "/d"), (2, "/b /more"), (1, "/a")]).await.unwrap();
    let commit = report.commit();
    assert_eq!((commit.rendered(), commit.added(), commit.removed()), (2, 2, 1));
    expect(&root, &[("GET /more", "200 /b")]).await;

    let again = rows.sync([(1, "/a"), (2, "/b /more"), (4, "/d")]).await.unwrap();
    assert_eq!((again.commit().rendered(), again.commit().version()), (0, commit.version()));
    assert_eq!(marks(&root, &mut events).await, "+");
    rows.sync([]).await.unwrap();
    assert!(rows.is_empty());
}

#[tokio::test]
async fn bad_rows_keep_their_last_good_version_and_state_while_the_rest_lands_in_one_commit() {
    let (root, rows) =
        mounted(&[(1, "/a /first"), (2, "/b"), (3, "/c"), (4, "/d"), (5, "/e")]).await;
    rows.insert(1, "/a").await.unwrap();
    let mut events = root.subscribe();
    let next = [(1, "/{"), (2, "/c"), (3, "/b"), (5, "/e /e"), (6, "/a"), (7, "/d")];
    let report = rows.sync(next).await.unwrap();
    let expected =
        [(1, ErrorKind::Pattern), (5, ErrorKind::DuplicateKey), (6, ErrorKind::Conflict)];
    assert_eq!(refused(&report), expected);
    assert!(report.refused()[2].1.component_path().unwrap().contains("[6]"));
    assert_eq!(marks(&root, &mut events).await, "+---");
    expect(&root, &[("GET /a", "200 /a /first"), ("GET /c", "200 /b"), ("GET /d", "200 /d")]).await;
    assert_eq!(rows.keys(), [1, 2, 3, 5, 7]);

    // The same list again is refused alike, and is no news.
    assert_eq!(refused(&rows.sync(next).await.unwrap()), expected);
    assert_eq!(marks(&root, &mut events).await, "");
}

#[tokio::test]
async fn rows_trade_routes_even_beside_one_that_wants_the_same() {
    for intruder in [0, 2, 4] {
        for old in [None, Some("/z")] {
            let (root, rows) = mounted(&[(1, "/a"), (3, "/b")]).await;
            rows.sync_changes([(intruder, old)]).await.unwrap();
            let report = rows.sync([(1, "/b"), (3, "/a"), (intruder, "/a")]).await.unwrap();
            assert_eq!(refused(&report), [(intruder, ErrorKind::Conflict)]);
            expect(&root, &[("GET /a", "200 /b"), ("GET /b", "200 /a")]).await;
        }
    }
}

#[tokio::test]
async fn a_refused_row_lands_when_it_can_unless_it_has_been_superseded() {
    let (root, rows) = mounted(&[(1, "/a"), (2, "/b"), (3, "/c"), (4, "/d")]).await;
    let blocked = [2, 3, 4, 5, 6].map(|key| (key, Some("/a")));
    assert_eq!(rows.sync_changes(blocked).await.unwrap().refused().len(), 5);
    rows.insert(2, "/b").await.unwrap();
    rows.sync_changes([(3, Some("/c"))]).await.unwrap();
    rows.remove(&5).await.unwrap();
    rows.insert(4, "/{").await.unwrap_err();
    assert_eq!(waiting(&root).await.len(), 2);
    rows.sync([(1, "/a"), (2, "/b"), (3, "/c"), (4, "/a")]).await.unwrap();
    assert_eq!(rows.refused().iter().map(|(key, _)| *key).collect::<Vec<_>>(), [4]);

    rows.remove(&1).await.unwrap();
    expect(&root, &[("GET /a", "200 /d")]).await;
    assert!(rows.refused().is_empty());
}

#[tokio::test]
async fn rows_trade_routes_across_two_syncs() {
    let (root, rows) = mounted(&[(1, "/a"), (2, "/b")]).await;
    assert_eq!(rows.sync_changes([(1, Some("/b"))]).await.unwrap().refused().len(), 1);
    assert_eq!(rows.sync_changes([(2, Some("/a"))]).await.unwrap().refused().len(), 0);
    expect(&root, &[("GET /a", "200 /b"), ("GET /b", "200 /a")]).await;
}

#[tokio::test]
async fn a_refused_row_does_not_slip_in_while_its_list_is_unmounted() {
    let (root, rows) = mounted(&[(1, "/a")]).await;
    rows.sync([(1, "/{")]).await.unwrap();
    root.render(text("/b", "")).await.unwrap();
    root.render(each(&rows, pages)).await.unwrap();
    assert_eq!((table(&root).await, rows.refused().len()), ("/a".into(), 1));
    root.shutdown().await;
    assert_eq!((rows.get(&1), rows.refused().len()), (Some("/a"), 0));
    assert_eq!(rows.sync([]).await.unwrap_err().kind(), ErrorKind::Stopped);
}

#[tokio::test]
async fn a_key_that_comes_twice_is_a_bad_row() {
    let (root, rows) = mounted(&[(1, "/a")]).await;
    let report = rows.sync([(1, "/x"), (2, "/b"), (1, "/y"), (1, "/z")]).await.unwrap();
    assert_eq!(refused(&report), [(1, ErrorKind::DuplicateKey)]);
    assert_eq!(table(&root).await, "/a /b");
    rows.sync_changes([(1, Some("/x")), (1, None), (1, Some("/z"))]).await.unwrap();
    assert_eq!(table(&root).await, "/b /z");
}

#[tokio::test]
async fn a_boundary_around_the_list_does_not_see_a_bad_row() {
    let rows = Rows::from_iter([(1, "/a")]);
    let root = mount(silent().child(each(&rows, pages))).await.unwrap();
    let report = rows.sync([(1, "/a"), (2, "/a"), (3, "/c /c"), (4, "/d")]).await.unwrap();
    assert_eq!((report.refused().len(), table(&root).await), (2, "/a /d".into()));
}

#[tokio::test]
async fn in_a_batch_a_sync_is_all_or_nothing_and_overrides_what_came_before() {
    let (root, rows) = mounted(&[(1, "/a")]).await;
    for bad in [[(2, "/b"), (3, "/{")], [(2, "/b"), (2, "/c")]] {
        batch(|| drop(rows.sync(bad))).await.unwrap_err();
        assert_eq!((table(&root).await, rows.refused().len()), ("/a".into(), 0));
    }
    let all = || {
        rows.insert(1, "/x");
        rows.insert(9, "/y");
        drop(rows.sync([(1, "/a"), (2, "/b")]));
        rows.insert(3, "/c");
    };
    batch(all).await.unwrap();
    assert_eq!(table(&root).await, "/a /b /c");
}

#[tokio::test]
async fn before_a_mount_a_sync_takes_effect_at_once() {
    let rows = Rows::from_iter([(1, "/a"), (2, "/b")]);
    drop(rows.sync([(2, "/{"), (3, "/c")]));
    assert_eq!((rows.keys(), rows.get(&2)), (vec![2, 3], Some("/{")));
}

#[tokio::test]
async fn a_removal_that_reveals_a_conflict_waits_and_holds_up_no_other() {
    let (gate, rows) = (gate(), Rows::new());
    let loaders = Collection::from_iter([1, 2].map(|key| (key, ("", gate.clone()))));
    let content = fragment().child(each(&loaders, loaded_pages)).child(each(&rows, pages));
    let root = mount(suspense(text("/wait", "")).child(content)).await.unwrap();
    rows.sync([(1, "/a"), (2, "/a")]).await.unwrap();
    assert_eq!(refused(&loaders.sync([]).await.unwrap()), [(2, ErrorKind::Conflict)]);
    rows.remove(&2).await.unwrap();
    assert_eq!((table(&root).await, loaders.len()), ("/a".into(), 0));
}

#[tokio::test]
async fn the_renders_of_a_sync_grow_with_its_rows_however_many_are_bad() {
    static RENDERS: AtomicUsize = AtomicUsize::new(0);
    fn counted(cx: &mut Scope, paths: &String) -> Element {
        RENDERS.fetch_add(1, SeqCst);
        pages(cx, paths)
    }
    const COUNT: u32 = 600;
    type Change = fn(u32) -> String;
    let changes: [(Change, u32); 6] = [
        (|key| if key % 2 == 0 { "/{".into() } else { format!("/new/{key}") }, COUNT / 2),
        (|_| "/same".into(), COUNT - 1),
        // Each takes its neighbour's route, and the one at the end is bad.
        (|key| if key == COUNT - 1 { "/{".into() } else { format!("/{}", key + 1) }, COUNT),
        (|key| if key == 0 { "/{".into() } else { format!("/{}", key - 1) }, COUNT),
        // A ring, beside a bad row or one that wants a route of the ring.
        (|key| if key == 0 { "/{".into() } else { format!("/{}", key % (COUNT - 1) + 1) }, 1),
        (|key| if key == 0 { "/7".into() } else { format!("/{}", key % (COUNT - 1) + 1) }, 1),
    ];
    for (change, bad) in changes {
        let rows: Collection<_, _> = (0..COUNT).map(|key| (key, format!("/{key}"))).collect();
        let _root = mount(each(&rows, counted)).await.unwrap();
        RENDERS.store(0, SeqCst);
        let report = rows.sync((0..COUNT).map(|key| (key, change(key)))).await.unwrap();
        assert_eq!(report.refused().len(), bad as usize);
        assert!(RENDERS.load(SeqCst) <= 10 * COUNT as usize, "{bad} bad: {RENDERS:?}");
    }
}

#[tokio::test]
async fn no_refused_row_could_have_landed_and_a_valid_list_always_does() {
    let (mut rng, mut valid) = (fastrand::Rng::with_seed(1), 0);
    let rows = Collection::<u32, String>::new();
    let root = mount(each(&rows, pages)).await.unwrap();
    for _ in 0..1500 {
        let mut wanted = BTreeMap::new();
        for key in (0..6).filter(|_| rng.u8(..4) > 0).collect::<Vec<_>>() {
            let paths: BTreeSet<_> =
                (0..rng.u8(1..3)).map(|_| format!("/{} ", rng.u8(..14))).collect();
            wanted.insert(key, String::from_iter(paths));
        }
        let before: BTreeMap<_, _> = (0..6).map(|key| (key, rows.get(&key))).collect();
        let report = rows.sync(wanted.clone()).await.unwrap();
        let all: Vec<_> = wanted.values().flat_map(|paths| paths.split_whitespace()).collect();
        let is_valid = all.len() == BTreeSet::from_iter(&all).len();
        assert_eq!(report.refused().is_empty(), is_valid, "{before:?} to {wanted:?}");
        valid += u32::from(is_valid);
        for key in 0..6 {
            if report.refused().iter().any(|(refused, _)| *refused == key) {
                assert_eq!(rows.get(&key), before[&key]);
                let landed = rows.dry_run(key, wanted[&key].clone()).await;
                assert!(landed.is_err(), "{key} of {before:?} to {wanted:?}");
            } else {
                assert_eq!(rows.get(&key).as_ref(), wanted.get(&key));
            }
        }
        assert_eq!(root.waiting().await.len(), report.refused().len());
    }
    assert!(valid > 100);
}

#[test]
fn keys_sort_as_their_numbers_and_texts_do_at_any_length() {
    use trellis_http::Key;
    let stems =
        ["", "\0", "a", "é", &"k".repeat(15), &"k".repeat(16), &"k".repeat(21), &"k".repeat(22)]
            .map(String::from);
    let texts: Vec<_> =
        stems.iter().flat_map(|stem| ["", "\0", "a", "z"].map(|end| stem.clone() + end)).collect();
    for a in &texts {
        for b in &texts {
            let shared = std::sync::Arc::<str>::from(&**b);
            assert_eq!(Key::from(a).cmp(&Key::from(shared)), a.cmp(b), "{a:?} {b:?}");
            assert_eq!(Key::from(a) == Key::from(b), a == b);
        }
        assert_eq!(format!("{:?}", Key::from(a)), format!("{a:?}"));
    }
    assert!([Key::from(i64::MIN), (-1).into(), 0.into(), u64::MAX.into(), "".into()].is_sorted());
}

#[tokio::test]
async fn a_collection_that_nothing_mounts_keeps_its_refused_rows_and_can_be_dropped() {
    let (path, others) = (std::sync::Arc::<str>::from("/a"), Rows::from_iter([(1, "/a")]));
    let rows = Collection::new();
    let app = |list: Option<Element>| fragment().child(each(&others, pages)).child(list);
    let root = mount(app(Some(each(&rows, pages)))).await.unwrap();
    rows.sync([1, 2, 3].map(|key| (key, path.clone()))).await.unwrap();
    root.render(app(None)).await.unwrap();
    assert_eq!((root.waiting().await.len(), rows.refused().len()), (0, 3));

    batch(|| drop((rows.remove(&1), others.remove(&1)))).await.unwrap();
    root.render(app(Some(each(&rows, pages)))).await.unwrap();
    assert_eq!((rows.keys(), root.waiting().await.len()), (vec![2], 1));
    root.render(app(None)).await.unwrap();
    drop(rows);
    root.flush().await;
    assert_eq!(std::sync::Arc::strong_count(&path), 1);
}
