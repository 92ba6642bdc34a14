use trellis_http::view::{Head, View, html};

pub(crate) async fn get() -> View {
    html! {
        <Head title="About" />
        <h1>"About"</h1>
        <p>"This page is the file " <code>"src/pages/about.rs"</code> ". The timer is "
            <code>"client/timer.ts"</code> ", which the server compiles whenever it is saved."</p>
    }
}
