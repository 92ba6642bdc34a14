//! Running a view's slots, and sending the result.
//!
//! `expand` runs components, `stream` decides what can be sent, and `document` puts it into a page.
//! No task is spawned: all futures are polled by the response, and end when its client leaves.

mod document;
mod expand;
mod ids;
mod indent;
mod place;
mod stream;
mod table;

use std::convert::Infallible;
use std::mem;
use std::pin::pin;

use futures_util::StreamExt;

use self::document::Document;
use self::expand::resolve;
pub(super) use self::place::Position;
use self::stream::Streamer;
use super::View;
use super::markup::{Note, Slot};
use crate::{Body, HttpError};

/// Text with nothing left to run.
#[derive(Clone, Default)]
pub(super) struct Flat {
    pub(super) html: String,
    pub(super) notes: Vec<(usize, Note)>,
}

impl Flat {
    pub(super) fn view(&self) -> View {
        let slots = self.notes.iter().map(|(at, note)| (*at, Slot::Note(note.clone())));
        View { html: self.html.clone(), slots: slots.collect(), is_bare: false }
    }
}

pub(super) async fn to_string(view: View) -> Result<String, HttpError> {
    let place = Position::default();
    let part = resolve(view, &place).await?;
    let (mut document, mut streamer) = (Document::new(&place.page), Streamer::new(&place));
    let html = document.open(streamer.flatten(part), true);
    Ok(html + &document.close(&streamer.take_instances()))
}

/// Waits for the shell, which is all that stands outside every `Suspense`.
pub(super) async fn to_body(view: View, place: Position) -> Result<Body, HttpError> {
    let (is_bare, mut streamer) = (view.is_bare, Streamer::new(&place));
    if is_bare {
        place.page.number_regions_at_random();
    }
    let shell = {
        let mut shell = pin!(resolve(view, &place));
        let with_the_rest = std::future::poll_fn(|cx| {
            let polled = shell.as_mut().poll(cx);
            streamer.drive(cx);
            polled
        });
        with_the_rest.await?
    };
    let mut document = Document::new(&place.page);
    let first = document.open(streamer.flatten(shell), is_bare);
    if streamer.is_done() {
        return Ok((first + &document.close(&streamer.take_instances())).into());
    }
    let mut is_closed = false;
    let rest = futures_util::stream::poll_fn(move |cx| {
        streamer.poll_fill(cx).map(|fill| match fill {
            Some((target, content)) => Some(document.fill(target, content)),
            None if mem::replace(&mut is_closed, true) => None,
            None => Some(document.close(&streamer.take_instances())),
        })
    });
    Ok(Body::from_stream(futures_util::stream::iter([first]).chain(rest).map(Ok::<_, Infallible>)))
}
