//! Values that are published with the table.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use futures_util::FutureExt;
use trellis_http::tree::{Aggregate, Published, annotate};
use trellis_http::{Endpoint, ErrorKind, prelude::*};

use crate::parts::*;
use crate::support::*;

type Menu = Published<Vec<&'static str>>;

fn shown(menu: &Menu, request: &Request) -> String {
    menu.get(request).map_or("none".into(), |items| items.join(" "))
}

fn page(path: &str, menu: &Menu) -> Endpoint {
    let menu = menu.clone();
    get(path, move |request: Request| async move { shown(&menu, &request) }).deps(())
}

fn item(_: &mut Scope, (menu, name): &(Menu, &'static str)) -> Element {
    menu.part(*name).child(text(name, "")).into()
}

#[tokio::test]
async fn a_request_reads_the_value_of_the_commit_that_matched_it() {
    let menu = Menu::new();
    let items = Collection::from_iter([(1, (menu.clone(), "b"))]);
    let app = fragment().child(page("/", &menu).reads(&menu)).child(page("/undeclared", &menu));
    let root = mount(app.child(each(&items, item))).await.unwrap();
    let early = root.request(request("GET /", ""));
    let commit = items.insert(2, (menu.clone(), "a")).await.unwrap();
    assert_eq!((commit.rendered(), commit.added(), commit.updated()), (1, 1, 0));
    assert_eq!(Reply::read(early.await).await.text, "b");
    expect(&root, &[("GET /", "200 a b"), ("GET /undeclared", "200 none")]).await;

    items.sync([]).await.unwrap();
    expect(&root, &[("GET /", "200 none")]).await;
}

#[tokio::test]
async fn what_is_rolled_back_refused_contained_or_hidden_is_no_part_of_it() {
    let (menu, gate) = (Menu::new(), gate());
    let items = Collection::from_iter([(1, (menu.clone(), "a"))]);
    let app = fragment()
        .child(each(&items, item))
        .child(silent().child(menu.part("contained")).child(text("/a", "")))
        .child(
            suspense(menu.part("wait"))
                .child(menu.part("late"))
                .child(component(loaded_pages, ("", gate.clone()))),
        );
    let root = mount(app).await.unwrap();
    let value = || menu.get_in(&root.routes()).unwrap().join(" ");
    let mut changed = Box::pin(menu.changed());
    items.insert(2, (menu.clone(), "a")).await.unwrap_err();
    items.dry_run(2, (menu.clone(), "b")).await.unwrap();
    items.sync_changes([(1, Some((menu.clone(), "{")))]).await.unwrap();
    assert_eq!((value(), (&mut changed).now_or_never()), ("a wait".into(), None));

    release(&root, &gate).await;
    assert_eq!((value(), changed.now_or_never()), ("a late".into(), Some(())));
}

#[tokio::test]
async fn a_middleware_reads_it_on_every_request_that_it_sees_and_beside_another_of_its_type() {
    let [one, other] = [Menu::new(), Menu::new()];
    let both = (one.clone(), other.clone());
    let show = move |request: Request, _| async move {
        shown(&both.0, &request) + &shown(&both.1, &request)
    };
    let app = server().child(middleware(show).reads(&one).reads(&other)).child(text("/", ""));
    let root = mount(app.child(one.part("1")).child(other.part("2"))).await.unwrap();
    expect(&root, &[("GET /", "200 12"), ("GET /missing", "200 12"), ("PUT /", "200 12")]).await;
}

#[tokio::test]
async fn the_latest_value_is_withheld_once_another_that_the_request_read_has_changed() {
    let [keys, menu] = [Menu::new(), Menu::new()];
    let read = menu.clone();
    let latest = move |request: Request| async move { format!("{:?}", read.latest(&request)) };
    let endpoint = Element::from(get("/", latest).reads(&menu).reads(&keys));
    let app =
        |key, name| fragment().child(endpoint.clone()).child(keys.part(key)).child(menu.part(name));
    let root = mount(app("k", "a")).await.unwrap();
    for (key, name, expected) in [("k", "b", "Some([\"b\"])"), ("other", "c", "None")] {
        let early = root.request(request("GET /", ""));
        root.render(app(key, name)).await.unwrap();
        assert_eq!(Reply::read(early.await).await.text, expected);
    }
}

#[tokio::test]
async fn a_part_follows_the_annotations_above_it_and_moves_between_values() {
    let [one, other] = [Menu::new(), Menu::new()];
    let app = |label: u8, menu: &Menu| annotate(0_u8).child(annotate(label).child(menu.part("a")));
    let root = mount(app(1, &one)).await.unwrap();
    root.render(app(2, &other)).await.unwrap();
    let routes = root.routes();
    assert_eq!(Vec::from_iter(routes.parts::<&str, u8>()), [(&"a", vec![0, 2])]);
    assert!(one.get_in(&routes).is_none() && other.get_in(&routes).is_some());
}

#[tokio::test]
async fn a_commit_clones_the_value_once_and_edits_it_once_for_each_part() {
    static COUNTS: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];
    #[derive(Default)]
    struct Sum(u32);
    impl Clone for Sum {
        fn clone(&self) -> Self {
            COUNTS[0].fetch_add(1, SeqCst);
            Self(self.0)
        }
    }
    impl Aggregate for Sum {
        type Part = u32;
        fn add(&mut self, part: &u32) {
            COUNTS[1].fetch_add(1, SeqCst);
            self.0 = self.0.checked_add(*part).expect("on purpose");
        }
        fn remove(&mut self, part: &u32) {
            COUNTS[1].fetch_add(1, SeqCst);
            self.0 -= part;
        }
    }
    let sum = Published::<Sum>::new();
    let terms: Collection<_, _> = (0..10_000).map(|key| (key, (sum.clone(), 1))).collect();
    let root = mount(each(&terms, |_, (sum, term): &(Published<Sum>, u32)| sum.part(*term).into()))
        .await
        .unwrap();
    let counts = || COUNTS.each_ref().map(|count| count.swap(0, SeqCst));
    assert_eq!(counts(), [0, 10_000]);
    terms.insert(7, (sum.clone(), 2)).await.unwrap();
    assert_eq!(counts(), [1, 2]);
    terms.sync_changes((1000..10_000).map(|key| (key, None))).await.unwrap();
    assert_eq!(counts(), [1, 9000]);

    assert_eq!(
        terms.insert(8, (sum.clone(), u32::MAX)).await.unwrap_err().kind(),
        ErrorKind::Panic
    );
    assert_eq!(sum.get_in(&root.routes()).unwrap().0, 1001);
}

