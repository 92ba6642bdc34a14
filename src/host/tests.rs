//! What a commit copies, counted and not timed.

use crate::prelude::*;

fn tenant(_: &mut Scope, name: &String) -> Element {
    let endpoints = (0..10).map(|n| get(format!("/{n}/:id"), || async {}));
    route(format!("/t/{}", literal(name))).child(logger()).children(endpoints).into()
}

/// How many components the change renders, and how many trie nodes it does not share.
async fn cost(root: &Root, change: impl FnOnce() -> crate::Receipt) -> (usize, usize) {
    let before = root.routes();
    let rendered = change().await.unwrap().rendered();
    let after = root.routes();
    let [before, after] = [&before, &after].map(|routes| &routes.0.servers[1].any_host.endpoints);
    (rendered, after.not_in(before).count())
}

#[tokio::test]
async fn a_commit_copies_one_path_of_the_trie_whatever_its_size() {
    // A tenant is 21 nodes. Above it stand the root and one node for each digit of its name.
    for (count, width) in [(10, 1), (100, 2), (10_000, 4)] {
        let tenants: Collection<_, _> = (0..count).map(|n| (n, format!("{n:0width$}"))).collect();
        let tree = || server().child(logger()).child(cors()).child(each(&tenants, tenant));
        let root = mount(tree()).await.unwrap();
        let last = format!("{:0width$}", count - 1);
        assert_eq!(cost(&root, || tenants.remove(&(count - 1))).await, (0, 1 + width));
        assert_eq!(cost(&root, || tenants.insert(count, last)).await, (1, 1 + width + 21));
        assert_eq!(cost(&root, || root.render(tree())).await, (0, 0));
    }
}

/// A large tree has millions of these, so a word more in one is megabytes.
#[test]
#[cfg(target_pointer_width = "64")]
fn what_each_node_keeps_stays_small() {
    use super::{Http, env::Env};
    use crate::handler::{Endpoint, Pipeline};
    use crate::reconciler::{Element, Node};

    assert_eq!([size_of::<Node<Http>>(), size_of::<Element<Http>>()], [88, 96]);
    assert_eq!([size_of::<Env>(), size_of::<Pipeline>(), size_of::<Endpoint>()], [56, 104, 240]);
}
