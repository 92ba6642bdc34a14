//! The site example.

use std::collections::BTreeSet;
use std::fs;

use tokio::process::Command;

use crate::browser::Browser;
use crate::process::*;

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
        assert!(!page.text.contains("<p role=\"alert\"") && !page.text.contains("\n# #["), "{url}");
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
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_browser_follows_links_shows_images_and_reloads_on_save() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    fs::create_dir(folder.path().join("my guide")).unwrap();
    write("index.md", "# Home\n[Guide](<my guide/index.md>)");
    write("my guide/index.md", "# Guide\n![A dot](dot.svg)");
    write("my guide/dot.svg", r#"<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"/>"#);
    let site = Running::start(Command::new(example("site")).arg(folder.path())).await;

    let browser = Browser::start().await;
    browser.go(&format!("http://{}/", site.address)).await;
    browser.click("main a").await;
    browser.reads("title, [aria-current]", "Guide|Guide").await;
    browser.shows("return document.images[0].naturalWidth", 7).await;
    write("my guide/index.md", "# Saved");
    browser.reads("h1", "Saved").await;
    write("my guide/index.md", "---\n# Broken");
    browser
        .shows("return document.querySelector('main').textContent.includes('line 1')", true)
        .await;
    write("my guide/index.md", "# Saved");
    browser.reads("h1, [role=alert]", "Saved").await;
    assert_eq!(browser.errors().await, [""; 0]);

    let manual = Running::start(&mut Command::new(example("site"))).await;
    browser.emulate(1280, 860, "light").await;
    browser.go(&format!("http://{}/inspector", manual.address)).await;
    browser.shows("return document.images[0].naturalWidth > 0", true).await;
    browser.screenshot("site").await;
}
