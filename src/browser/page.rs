//! The tags that bring a module, and all that it imports, into a page.

use super::manifest::InScope;
use crate::view::{Asset, Tags, View};

const RUNTIME: &str = include_str!("runtime.js");

/// Runs a script of the nearest `scripts` folder, or applies a stylesheet from there. Placed anywhere
/// in a view, however often, it takes effect once.
///
/// ```
/// use trellis_http::browser::load;
/// use trellis_http::view::html;
///
/// let page = html! { {load("look.css")} {load("search.ts")} <input type="search" /> };
/// ```
pub fn load(module: impl Into<String>) -> View {
    View::of_asset(Import { module: module.into(), event: None })
}

pub(super) struct Import {
    pub(super) module: String,
    /// The type of an event that calls into the module.
    pub(super) event: Option<String>,
}

impl Asset for Import {
    fn write(&self, tags: &mut Tags<'_>) {
        // With no request, as in an email, there is nothing to load from.
        let Some(request) = tags.request else { return };
        if tags.is_first(&format!("module {}", self.module)) {
            write_module(&self.module, request.extensions().get(), tags);
        }
        if let Some(event) = &self.event
            && tags.is_first(&format!("event {event}"))
        {
            run("listen", &[event], tags);
        }
    }
}

fn write_module(name: &str, folders: Option<&InScope>, tags: &mut Tags<'_>) {
    let Some((folder, index)) = folders.and_then(|folders| folders.find(name)) else {
        let reason = match folders {
            Some(_) => "it is not in the folder of `scripts`, or has never compiled",
            None => "no `scripts(folder)` is mounted beside this page's route, or further out",
        };
        tracing::error!(target: "trellis_http", module = name, reason, "a page's module is not served");
        return run("missing", &[name], tags);
    };
    for (file, is_in_stylesheet) in folder.manifest.graph(index) {
        let attributes = match file.is_stylesheet {
            true if is_in_stylesheet => r#"rel="preload" as="style""#,
            true => r#"rel="stylesheet""#,
            false => r#"rel="modulepreload""#,
        };
        tags.link(attributes, &[&*folder.base, &file.url].concat());
    }
    let file = &folder.manifest.files[index];
    if !file.is_stylesheet {
        run("load", &[name, &[&*folder.base, &file.url].concat()], tags);
    }
}

/// Calls a function of the runtime. It is a classic script, since a module script would wait for the
/// end of a page that is streamed.
fn run(function: &str, arguments: &[&str], tags: &mut Tags<'_>) {
    let runtime = if tags.is_first("runtime") { RUNTIME } else { "" };
    // As an escape, `<` can neither end the script nor start a comment.
    let arguments = serde_json::Value::from(arguments).to_string().replace('<', "\\u003c");
    tags.script(&format!("{runtime}self[Symbol.for(\"trellis\")].{function}(...{arguments})"));
}
