//! What an `.mdx` page can use.

use serde::Deserialize;
use serde_json::Value;
use trellis_http::browser::Island;
use trellis_http::view::{View, html};

#[derive(Clone, Deserialize)]
pub(crate) struct Callout {
    title: Option<String>,
    #[serde(default)]
    kind: Kind,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    #[default]
    Note,
    Tip,
    Warning,
}

/// `<Callout kind="tip" title="Shortcut">Markdown</Callout>`, which looks like an alert.
pub(crate) fn callout(Callout { title, kind }: Callout, children: View) -> View {
    let class = match kind {
        Kind::Note => "markdown-alert markdown-alert-note",
        Kind::Tip => "markdown-alert markdown-alert-tip",
        Kind::Warning => "markdown-alert markdown-alert-warning",
    };
    html! {
        <aside {class}>
            {title.map(|title| html! { <p class="markdown-alert-title">{title}</p> })}
            {children}
        </aside>
    }
}

#[derive(Clone, Deserialize)]
pub(crate) struct Module {
    module: String,
    #[serde(default)]
    props: Value,
}

/// `<Island module="counter.ts" props={{ start: 3 }}>Markdown</Island>`, for a module in `_client`.
pub(crate) fn island(Module { module, props }: Module, children: View) -> View {
    html! { <Island {module} {props}>{children}</Island> }
}
