use super::fake::*;
use crate::error::ErrorKind;
use crate::reconciler::{Collection, Kind, Scope, batch};

fn count(name: &'static str) -> Node {
    component(counter, name)
}

fn list(names: &[&'static str]) -> Node {
    group(names.iter().map(|name| keyed(*name, count(name))))
}

#[tokio::test]
async fn state_is_kept_by_position() {
    let rig = Rig::with(group([count("a"), count("b")])).await;
    rig.setter("b").set(2).await.unwrap();
    rig.render(group([count("b"), count("c")])).await.unwrap();
    assert_eq!(rig.names().await, ["b=0", "c=2"]);
}

#[tokio::test]
async fn an_empty_child_holds_its_position() {
    let rig = Rig::with(group([None, count("b")])).await;
    rig.setter("b").set(2).await.unwrap();
    rig.render(group([count("a"), count("b")])).await.unwrap();
    assert_eq!(rig.names().await, ["a=0", "b=2"]);
}

#[tokio::test]
async fn state_follows_its_key_and_a_reorder_renders_nothing() {
    let rig = Rig::with(list(&["a", "b", "c"])).await;
    rig.setter("a").set(1).await.unwrap();
    rig.log().await;
    rig.render(list(&["c", "b", "a"])).await.unwrap();
    assert_eq!(rig.log().await, ["host reorder"]);
    rig.render(list(&["new", "c", "a"])).await.unwrap();
    assert_eq!(rig.log().await, ["render new", "host -b=0", "host +new=0"]);
    assert_eq!(rig.names().await, ["a=1", "c=0", "new=0"]);
}

#[tokio::test]
async fn a_new_key_or_a_new_type_remounts() {
    fn twin(cx: &mut Scope, name: &&'static str) -> Node {
        counter(cx, name)
    }
    for replacement in [keyed(2, count("a")), keyed(1, component(twin, "a")), count("a")] {
        let rig = Rig::with(keyed(1, count("a"))).await;
        let old = rig.setter("a");
        old.set(5).await.unwrap();
        rig.render(replacement).await.unwrap();
        assert_eq!(rig.names().await, ["a=0"]);
        assert_eq!(old.set(6).await.unwrap_err().kind(), ErrorKind::Unmounted);
        assert_eq!(rig.names().await, ["a=0"]);
    }
}

#[tokio::test]
async fn a_duplicate_key_is_an_error_wherever_it_stands() {
    let rig = Rig::with(list(&["a", "b"])).await;
    for names in [&["a", "a"][..], &["a", "b", "a"], &["b", "b"], &["c", "c"]] {
        let error = rig.render(list(names)).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::DuplicateKey, "{names:?}");
    }
}

#[tokio::test]
async fn equal_props_and_equal_state_render_nothing() {
    let rig = Rig::with(count("a")).await;
    rig.render(count("a")).await.unwrap();
    let setter = rig.setter("a");
    setter.set(0).await.unwrap();
    batch(|| drop([setter.set(1), setter.update(|n| n - 1)])).await.unwrap();
    assert_eq!(rig.log().await, [""; 0]);
}

#[tokio::test]
async fn a_batch_renders_each_component_once_and_parents_first() {
    fn parent(cx: &mut Scope, _: &()) -> Node {
        let number = use_number(cx, "parent");
        group([component(child, number), count("skipped")])
    }
    fn child(cx: &mut Scope, given: &u32) -> Node {
        host(format!("child={given}+{}", use_number(cx, "child")))
    }
    let rig = Rig::with(component(parent, ())).await;
    let commit = batch(|| {
        rig.setter("skipped").set(9);
        rig.setter("child").update(|n| n + 1);
        rig.setter("child").update(|n| n + 1);
        rig.setter("parent").set(5);
    });
    assert_eq!(commit.await.unwrap().rendered(), 3);
    assert_eq!(rig.log().await[..3], ["render parent", "render child", "render skipped"]);
    assert_eq!(rig.names().await, ["child=5+2", "skipped=9"]);
}

