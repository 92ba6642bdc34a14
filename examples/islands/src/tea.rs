//! The teas, the page of each, and what stands around every page.

use schemars::JsonSchema;
use serde::Serialize;
use trellis_http::browser::{Island, load};
use trellis_http::links::Link;
use trellis_http::prelude::*;
use trellis_http::view::{CLASSLESS, Head, View, html};

/// Each with its water's temperature, and the seconds that it steeps for.
pub(crate) const TEAS: [(&str, u8, u32); 4] =
    [("Sencha", 75, 60), ("Tieguanyin", 90, 150), ("Earl Grey", 95, 210), ("Maté", 70, 300)];

#[derive(Link, PartialEq)]
#[url("/teas/:name")]
pub(crate) struct TeaPage {
    pub(crate) name: String,
}

/// The props of `timer.ts`.
#[derive(JsonSchema, Serialize)]
pub(crate) struct Timer {
    tea: &'static str,
    seconds: u32,
}

pub(crate) async fn page(TeaPage { name }: TeaPage) -> Result<View, HttpError> {
    let found = TEAS.into_iter().find(|(tea, ..)| *tea == name);
    let (tea, degrees, seconds) = found.ok_or(StatusCode::NOT_FOUND)?;
    Ok(html! {
        <Head title={tea} />
        <h1>{tea}</h1>
        <p>"Heat the water to " {degrees} " °C, pour, and start the timer."</p>
        <Island module="timer.ts" props={Timer { tea, seconds }}>
            <div class="timer">
                <output>{format_args!("{}:{:02}", seconds / 60, seconds % 60)}</output>
                <button disabled>"Start"</button>
            </div>
        </Island>
    })
}

pub(crate) fn frame(page: View) -> View {
    html! {
        <Head title="Tea" lang="en"><link rel="icon" href="data:," /></Head>
        {CLASSLESS}
        {load("look.css")}
        <header><nav><a href="/">"Teas"</a><a href="/about">"About"</a></nav></header>
        <main>{page}</main>
    }
}
