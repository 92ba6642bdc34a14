//! From a view that a handler returned to a response.
//!
//! `into_response` can neither wait nor see the request, so it gives a body that renders itself
//! when it is read. A step around the handler supplies the request, and waits for the shell, so
//! that components can still set the status. Each layout is such a step too, for the views that
//! reach it inside a plain `Response`.

use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::stream;
use http_body::Frame;
use parking_lot::Mutex;

use super::View;
use super::layout::Layouts;
use super::render::{self, Position};
use crate::{
    Body, BoxError, Contexts, FromRequest, Html, HttpError, IntoResponse, Needs, Next, Request,
    Response,
};

enum State {
    Rendering(BoxFuture<'static, Result<Body, HttpError>>),
    Rendered(Body),
}

/// The body of a view's response.
struct Lazy(Arc<Mutex<State>>);

/// How a step finds that body again, however middleware has wrapped it.
#[derive(Clone)]
struct Unrendered(Weak<Mutex<State>>);

impl IntoResponse for View {
    fn into_response(self) -> Response {
        let place = Position::current().unwrap_or_default();
        let layouts = place.page.extension::<Layouts>().filter(|_| !self.is_bare);
        let view = match layouts {
            Some(layouts) => layouts.around(self, place.contexts.clone()),
            None => self,
        };
        let state = Arc::new(Mutex::new(State::Rendering(Box::pin(render::to_body(view, place)))));
        let unrendered = Unrendered(Arc::downgrade(&state));
        let mut response = Html(Body::new(Lazy(state))).into_response();
        response.extensions_mut().insert(unrendered);
        response
    }

    fn declare(needs: &mut Needs) {
        Contexts::declare(needs);
        needs.middleware("view", |mut request: Request, next| async move {
            let Ok(contexts) = Contexts::from_request(&mut request).await;
            answer(request, next, contexts, Phase::Handler).await
        });
    }
}

#[derive(PartialEq)]
pub(super) enum Phase {
    /// Nothing stands between this step and the handler.
    Handler,
    Layout,
}

pub(super) async fn answer(
    request: Request,
    next: Next,
    contexts: Contexts,
    stage: Phase,
) -> Response {
    let place = Position::of_request(&request, contexts);
    let response = place.during(next.run(request)).await;
    let mut response = render_shell(response, stage).await.into_response();
    place.page.response.close(&mut response);
    response
}

async fn render_shell(mut response: Response, stage: Phase) -> Result<Response, HttpError> {
    let Some(Unrendered(state)) = response.extensions_mut().remove() else {
        return Ok(response);
    };
    // Middleware may have read the body already, or dropped it.
    let Some(state) = state.upgrade() else { return Ok(response) };
    let taken = std::mem::replace(&mut *state.lock(), State::Rendered(Body::empty()));
    let body = match taken {
        State::Rendering(rendering) => rendering.await?,
        State::Rendered(body) => body,
    };
    if stage == Phase::Handler {
        // In its own right, so that its length is known.
        *response.body_mut() = body;
    } else {
        *state.lock() = State::Rendered(body);
    }
    Ok(response)
}

impl http_body::Body for Lazy {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let mut state = self.0.lock();
        loop {
            let rendered = match &mut *state {
                State::Rendered(body) => return Pin::new(body).poll_frame(cx),
                State::Rendering(rendering) => ready!(rendering.as_mut().poll(cx)),
            };
            let failing = |error| Body::from_stream(stream::iter([Err::<Bytes, _>(error)]));
            *state = State::Rendered(rendered.unwrap_or_else(failing));
        }
    }
}
