use trellis_http::view::{View, html};

pub fn layout(page: View) -> View {
    html! { <article>{page}</article> }
}
