use trellis_http::view::{View, html};

use super::_parts::Footer;

pub fn layout(page: View) -> View {
    html! { <main>{page}</main> <Footer /> }
}
