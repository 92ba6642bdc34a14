//! Every `status` in a tree, as the inspector shows it.

use trellis_http::prelude::*;
use trellis_http::{Observer, TreeNode};

use crate::support::call;

/// What the tree has to have.
pub(crate) fn status_route() -> Element {
    get("/statuses", read).into()
}

pub(crate) async fn statuses(root: &Root) -> Vec<String> {
    serde_json::from_value(call(root, "GET /statuses").await.json()).unwrap()
}

async fn read(Context(observer): Context<Observer>) -> Json<Vec<String>> {
    fn gather(node: TreeNode<'_>, found: &mut Vec<String>) {
        let own = node.debug_values().filter(|(name, _)| *name == "status");
        found.extend(own.map(|(_, value)| format!("{value:?}")));
        node.children().for_each(|child| gather(child, found));
    }
    let reading = observer.read_tree(|top| {
        let mut found = Vec::new();
        gather(top, &mut found);
        found
    });
    Json(reading.await.unwrap())
}
