// Markdown and MDX as views, and as routes.

// A text becomes a `document`, which the `renderer` takes through `mdx` and `html` to a `page`, once
// for each save. `pages` mounts those. A request only picks a form in `endpoint`, fills in the links
// and the components, and passes through `caching`.

mod accept;
mod broken_links;
mod caching;
mod document;
mod endpoint;
mod front_matter;
mod html;
mod links;
mod mdx;
mod names;
mod page;
mod pages;
mod renderer;

pub use self::document::{Document, Heading};
pub use self::page::Page;
pub use self::pages::{Pages, pages};
pub use self::renderer::Renderer;
