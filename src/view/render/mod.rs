//! Running a view's slots, and sending the result.
//!
//! `expand` runs components, `stream` decides what can be sent, and `document` puts it into a page.
//! No task is spawned: all futures are polled by the response, and end when its client leaves.

mod document;
mod expand;
mod place;
mod stream;
mod table;

use std::convert::Infallible;
use std::pin::pin;
use std::task::Poll;

use futures_util::StreamExt;

use self::document::Document;
use self::expand::resolve;
pub(super) use self::place::Position;
use self::stream::Streamer;
use super::View;
use super::markup::Note;
use crate::{Body, HttpError};

/// Text with nothing left to run.
#[derive(Clone, Default)]
pub(super) struct Flat {
    pub(super) html: String,
    pub(super) notes: Vec<(usize, Note)>,
}

pub(super) async fn to_string(view: View) -> Result<String, HttpError> {
    let place = Position::default();
    let part = resolve(view, &place).await?;
    let (mut html, tail) =
        Document::new(&place.page).open(Streamer::new(&place).flatten(part), true);
    html.push_str(&tail);
    Ok(html)
}

/// Waits for the shell, which is all that stands outside every `Suspense`.
pub(super) async fn to_body(view: View, place: Position) -> Result<Body, HttpError> {
    let (is_bare, mut streamer) = (view.is_bare, Streamer::new(&place));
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
    let (mut first, tail) = document.open(streamer.flatten(shell), is_bare);
    if streamer.is_done() {
        first.push_str(&tail);
        return Ok(first.into());
    }
    let mut tail = Some(tail);
    let rest = futures_util::stream::poll_fn(move |cx| match streamer.poll_fill(cx) {
        Poll::Ready(Some((target, content))) => Poll::Ready(Some(document.fill(target, content))),
        Poll::Ready(None) => Poll::Ready(tail.take()),
        Poll::Pending => Poll::Pending,
    });
    Ok(Body::from_stream(futures_util::stream::iter([first]).chain(rest).map(Ok::<_, Infallible>)))
}
