use trellis_http::prelude::*;
use trellis_http::view::{View, html};

pub async fn get(Path((year, slug)): Path<(u16, String)>) -> View {
    html! { {slug} " of " {year} }
}
