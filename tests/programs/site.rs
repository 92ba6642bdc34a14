//! The site example.

use std::collections::BTreeSet;
use std::fs;

use tokio::process::Command;

use crate::browser::Browser;
use crate::folder::folder;
use crate::process::*;
use crate::support::*;

fn alert_has(text: &str) -> String {
    format!("return document.querySelector('[role=alert]')?.textContent.includes({text:?})")
}

fn values<'a>(html: &'a str, attribute: &'a str) -> impl Iterator<Item = &'a str> {
    html.split(attribute).skip(1).map(|rest| rest.split('"').next().unwrap())
}

fn resolve(page: &str, link: &str) -> String {
    let mut segments: Vec<_> = page.split('/').collect();
    segments.pop();
    for segment in link.split('/').filter(|segment| *segment != ".") {
        if segment == ".." {
            segments.pop();
        } else {
            segments.push(segment);
        }
    }
    segments.join("/")
}

#[tokio::test]
async fn every_link_anchor_and_image_of_the_manual_leads_somewhere() {
    let site = Running::start(&mut Command::new(example("site"))).await;
    let client = &mut site.client().await;
    let (mut due, mut seen) = (vec!["/".to_owned()], BTreeSet::new());
    while let Some(url) = due.pop() {
        if !seen.insert(url.clone()) {
            continue;
        }
        let (path, anchor) = url.split_once('#').unwrap_or((&url, ""));
        let method = if path.contains('.') { "HEAD" } else { "GET" };
        let page = client.call(&format!("{method} {path}")).await;
        assert_eq!(page.status, 200, "{url}");
        assert!(anchor.is_empty() || values(&page.text, " id=\"").any(|id| id == anchor), "{url}");
        assert!(!page.text.contains("\n# #["), "{url}");
        let main = page.text.split_once("<main").unwrap_or_default().1;
        for link in values(main, "<a href=\"").chain(values(main, "<img src=\"")) {
            due.extend(link.starts_with('.').then(|| resolve(path, link)));
            due.extend(link.starts_with('#').then(|| format!("{path}{link}")));
        }
    }
    for folder in ["", "/recipes"] {
        let files = fs::read_dir(format!("{}/docs{folder}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        for file in files.map(Result::unwrap).filter(|file| file.path().is_file()) {
            let name = file.file_name().into_string().unwrap();
            let url =
                format!("{folder}/{}", name.trim_end_matches("index.md").trim_end_matches(".md"));
            assert!(seen.contains(&url), "nothing links to {name}");
        }
    }
    assert!(!site.log().contains("WARN"), "{}", site.log());
}

#[tokio::test]
async fn a_folder_with_no_index_opens_on_its_first_page_and_broken_links_are_logged_once() {
    let folder = folder(&[
        ("guide/10-last.md", "# Last\n## End"),
        ("guide/2-first.md", "# Start\n<kbd>Q</kbd> ![](../_static/a.png) [](10-last.md#end)"),
    ]);
    let site = Running::start(Command::new(example("site")).arg(folder.path())).await;
    let mut client = site.client().await;
    assert_eq!(client.call("GET /").await.header("location"), "/guide/2-first");
    assert!(client.call("GET /guide/2-first").await.text.contains("<kbd>Q</kbd>"));

    let private = "2-first.md: `../_static/a.png` leads nowhere: names that start with `_`";
    until(async || site.log().contains(private)).await;
    fs::write(folder.path().join("guide/10-last.md"), "# Last").unwrap();
    until(async || site.log().contains("2-first.md: `10-last.md#end` leads nowhere")).await;
    assert_eq!(site.log().matches("leads nowhere").count(), 2);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_browser_follows_links_shows_images_and_reloads_on_save() {
    let folder = folder(&[
        ("index.md", "# Home\n[Guide](<my guide/index.md>)"),
        ("my guide/index.md", "# Guide\n![A dot](dot.svg)"),
        ("my guide/dot.svg", r#"<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"/>"#),
    ]);
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    let site = Running::start(Command::new(example("site")).arg(folder.path())).await;

    let browser = Browser::start().await;
    browser.go(&format!("http://{}/", site.address)).await;
    browser.click("main a").await;
    browser.reads("title, [aria-current]", "Guide|Guide").await;
    browser.shows("return document.images[0].naturalWidth", 7).await;
    write("my guide/index.md", "# Saved");
    browser.reads("h1", "Saved").await;
    write("my guide/index.md", "---\n# Broken");
    browser.shows(&alert_has("index.md: line 1"), true).await;
    write("my guide/index.md", "# Saved");
    browser.reads("h1, [role=alert]", "Saved").await;
    assert_eq!(browser.errors().await, [""; 0]);
}

#[cfg(feature = "scripts")]
#[tokio::test]
#[ignore = "needs Chromium"]
async fn an_mdx_page_has_components_and_islands_and_raw_html_has_neither() {
    let page = |title: &str| {
        format!(
            "<Callout {title}=\"Try it\">
                <Island module=\"counter.ts\" props={{{{ start: 3 }}}}>*Loading*</Island>
            </Callout>

<trellis-island data-module=\"counter.ts\" data-props=\"{{}}\">Inert</trellis-island>"
        )
    };
    let counter = "export default (island: HTMLElement, { start }: { start: number }) => {
        const button = Object.assign(document.createElement('button'), { textContent: `${start}` });
        button.onclick = () => (button.textContent = `${++start}`);
        island.replaceChildren(button);
    };";
    let folder = folder(&[("index.mdx", &page("title")), ("_client/counter.ts", counter)]);
    let site = Running::start(Command::new(example("site")).arg(folder.path())).await;

    let browser = Browser::start().await;
    browser.go(&format!("http://{}/", site.address)).await;
    browser.reads("aside > p, trellis-island", "Try it|3").await;
    browser.click("aside button").await;
    browser.reads("main button", "4").await;

    fs::write(folder.path().join("index.mdx"), format!("\n{}", page("titel"))).unwrap();
    browser
        .shows(&alert_has("index.mdx: line 2: `<Callout>`: there is no prop `titel`"), true)
        .await;
    browser.reads("aside > p", "Try it").await;
    fs::write(folder.path().join("index.mdx"), page("title").replace('3', "7")).unwrap();
    browser.reads("main button, [role=alert]", "7").await;
    assert_eq!(browser.errors().await, [""; 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_manual_has_a_menu_an_outline_and_coloured_code_at_every_size() {
    let visible =
        |selector: &str| format!("return document.querySelector('{selector}').checkVisibility()");
    let colour = "return getComputedStyle(document.querySelector('.hl-keyword')).color";
    let manual = Running::start(&mut Command::new(example("site"))).await;
    let browser = Browser::start().await;
    let mut colours = Vec::new();
    for scheme in ["light", "dark"] {
        browser.emulate(1280, 860, scheme).await;
        browser.go(&format!("http://{}/recipes/testing", manual.address)).await;
        browser.shows(&visible("details [aria-current]"), true).await;
        browser.go(&format!("http://{}/pages", manual.address)).await;
        browser.shows(&visible(".outline a"), true).await;
        colours.push(browser.run(colour).await);
        browser.screenshot(&format!("site-{scheme}")).await;

        browser.emulate(390, 800, scheme).await;
        browser.shows(&visible(".menu"), false).await;
        browser.shows("return document.documentElement.scrollWidth", 390).await;
        browser.screenshot(&format!("site-phone-{scheme}")).await;
        browser.click("header button:last-child").await;
        browser.click(".outline a[href='#writing-a-page']").await;
        browser.reads(":target, :popover-open", "Writing a page").await;
        browser.click("header button").await;
        browser.shows(&visible(".menu"), true).await;
        browser.screenshot(&format!("site-phone-menu-{scheme}")).await;
    }
    assert_ne!(colours[0], colours[1]);
    assert_eq!(browser.errors().await, [""; 0]);
}
