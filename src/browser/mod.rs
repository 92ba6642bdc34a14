// Code for the browser.

// A view names a module, and nothing more. `scripts` compiles the modules and gives each request a
// `manifest`, in which `page` looks the names up once the document is put together. In the browser,
// `runtime.js` ties islands and event attributes to the modules that were loaded.

#[cfg(feature = "scripts")]
mod bindings;
mod call;
mod island;
mod manifest;
mod page;
mod reload;
#[cfg(feature = "scripts")]
mod scripts;
mod url;

#[cfg(feature = "scripts")]
pub use self::bindings::Bindings;
pub use self::call::{Call, call};
pub use self::island::Island;
pub use self::page::load;
pub use self::reload::live_reload;
#[cfg(feature = "scripts")]
pub use self::scripts::{Scripts, scripts};
