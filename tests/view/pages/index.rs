use trellis_http::view::{View, html};

pub async fn get() -> View {
    html! { <h1>{super::_site::NAME}</h1> }
}