#[tokio::test]
async fn context_reaches_its_readers_through_a_skipped_parent() {
    fn middle(cx: &mut Scope, _: &()) -> Node {
        use_number(cx, "middle");
        group([component(reader, "outer"), provide(7, component(reader, "inner"))])
    }
    fn reader(cx: &mut Scope, name: &&'static str) -> Node {
        use_number(cx, name);
        host(format!("{name}={}", cx.use_context::<u32>()))
    }
    let rig = Rig::with(provide(1, component(middle, ()))).await;
    rig.render(provide(2, component(middle, ()))).await.unwrap();
    assert_eq!(rig.log().await, ["render outer", "host outer=1>outer=2"]);
    rig.render(provide(2, component(middle, ()))).await.unwrap();
    assert_eq!(rig.log().await, [""; 0]);

    let error = rig.render(component(middle, ())).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::MissingContext);
    assert_eq!(error.component_path(), Some("middle > reader"));
}

#[tokio::test]
async fn a_collection_renders_only_the_entry_that_changed() {
    let items = Collection::from_iter([(1, "a"), (2, "b")]);
    let rig = Rig::with(counters(&items)).await;
    rig.setter("a").set(4).await.unwrap();
    rig.log().await;

    items.insert(3, "c").await.unwrap();
    assert_eq!(rig.log().await, ["render c", "host +c=0"]);
    items.insert(1, "renamed").await.unwrap();
    assert_eq!(rig.log().await, ["render renamed", "host a=4>renamed=4"]);
    items.remove(&2).await.unwrap();
    assert_eq!(rig.log().await, ["host -b=0"]);
    items.insert(3, "c").await.unwrap();
    items.remove(&9).await.unwrap();
    rig.render(counters(&items)).await.unwrap();
    assert_eq!(rig.log().await, [""; 0]);
    assert_eq!(items.keys(), [1, 3]);
}

#[tokio::test]
async fn a_list_given_another_collection_is_diffed_by_key() {
    let rig = Rig::with(counters(&Collection::from_iter([(1, "a"), (2, "b")]))).await;
    rig.setter("b").set(4).await.unwrap();
    rig.render(counters(&Collection::from_iter([(2, "b"), (3, "c")]))).await.unwrap();
    assert_eq!(rig.names().await, ["b=4", "c=0"]);
}

#[tokio::test]
async fn a_collection_belongs_to_the_first_root_that_commits_it() {
    let items = Collection::new();
    items.insert(1, "a").await.unwrap();
    let (first, second) = (Rig::new(), Rig::with(count("other")).await);
    second.render(group([counters(&items), host("port:taken")])).await.unwrap_err();
    first.render(counters(&items)).await.unwrap();
    assert_eq!(first.names().await, ["a=0"]);

    assert_eq!(second.render(counters(&items)).await.unwrap_err().kind(), ErrorKind::ForeignRoot);
    let across = batch(|| drop([items.insert(2, "b"), second.setter("other").set(1)]));
    assert_eq!(across.await.unwrap_err().kind(), ErrorKind::ForeignRoot);
    assert_eq!((items.len(), second.names().await), (1, vec!["other=0".into()]));
}

#[tokio::test]
async fn unmounting_gives_back_every_node_item_and_subscription() {
    let rig = Rig::with(None).await;
    let empty = rig.snapshot().await;
    let items = Collection::from_iter([(1, "a"), (2, "b")]);
    rig.render(group([counters(&items), list(&["c"])])).await.unwrap();
    batch(|| drop([items.insert(3, "d"), items.remove(&1), rig.render(None)])).await.unwrap();
    assert_eq!(rig.snapshot().await, empty);
    assert_eq!(items.keys(), [2, 3]);
}

#[tokio::test]
async fn a_commit_touches_the_same_nodes_among_ten_siblings_or_a_thousand() {
    fn numbered(cx: &mut Scope, number: &u32) -> Node {
        host(format!("{number}={}", use_number(cx, &number.to_string())))
    }
    for count in [10, 1000] {
        let items: Collection<_, _> = (0..count).map(|n| (n, n)).collect();
        let listed = || node(Kind::list(&items, numbered), []);
        let rig = Rig::with(listed()).await;
        assert_eq!(items.insert(5000, 5000).await.unwrap().updated(), 2);
        assert_eq!(items.remove(&3).await.unwrap().updated(), 2);
        assert_eq!(rig.setter("7").set(1).await.unwrap().updated(), 2);

        let keyed = |first| group((first..count).map(|n| keyed(n, component(numbered, n))));
        rig.render(keyed(1)).await.unwrap();
        // The root, the list, and the new component with its host node.
        assert_eq!(rig.render(keyed(0)).await.unwrap().updated(), 4);
    }
}
