//! Event attributes that name a function, and hold no code.

use serde_core::Serialize;
use serde_json::Value;

use super::page::Import;
use crate::HttpError;
use crate::view::{__private::attribute, Render, TrustedValue, View};

/// The value of an event attribute that calls `function`, an export of `module`. The function is
/// given the event, and then each [`arg`](Call::arg).
///
/// ```
/// use trellis_http::browser::call;
/// use trellis_http::view::html;
///
/// let button = html! { <button onclick={call("cart.ts", "add").arg("tea").arg(2)}>"Add"</button> };
/// ```
pub fn call(module: &str, function: &'static str) -> Call {
    let list = Ok(format!("{},{}", Value::from(module), Value::from(function)));
    Call { module: module.to_owned(), list }
}

/// What [`call`] makes.
///
/// ```
/// use trellis_http::browser::{Call, call};
///
/// fn remove(id: u32) -> Call {
///     call("cart.ts", "remove").arg(id)
/// }
/// ```
#[derive(Clone, Debug)]
#[must_use = "it does nothing unless it is the value of an event attribute"]
pub struct Call {
    module: String,
    /// The items of a JSON array: the module, the function and the arguments.
    list: Result<String, String>,
}

impl Call {
    /// Adds an argument, which the function gets as JSON. One that cannot be serialized fails the
    /// view.
    pub fn arg(self, value: impl Serialize) -> Self {
        let json = serde_json::to_string(&value).map_err(|error| error.to_string());
        Self { list: self.list.and_then(|list| Ok(list + "," + &json?)), ..self }
    }
}

impl TrustedValue for Call {
    fn write_attribute(&self, name: &str, view: &mut View) {
        let name = name.to_ascii_lowercase();
        let problem = match (name.strip_prefix("on"), &self.list) {
            (Some(event), Ok(list)) => {
                attribute(view, &format!("data-{name}"), false, &format_args!("[{list}]"));
                let import = Import { module: self.module.clone(), event: Some(event.to_owned()) };
                return View::of_asset(import).render(view);
            }
            (None, _) => "it is not an event",
            (_, Err(problem)) => problem,
        };
        let error = HttpError::internal(format_args!("`{name}` cannot call a function: {problem}"));
        Err::<(), _>(error).render(view);
    }
}
