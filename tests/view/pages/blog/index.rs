use trellis_http::view::{View, html};

pub(super) async fn get() -> View {
    html! { "Posts" }
}
