//! Requests to a door that are under way while it flips. Each gets the answer of its own version.

use fastrand::Rng;
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, MaybeDone, join_all, maybe_done};
use trellis_http::prelude::*;

use super::Findings;
use super::doors::{Doors, Way};
use super::pair::KEY;
use crate::support::{Reply, request, soon};

pub(super) const SITUATIONS: &[&str] = &[
    "a flip by an insert",
    "a flip by a batch",
    "a flip by a render",
    "a flip by a channel",
    "a request held while its door was locked",
    "a request from an effect that unlocked a door",
    "a request from a cleanup that unlocked a door",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Moment {
    /// Before the update, and held in a middleware until after it.
    Held,
    /// Made before the update, and first polled after it.
    Unpolled,
    Cleanup,
    Effect,
    After,
}

pub(super) struct Visit {
    pub(super) way: Way,
    root: Root,
    calls: Vec<Call>,
}

struct Call {
    moment: Moment,
    has_key: bool,
    /// When the request was made.
    was_private: bool,
    reply: MaybeDone<BoxFuture<'static, Reply>>,
}

impl Visit {
    /// Starts a request with the key and one without. No commit may be under way on another thread.
    pub(super) fn knock(&mut self, moment: Moment) {
        let was_private = Doors::is_private(self.way, &self.root);
        for has_key in [false, true] {
            let key = if has_key { format!("\nx-api-key: {KEY}") } else { String::new() };
            let hold = if moment == Moment::Held { "\nx-hold: 1" } else { "" };
            let head = format!("GET {}/in{key}{hold}", self.way.prefix());
            let mut reply =
                maybe_done(self.root.request(request(&head, "")).then(Reply::read).boxed());
            if moment != Moment::Unpolled {
                (&mut reply).now_or_never();
            }
            self.calls.push(Call { moment, has_key, was_private, reply });
        }
    }
}

impl Doors {
    /// Starts requests to one door of an idle root, and gives the way to flip that door.
    pub(crate) fn begin_visit(&self, root: &Root, rng: &mut Rng) -> Way {
        let way = rng.choice([Way::Insert, Way::Batch, Way::Render, Way::Channel]).unwrap();
        let mut visit = Visit { way, root: root.clone(), calls: Vec::new() };
        visit.knock(Moment::Held);
        visit.knock(Moment::Unpolled);
        *self.wiring.visit.lock().unwrap() = Some(visit);
        way
    }

    /// Lets the requests finish, if there are any, once the root is idle again.
    pub(crate) async fn end_visit(&self, findings: &mut Findings) {
        let Some(mut visit) = self.wiring.visit.lock().unwrap().take() else { return };
        visit.knock(Moment::After);
        let Visit { way, root, mut calls } = visit;
        soon(join_all(calls.iter_mut().map(|call| &mut call.reply))).await;

        let (was_private, is_private) = (calls[0].was_private, Self::is_private(way, &root));
        findings.note(SITUATIONS[way as usize], was_private != is_private);
        findings.note("a request held while its door was locked", !was_private && is_private);
        let unlocked = |moment| calls.iter().any(|it| it.moment == moment && !it.was_private);
        findings.note("a request from an effect that unlocked a door", unlocked(Moment::Effect));
        findings.note("a request from a cleanup that unlocked a door", unlocked(Moment::Cleanup));

        let (mut leaked, mut wrong) = (Vec::new(), Vec::new());
        for Call { moment, has_key, was_private, reply } in calls {
            let MaybeDone::Done(reply) = reply else { unreachable!("it has been awaited") };
            let is_answer_of = |is_private| match (is_private, has_key) {
                (false, _) => reply.summary() == "200 public",
                (true, true) => reply.summary() == "200 private",
                (true, false) => reply.status == 401,
            };
            // Nothing says whether a request is matched as it is made, or as it is first polled.
            let is_of_later = moment == Moment::Unpolled && is_answer_of(is_private);
            if !is_answer_of(was_private) && !is_of_later {
                let list =
                    if !has_key && reply.text == "private" { &mut leaked } else { &mut wrong };
                let summary = reply.summary();
                list.push(format!("{moment:?}, key {has_key}, private {was_private}: {summary}"));
            }
        }
        let leaks = self.wiring.pair.take_leaks();
        if leaks > 0 {
            findings.fault(("leak", format!("{leaks} at the door {way:?}: {leaked:#?}")));
        }
        if !wrong.is_empty() {
            findings.fault(("misrouted", format!("at the door {way:?}: {wrong:#?}")));
        }
    }
}
