//! Scripts that run once in a page, with or without data from each place that uses them.

use std::sync::Arc;

use serde_core::Serialize;

use crate::view::markup::{Note, Slot, write_code};
use crate::view::{View, json};

/// A script that runs once in a page that uses it, however often: after the shell, or after the
/// streamed part that first uses it. To serve elements that come later, listen on `document`.
///
/// ```
/// use trellis_http::view::{html, script};
///
/// let button = html! {
///     <button data-print>"Print"</button>
///     {script("addEventListener('click', e => e.target.matches('[data-print]') && print())")}
/// };
/// ```
pub fn script(code: &'static str) -> View {
    View::of(Slot::Note(Note::Script(code)))
}

/// A script that runs once, with the `data` of every use of it in the array `instances`.
///
/// It runs at the end of the page, when all streamed parts have arrived. The array is in the order
/// of the page, and has nothing from a part that was replaced. `data` is sent as JSON, and may hold
/// any text. If it cannot be serialized, that fails the view.
///
/// ```
/// use trellis_http::view::{View, html, script_with, use_id, view};
///
/// const SHOW: &str = "for (const [id, time] of instances)
///     document.getElementById(id).textContent = new Date(time).toLocaleString()";
///
/// #[view]
/// fn LocalTime(millis: u64) -> View {
///     let id = use_id();
///     html! { <time {id} /> {script_with(SHOW, &(&id, millis))} }
/// }
/// ```
pub fn script_with(code: &'static str, data: &(impl Serialize + ?Sized)) -> View {
    let instance = serde_json::to_string(data).map(|data| Instance { code, data: data.into() });
    View::of(instance.map(|instance| Slot::Note(Note::Instance(instance))))
}

/// One use of [`script_with`].
#[derive(Clone)]
pub(in crate::view) struct Instance {
    code: &'static str,
    /// As JSON.
    pub(in crate::view) data: Arc<str>,
}

impl Instance {
    pub(in crate::view) fn replace(&self, old: &str, new: &str) -> Self {
        Self { code: self.code, data: self.data.replace(old, new).into() }
    }

    /// A `<script>` for each different code, in the order of first use.
    pub(in crate::view) fn scripts(all: &[Self], nonce: Option<&str>) -> String {
        let mut lists: Vec<(&str, String)> = Vec::new();
        for Self { code, data } in all {
            match lists.iter_mut().find(|(own, _)| std::ptr::eq(*own, *code) || own == code) {
                Some((_, list)) => list.extend([",", data]),
                None => lists.push((code, format!("[{data}"))),
            }
        }
        let mut html = String::new();
        for (code, list) in lists {
            // As a string to parse, since in an object literal the key `__proto__` is not data.
            let Ok(text) = json(&(list + "]")) else { continue };
            let call = format!("(instances=>{{{code}\n}})(JSON.parse({}))", text.0);
            write_code("script", nonce, &call, &mut html);
        }
        html
    }
}
