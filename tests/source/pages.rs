//! A small site to follow a source with. Each entry is `PATH TEXT`.

use std::sync::{Arc, Mutex};

use trellis_http::prelude::*;
use trellis_http::{BoxError, Source};

use crate::support::*;

pub(crate) type Page = (String, String);
type Parser = Box<dyn Fn(&str, &str) -> Result<Page, BoxError> + Send + Sync>;

pub(crate) struct Site {
    pub(crate) root: Root,
    pub(crate) source: Source<Page>,
    parsed: Arc<Mutex<Vec<String>>>,
}

fn page(_: &mut Scope, (path, text): &Page) -> Element {
    let text = text.clone();
    get(path, || async { text }).into()
}

impl Site {
    pub(crate) async fn unsynced(source: impl FnOnce(Parser) -> Source<Page>) -> Self {
        let parsed: Arc<Mutex<Vec<_>>> = Arc::default();
        let log = Arc::clone(&parsed);
        let source = source(Box::new(move |name, text| {
            log.lock().unwrap().push(name.to_owned());
            assert_ne!(text, "panic");
            let (path, text) = text.split_once(' ').ok_or("no path")?;
            Ok((path.into(), text.into()))
        }));
        Self { root: mount(source.each(page)).await.unwrap(), source, parsed }
    }

    pub(crate) async fn new(source: impl FnOnce(Parser) -> Source<Page>) -> Self {
        let site = Self::unsynced(source).await;
        site.source.sync().await.unwrap();
        site
    }

    /// All that it serves: `/a=1 /b=2`.
    pub(crate) async fn pages(&self) -> String {
        let mut pages = Vec::new();
        let entries = self.source.collection();
        for (path, _) in entries.keys().iter().filter_map(|name| entries.get(name)) {
            pages.push(format!("{path}={}", call(&self.root, &format!("GET {path}")).await.text));
        }
        pages.sort();
        pages.join(" ")
    }

    pub(crate) async fn comes_to(&self, pages: &str) {
        until(async || self.pages().await == pages).await;
    }

    pub(crate) async fn error(&self, name: &str) -> String {
        until(async || self.source.errors().contains_key(name)).await;
        self.source.errors()[name].to_string()
    }

    /// The names that were parsed since the last call.
    pub(crate) fn parsed(&self) -> String {
        let mut names = std::mem::take(&mut *self.parsed.lock().unwrap());
        names.sort();
        names.join(" ")
    }
}
