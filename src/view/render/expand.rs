//! From a view to a part: first all that can run at once, then all the futures together.

use std::any::Any;
use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, TryStreamExt};

use super::place::{Boundary, Position};
use super::stream::Streamer;
use crate::view::View;
use crate::view::markup::{Note, Slot, Wrapper};
use crate::{BoxError, HttpError};

/// A component that renders itself without end is an error, and no overflow of the stack.
const MAX_DEPTH: usize = 256;

type Outcome<T = Part> = Result<T, HttpError>;

/// A view whose components have run.
#[derive(Default)]
pub(super) struct Part {
    pub(super) html: String,
    pub(super) marks: Vec<(usize, Mark)>,
}

pub(super) enum Mark {
    Note(Note),
    /// `settle` leaves none of these.
    Pending(BoxFuture<'static, Outcome>),
    Inner(Part),
    /// A suspense's region, with its fallback.
    Hole(usize, Part),
    /// A boundary's region, with its content.
    LimitedBody(usize, Part),
}

/// What became of a suspense's content.
pub(super) struct Arrival {
    pub(super) hole: usize,
    /// The region to fill, which is a boundary's after a failure. `None` if nothing caught that.
    pub(super) filling: Option<(usize, Part)>,
}

pub(super) fn resolve(view: View, place: &Position) -> BoxFuture<'static, Outcome> {
    let part = expanded(view, place, 0);
    async { settle(part?).await }.boxed()
}

async fn settle(mut part: Part) -> Outcome {
    let waiting = part.marks.iter_mut().filter(|(_, mark)| matches!(mark, Mark::Pending(_)));
    let waiting = waiting.map(|(_, mark)| async move {
        if let Mark::Pending(future) = mark {
            *mark = Mark::Inner(future.await?);
        }
        Outcome::Ok(())
    });
    waiting.collect::<FuturesUnordered<_>>().try_collect::<()>().await?;
    Ok(part)
}

fn expanded(view: View, place: &Position, depth: usize) -> Outcome {
    if view.slots.is_empty() {
        return Ok(Part { html: view.html, marks: Vec::new() });
    }
    let mut part = Part { html: String::with_capacity(view.html.len()), marks: Vec::new() };
    part.expand(view, place, depth).map(|()| part)
}

impl Part {
    fn expand(&mut self, view: View, place: &Position, depth: usize) -> Outcome<()> {
        if depth > MAX_DEPTH {
            return Err(HttpError::internal(format_args!(
                "views are nested more than {MAX_DEPTH} deep"
            )));
        }
        let mut copied = 0;
        for (at, slot) in view.slots {
            self.html.push_str(&view.html[mem::replace(&mut copied, at)..at]);
            match slot {
                Slot::Note(Note::Head(fields, _)) => {
                    self.mark(Mark::Note(Note::Head(fields, place.level)));
                }
                Slot::Note(note) => self.mark(Mark::Note(note)),
                Slot::Call(component) => self.expand(run(component, place)?, place, depth + 1)?,
                Slot::Wait(component) => {
                    self.wait(await_component(component, place.clone(), depth))
                }
                Slot::Failed(error) => return Err(failure(error)),
                Slot::Around(around) => self.wrap(*around, place, depth + 1)?,
            }
        }
        self.html.push_str(&view.html[copied..]);
        Ok(())
    }

