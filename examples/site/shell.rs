//! What stands around each page: the menu, the outline and the styles.

use trellis_http::markdown::{Document, Pages};
use trellis_http::prelude::*;
use trellis_http::view::{Css, Head, View, html, script, use_context, use_request};

use crate::menu::{Folder, page_at};

/// Brings the current page into view in a long menu, and closes the outline once it has been used.
const SCRIPT: &str = r#"
const menu = document.querySelector("nav.menu");
const centre = () => (menu.scrollTop = menu.querySelector("[aria-current]")?.offsetTop - menu.clientHeight / 2);
menu.addEventListener("toggle", centre);
centre();
addEventListener("click", ({ target }) => target.closest(".outline a")?.closest(":popover-open")?.hidePopover());
"#;

/// On a narrow screen the menu and the outline are popovers. Their ids have a colon, as no heading's has.
pub(crate) fn shell(page: View) -> View {
    let site = use_context::<Pages>();
    let here = page_at(&site, use_request().path());
    let outline = here.as_deref().and_then(outline);
    html! {
        <Head lang="en"><link rel="icon" href="data:," /></Head>
        {Css::new(include_str!("look.css"))}
        <header>
            <button popovertarget="site:menu">"Menu"</button>
            if outline.is_some() { <button popovertarget="site:outline">"On this page"</button> }
        </header>
        <nav id="site:menu" class="menu" popover="auto" aria-label="Pages">
            {Folder::of(&site).menu(here.as_deref())}
        </nav>
        <main>{page}</main>
        {outline}
        {script(SCRIPT)}
    }
}

fn outline(document: &Document) -> Option<View> {
    let mut headings = document.outline();
    if headings.first().is_some_and(|title| title.level == 1) {
        headings.remove(0);
    }
    let top = headings.iter().map(|heading| heading.level).min()?;
    headings.retain(|heading| heading.level <= top + 1 && !heading.text.is_empty());
    Some(html! {
        <nav id="site:outline" class="outline" popover="auto" aria-label="On this page">
            <p>"On this page"</p>
            <ul>
                for heading in headings {
                    <li class={(heading.level > top).then_some("inner")}>
                        <a href={format!("#{}", heading.id)}>{heading.text}</a>
                    </li>
                }
            </ul>
        </nav>
    })
}

pub(crate) fn problem(error: HttpError) -> (StatusCode, View) {
    let page = html! {
        <Head title={error.error().to_owned()} />
        <h1>{error.error()}</h1>
        <p>"Choose a page from the menu."</p>
    };
    (error.status(), page)
}
