//! What stands around a list, in a tree that provides a `Shared<Census>` and a `Shared<Loads>`.

use trellis_http::prelude::*;

use super::{Census, Loads, Part};

/// On the route beside the list, which is in the table only while the list is shown.
#[derive(Clone, PartialEq)]
struct Shown;

/// `rows` is an `each` over the collection with that number.
pub(crate) fn list(number: usize, rows: Element) -> Element {
    let sign = get("/shown", || async {}).annotate(Shown);
    fragment().child(sign).child(Census::entry(Part::List(number))).child(rows).into()
}

pub(super) fn is_shown(root: &Root) -> bool {
    root.routes().iter().any(|route| !route.annotations::<Shown>().is_empty())
}

pub(crate) fn boundary(content: Element) -> Element {
    error_boundary(|_| Census::entry(Part::ListFallback)).child(content).into()
}

/// Hides its content each time that `number` changes, until a load has ended.
pub(crate) fn curtain(number: usize, content: Element) -> Element {
    fn loading(cx: &mut Scope, &number: &usize) -> Element {
        let load = cx.use_context::<Shared<Loads>>().begin();
        cx.use_resource(number, move || async move { load.finish().await });
        Element::default()
    }
    suspense(Element::default()).child(content).child(component(loading, number)).into()
}
