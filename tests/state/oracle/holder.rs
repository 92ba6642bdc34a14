//! What is around the list: inputs and renders hide it, move it, unmount it and switch its collection.

use fastrand::Rng;
use trellis_http::prelude::*;

use super::kit::around;
use super::spec::{Kind, Spec, World};

/// The first collection, with nothing around it.
pub(super) const BARE: Spec = Spec { kind: Kind::List, choice: 0, children: Vec::new() };

/// The same chain with a link changed, added or taken out. The last two move the list.
pub(super) fn changed(mut holder: Spec, rng: &mut Rng) -> Spec {
    use Kind::*;
    let kinds = [ListBoundary, ListBoundary, Curtain, Curtain, Curtain, Reader, Route, Resource];
    let (depth, choice) = (links(&holder).count(), rng.usize(..1 << 30));
    let link = (0..rng.usize(..depth)).fold(&mut holder, |link, _| &mut link.children[0]);
    match rng.usize(..8) {
        0..4 => link.choice = choice,
        roll if roll < depth + 3 && link.kind != List => *link = link.children.remove(0),
        _ if depth > 3 => link.choice = choice,
        _ => {
            *link = Spec { kind: rng.choice(kinds).unwrap(), choice, children: vec![link.clone()] }
        }
    }
    holder
}

/// Moves the list under a suspense that is loading. A long chain loses its upper links.
pub(super) fn behind_a_new_curtain(mut holder: Spec, rng: &mut Rng) -> Spec {
    while links(&holder).count() > 2 {
        holder = holder.children.remove(0);
    }
    Spec { kind: Kind::Curtain, choice: rng.usize(..1 << 30), children: vec![holder] }
}

pub(super) fn links(holder: &Spec) -> impl Iterator<Item = Kind> {
    std::iter::successors(Some(holder), |link| link.children.first()).map(|link| link.kind)
}

pub(super) fn list(cx: &mut Scope, &number: &usize) -> Element {
    let world = cx.use_context::<World>();
    let list = |number: usize| {
        let rows = each(&world.collections[number], |_, spec: &Spec| spec.element(0));
        around::list(number, rows)
    };
    [Some(0), Some(0), Some(1), Some(0), None, Some(1)][number % 6].map(list).into()
}
