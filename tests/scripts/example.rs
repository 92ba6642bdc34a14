//! The example `islands`.

use tokio::process::Command;

use crate::browser::Browser;
use crate::process::*;

const BINDINGS: &str = "examples/islands/client/bindings.ts";

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_example_has_pages_from_files_a_typed_link_a_call_and_an_island() {
    let committed = std::fs::read_to_string(BINDINGS).unwrap();
    let site = Running::start(&mut Command::new(program("islands"))).await;
    assert_eq!(std::fs::read_to_string(BINDINGS).unwrap(), committed, "commit the new bindings");

    let browser = Browser::start().await;
    browser.emulate(760, 420, "light").await;
    browser.go(&format!("http://{}/about", site.address)).await;
    browser.reads("title, h1", "About|About").await;
    browser.click("nav a").await;
    browser.reads("h1", "Which tea?").await;
    browser.screenshot("islands-index").await;
    browser.click("li:last-child a").await;
    browser.reads("h1, [data-started] output", "Maté|5:00").await;
    browser.click("button").await;
    browser.shows("return document.querySelector('output').value.startsWith('4:')", true).await;
    browser.emulate(380, 420, "dark").await;
    browser.screenshot("islands-timer").await;
    browser.click("button").await;
    browser.reads("output, button", "5:00|Start").await;

    browser.click("nav a").await;
    browser.reads("h1", "Which tea?").await;
    browser.run("Math.random = () => 0.5").await;
    browser.click("button").await;
    browser.reads("h1, [data-started] output", "Earl Grey|3:30").await;
    assert_eq!(browser.errors().await, [""; 0]);
}