#[tokio::test]
async fn parts_trade_names_in_a_map_and_a_panic_is_laid_at_its_part() {
    #[derive(Clone, Default)]
    struct Names(std::collections::BTreeMap<&'static str, u32>);
    impl Aggregate for Names {
        type Part = (&'static str, u32);
        fn add(&mut self, &(name, number): &Self::Part) {
            assert!(self.0.insert(name, number).is_none(), "on purpose");
        }
        fn remove(&mut self, (name, _): &Self::Part) {
            self.0.remove(name);
        }
    }
    let names = Published::<Names>::new();
    let app = |first, second, third: Option<_>| {
        let late = silent().child(third.map(|name| names.part((name, 3))));
        fragment().child(names.part((first, 1))).child(names.part((second, 2))).child(late)
    };
    let root = mount(app("x", "y", None)).await.unwrap();
    let value = || Vec::from_iter(names.get_in(&root.routes()).unwrap().0.clone());
    root.render(app("y", "x", None)).await.unwrap();
    assert_eq!(value(), [("x", 2), ("y", 1)]);

    let commit = root.render(app("y", "x", Some("x"))).await.unwrap();
    assert_eq!(commit.contained()[0].location().unwrap().file(), file!());
    assert_eq!(value(), [("x", 2), ("y", 1)]);
}