    fn wrap(
        &mut self,
        (wrapper, view): (Wrapper, View),
        place: &Position,
        depth: usize,
    ) -> Outcome<()> {
        match wrapper {
            Wrapper::Provide(value) => {
                self.expand(view, &place.with(|inner| inner.provided.push(value.into())), depth)?;
            }
            Wrapper::Nested(contexts) => {
                let inner =
                    place.with(|inner| (inner.contexts, inner.level) = (contexts, place.level + 1));
                self.expand(view, &inner, depth)?;
            }
            Wrapper::Suspense(_) if place.page.request.is_none() || self.is_in_plain_text() => {
                self.expand(view, place, depth)?
            }
            Wrapper::Suspense(fallback) => {
                let content = expanded(view, place, depth)?;
                if content.marks.iter().all(|(_, mark)| !matches!(mark, Mark::Pending(_))) {
                    self.mark(Mark::Inner(content));
                    return Ok(());
                }
                let (hole, fallback) = (place.page.new_region(), expanded(fallback, place, depth)?);
                place.page.started.lock().push(arrive(hole, content, place.clone(), depth).boxed());
                self.wait(async move { Ok(Self::of(Mark::Hole(hole, settle(fallback).await?))) });
            }
            Wrapper::Boundary(fallback) => {
                let (region, outside) = (place.page.new_region(), place.clone());
                let boundary = Arc::new(Boundary { region, fallback, outside });
                let inner = place.with(|inner| inner.boundary = Some(Arc::clone(&boundary)));
                let content = expanded(view, &inner, depth);
                self.wait(async move {
                    match async { settle(content?).await }.await {
                        Ok(content) => Ok(Self::of(Mark::LimitedBody(region, content))),
                        Err(error) => recover(&boundary, &error, depth).await,
                    }
                });
            }
            Wrapper::Memo(keep) => {
                let alone = keep.alone.with(|alone| alone.level = place.level);
                let (content, place) = (expanded(view, &alone, depth)?, place.clone());
                self.wait(async move {
                    let flat = Streamer::new(&alone).flatten(settle(content).await?);
                    let has_failed = alone.page.has_failed.load(Relaxed);
                    place.page.has_failed.fetch_or(has_failed, Relaxed);
                    let flat = keep.finish(flat, has_failed, &place);
                    let marks = flat.notes.into_iter().map(|(at, note)| (at, Mark::Note(note)));
                    Ok(Self { html: flat.html, marks: marks.collect() })
                });
            }
        }
        Ok(())
    }

    /// In these elements a browser reads a comment as text, so nothing could be replaced later.
    fn is_in_plain_text(&self) -> bool {
        let tag = self.html.rsplit_once('<').and_then(|(_, tag)| tag.split([' ', '>']).next());
        matches!(tag, Some("textarea" | "title"))
    }

    fn of(mark: Mark) -> Self {
        Self { html: String::new(), marks: vec![(0, mark)] }
    }

    fn mark(&mut self, mark: Mark) {
        self.marks.push((self.html.len(), mark));
    }

    fn wait(&mut self, future: impl Future<Output = Outcome> + Send + 'static) {
        self.mark(Mark::Pending(future.boxed()));
    }
}

fn run(component: impl FnOnce() -> View, place: &Position) -> Outcome<View> {
    panic::catch_unwind(AssertUnwindSafe(|| place.run(component))).map_err(panicked)
}

async fn await_component(
    component: BoxFuture<'static, View>,
    place: Position,
    depth: usize,
) -> Outcome {
    let view = AssertUnwindSafe(place.during(component)).catch_unwind().await.map_err(panicked)?;
    settle(expanded(view, &place, depth + 1)?).await
}

async fn recover(boundary: &Boundary, error: &HttpError, depth: usize) -> Outcome {
    let Boundary { fallback, outside, .. } = boundary;
    outside.page.has_failed.store(true, Relaxed);
    settle(expanded(run(|| fallback(error), outside)?, outside, depth + 1)?).await
}

/// By the time that it fails, its boundary may have been sent, so it goes to that by itself.
async fn arrive(hole: usize, content: Part, mut place: Position, depth: usize) -> Arrival {
    let mut outcome = settle(content).await.map(|content| (hole, content));
    while let Err(error) = &outcome
        && let Some(boundary) = place.boundary.clone()
    {
        outcome = recover(&boundary, error, depth).await.map(|part| (boundary.region, part));
        place = boundary.outside.clone();
    }
    if let Err(error) = &outcome {
        tracing::error!(target: "trellis_http", error = error.to_string(), "a streamed view failed outside any boundary");
    }
    Arrival { hole, filling: outcome.ok() }
}

fn failure(error: BoxError) -> HttpError {
    error.downcast().map_or_else(HttpError::internal, |own| *own)
}

fn panicked(panic: Box<dyn Any + Send>) -> HttpError {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    let text = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("(no message)");
    HttpError::internal(format_args!("a view failed: {text}"))
}
