use trellis_http::prelude::*;
use trellis_http::view::{View, html};

pub async fn get() -> View {
    html! { <h1>"About"</h1> }
}

pub async fn post() -> Redirect {
    Redirect::to("/")
}

#[cfg(any())]
pub async fn delete() {}
