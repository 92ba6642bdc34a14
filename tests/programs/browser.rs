//! Headless Chromium, over WebDriver. It can reach nothing but loopback.

use std::net::SocketAddr;
use std::os::unix::fs::MetadataExt;
use std::process::Stdio;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::net::TcpStream;
use tokio::process::{Child, Command};

use crate::support::*;

pub(crate) struct Browser {
    driver: Child,
    address: SocketAddr,
    session: String,
    _profile: TempDir,
}

impl Browser {
    pub(crate) async fn start() -> Self {
        let address = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let mut command = Command::new("chromedriver");
        command.arg(format!("--port={}", address.port())).process_group(0);
        let driver = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        let (driver, profile) =
            (driver.expect("chromedriver is not installed"), TempDir::new().unwrap());
        let flags = "--headless --disable-gpu --disable-quic --disable-dev-shm-usage --no-first-run --no-proxy-server \
            --disable-background-networking --disable-component-update --disable-sync";
        let mut flags: Vec<_> = flags.split(' ').map(str::to_owned).collect();
        flags.push("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1".into());
        flags.push(format!("--user-data-dir={}", profile.path().display()));
        // Its sandbox does not start for root.
        flags
            .extend((profile.path().metadata().unwrap().uid() == 0).then(|| "--no-sandbox".into()));

        let mut browser = Self { driver, address, session: "/session".into(), _profile: profile };
        until(async || TcpStream::connect(address).await.is_ok()).await;
        // So that a page can be looked at while it is still streaming.
        let wanted = json!({
            "pageLoadStrategy": "none",
            "goog:chromeOptions": { "args": flags },
            "goog:loggingPrefs": { "browser": "SEVERE" },
        });
        let session = browser.post("", json!({ "capabilities": { "alwaysMatch": wanted } })).await;
        browser.session = format!("/session/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    pub(crate) async fn go(&self, url: &str) {
        self.run("window.isOld = true").await;
        self.post("/url", json!({ "url": url })).await;
        self.shows("return !window.isOld && !!document.body", true).await;
    }

    pub(crate) async fn run(&self, script: &str) -> Value {
        self.post("/execute/sync", json!({ "script": script, "args": [] })).await
    }

    /// Waits until `script` returns `expected`.
    pub(crate) async fn shows(&self, script: &str, expected: impl Into<Value>) {
        let (expected, mut last) = (expected.into(), Err(Value::Null));
        let arrival = until(async || {
            last =
                self.send("POST", "/execute/sync", json!({ "script": script, "args": [] })).await;
            last.as_ref() == Ok(&expected)
        });
        let waited = tokio::time::timeout(std::time::Duration::from_secs(15), arrival).await;
        assert!(waited.is_ok(), "`{script}` gave {last:?}, and not {expected}");
    }

    /// Waits until the elements' texts, joined by `|`, are `expected`.
    pub(crate) async fn reads(&self, selector: &str, expected: &str) {
        let all = format!("[...document.querySelectorAll({})]", json!(selector));
        self.shows(&format!("return {all}.map(found => found.textContent).join('|')"), expected)
            .await;
    }

    pub(crate) async fn click(&self, selector: &str) {
        self.act(selector, "click", json!({})).await;
    }

    /// A line break in `text` presses Enter.
    pub(crate) async fn type_into(&self, selector: &str, text: &str) {
        self.act(selector, "clear", json!({})).await;
        self.act(selector, "value", json!({ "text": text })).await;
    }

    /// Sends a command of the DevTools protocol.
    pub(crate) async fn devtools(&self, command: &str, parameters: Value) {
        self.post("/goog/cdp/execute", json!({ "cmd": command, "params": parameters })).await;
    }

    pub(crate) async fn emulate(&self, width: u32, height: u32, scheme: &str) {
        let size = json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 500 });
        self.devtools("Emulation.setDeviceMetricsOverride", size).await;
        let features = json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] });
        self.devtools("Emulation.setEmulatedMedia", features).await;
    }

    /// Opens another window and turns to it. Gives the one that was in use.
    pub(crate) async fn new_window(&self) -> Value {
        let old = self.send("GET", "/window", Value::Null).await.unwrap();
        self.turn_to(&self.post("/window/new", json!({ "type": "window" })).await["handle"]).await;
        old
    }

    pub(crate) async fn turn_to(&self, window: &Value) {
        self.post("/window", json!({ "handle": window })).await;
    }

    /// Failed scripts, blocked resources and failed requests, since the last call.
    pub(crate) async fn errors(&self) -> Vec<String> {
        let log = self.post("/se/log", json!({ "type": "browser" })).await;
        log.as_array().unwrap().iter().map(|entry| entry["message"].to_string()).collect()
    }

    /// Saves one, if `SCREENSHOTS` names a folder.
    pub(crate) async fn screenshot(&self, name: &str) {
        let Ok(folder) = std::env::var("SCREENSHOTS") else { return };
        let picture = self.send("GET", "/screenshot", Value::Null).await.unwrap();
        let picture = BASE64_STANDARD.decode(picture.as_str().unwrap()).unwrap();
        std::fs::write(format!("{folder}/{name}.png"), picture).unwrap();
    }

    /// Tries again while the element is missing, or is being replaced.
    async fn act(&self, selector: &str, action: &str, parameters: Value) {
        let attempt = async || {
            let found = self
                .send("POST", "/element", json!({ "using": "css selector", "value": selector }))
                .await?;
            let id = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
            self.send("POST", &format!("/element/{id}/{action}"), parameters.clone()).await
        };
        until(async || attempt().await.is_ok()).await;
    }

    async fn post(&self, path: &str, body: Value) -> Value {
        self.send("POST", path, body).await.unwrap()
    }

    async fn send(&self, method: &str, path: &str, body: Value) -> Result<Value, Value> {
        let head = format!("{method} {}{path}\nhost: {}", self.session, self.address);
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let reply = Client::connect(self.address, Protocol::Http1).await.send(&head, body).await;
        let value = reply.json()["value"].take();
        if reply.status == 200 { Ok(value) } else { Err(value) }
    }
}

/// The driver leads a process group of its own, which the browser is in.
impl Drop for Browser {
    fn drop(&mut self) {
        if let Some(id) = self.driver.id() {
            let _ = std::process::Command::new("sh")
                .args(["-c", &format!("kill -KILL -{id}")])
                .status();
        }
    }
}
