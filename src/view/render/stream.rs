//! Which parts can be sent, and in what order.
//!
//! A region is a stretch of the page between two comments, which a later chunk can replace. A part
//! is sent only after the region that it fills, and never once that region has been replaced.

use std::collections::{HashMap, HashSet, VecDeque};
use std::mem;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;

use super::Flat;
use super::expand::{Arrival, Mark, Part};
use super::place::{Page, Position};
use super::table::Expects;
use crate::view::markup::Note;
use crate::view::style::Instance;

pub(super) struct Streamer {
    page: Arc<Page>,
    running: FuturesUnordered<BoxFuture<'static, Arrival>>,
    /// By hole.
    arrived: HashMap<usize, Option<(usize, Part)>>,
    /// The holes whose fallbacks the client has.
    open: HashSet<usize>,
    /// Open holes that have arrived, oldest first.
    due: VecDeque<usize>,
    /// What the client has directly inside each region, in order.
    inside: HashMap<usize, Vec<Content>>,
    /// The same for what is in no region.
    outermost: Vec<Content>,
    /// What the browser expects at the start of each region that it has.
    places: HashMap<usize, Expects>,
    /// How far the text that is being written has been read, and what is expected there.
    scanned: (usize, Expects),
}

enum Content {
    Region(usize),
    Instance(Instance),
}

impl Streamer {
    pub(super) fn new(place: &Position) -> Self {
        let (running, arrived, open, due, inside, outermost, places, scanned) = Default::default();
        let page = Arc::clone(&place.page);
        Self { page, running, arrived, open, due, inside, outermost, places, scanned }
    }

    /// Lets every suspense's content get as far as it can.
    pub(super) fn drive(&mut self, cx: &mut Context<'_>) {
        loop {
            self.running.extend(mem::take(&mut *self.page.started.lock()));
            match self.running.poll_next_unpin(cx) {
                Poll::Ready(Some(Arrival { hole, filling })) => {
                    self.arrived.insert(hole, filling);
                    self.due.extend(self.open.get(&hole));
                }
                _ if self.page.started.lock().is_empty() => return,
                _ => {}
            }
        }
    }

    pub(super) fn is_done(&self) -> bool {
        self.open.is_empty()
    }

    /// The next region to replace, and its new content.
    pub(super) fn poll_fill(&mut self, cx: &mut Context<'_>) -> Poll<Option<(usize, Flat)>> {
        self.drive(cx);
        while let Some(hole) = self.due.pop_front() {
            if self.open.remove(&hole)
                && let Some(Some((region, content))) = self.arrived.remove(&hole)
            {
                self.forget_inside(region);
                let mut flat = Flat::default();
                self.scanned = (0, self.places.get(&region).copied().unwrap_or_default());
                self.write(content, Some(region), &mut flat);
                return Poll::Ready(Some((region, flat)));
            }
        }
        if self.is_done() { Poll::Ready(None) } else { Poll::Pending }
    }

    /// Those that the client has once nothing more will be replaced, in the order of the page.
    pub(super) fn take_instances(&mut self) -> Vec<Instance> {
        let (mut instances, mut left) = (Vec::new(), mem::take(&mut self.outermost));
        while let Some(last) = left.pop() {
            match last {
                Content::Region(region) => {
                    left.extend(self.inside.remove(&region).unwrap_or_default())
                }
                Content::Instance(instance) => instances.push(instance),
            }
        }
        instances.reverse();
        instances
    }

    pub(super) fn flatten(&mut self, part: Part) -> Flat {
        if part.marks.is_empty() {
            return Flat { html: part.html, notes: Vec::new() };
        }
        let mut flat = Flat::default();
        self.scanned = Default::default();
        self.write(part, None, &mut flat);
        flat
    }

    fn write(&mut self, part: Part, within: Option<usize>, flat: &mut Flat) {
        let mut copied = 0;
        for (at, mark) in part.marks {
            flat.html.push_str(&part.html[mem::replace(&mut copied, at)..at]);
            match mark {
                Mark::Note(note) => {
                    if let Note::Instance(instance) = &note {
                        self.contents(within).push(Content::Instance(instance.clone()));
                    }
                    flat.notes.push((flat.html.len(), note));
                }
                Mark::Pending(_) => {}
                Mark::LimitedBody(region, content) if has_holes(&content) => {
                    self.write_region(region, content, within, flat);
                }
                Mark::Inner(inner) | Mark::LimitedBody(_, inner) => self.write(inner, within, flat),
                Mark::Hole(hole, fallback) => match self.arrived.remove(&hole) {
                    Some(Some((region, content))) if region == hole => {
                        self.write(content, within, flat);
                    }
                    failure => {
                        self.due.extend(failure.is_some().then_some(hole));
                        self.arrived.extend(failure.map(|filling| (hole, filling)));
                        self.open.insert(hole);
                        // A `<colgroup>` shows nothing, and anything but a column would end it.
                        let is_shown = self.expects(flat) != Expects::Columns;
                        let fallback = if is_shown { fallback } else { Part::default() };
                        self.write_region(hole, fallback, within, flat);
                    }
                },
            }
        }
        flat.html.push_str(&part.html[copied..]);
    }

    fn write_region(&mut self, region: usize, part: Part, within: Option<usize>, flat: &mut Flat) {
        self.contents(within).push(Content::Region(region));
        flat.html += &format!("<!--[{region}-->");
        let (expects, start) = (self.expects(flat), flat.html.len());
        self.places.insert(region, expects);
        self.write(part, Some(region), flat);
        expects.contain(flat, start);
        flat.html += &format!("<!--{region}]-->");
        self.scanned = (flat.html.len(), expects);
    }

    fn expects(&mut self, flat: &Flat) -> Expects {
        let (read, expects) = self.scanned;
        self.scanned = (flat.html.len(), expects.after(&flat.html[read..]));
        self.scanned.1
    }

    fn contents(&mut self, region: Option<usize>) -> &mut Vec<Content> {
        region.map_or(&mut self.outermost, |region| self.inside.entry(region).or_default())
    }

    fn forget_inside(&mut self, region: usize) {
        for content in self.inside.remove(&region).unwrap_or_default() {
            if let Content::Region(inner) = content {
                self.open.remove(&inner);
                self.forget_inside(inner);
            }
        }
    }
}

/// A future that has not been taken up holds its page, which holds it.
impl Drop for Streamer {
    fn drop(&mut self) {
        let abandoned = mem::take(&mut *self.page.started.lock());
        drop(abandoned);
    }
}

fn has_holes(part: &Part) -> bool {
    part.marks.iter().any(|(_, mark)| match mark {
        Mark::Hole(..) => true,
        Mark::Inner(inner) | Mark::LimitedBody(_, inner) => has_holes(inner),
        Mark::Note(_) | Mark::Pending(_) => false,
    })
}
