use trellis_http::view::{View, html, view};

#[view]
pub fn Footer() -> View {
    html! { <footer /> }
}
