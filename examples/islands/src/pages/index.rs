use trellis_http::browser::call;
use trellis_http::links::Link;
use trellis_http::view::{View, html};

use crate::tea::{TEAS, TeaPage};

pub(crate) async fn get() -> View {
    let names = TEAS.map(|(name, ..)| name);
    html! {
        <h1>"Which tea?"</h1>
        <ul>
            for name in names {
                <li><a href={TeaPage { name: name.into() }.url()}>{name}</a></li>
            }
        </ul>
        <button onclick={call("choose.ts", "surprise").arg(names)}>"Choose for me"</button>
    }
}
