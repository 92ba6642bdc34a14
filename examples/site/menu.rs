//! The pages as a tree of folders, and the menu that shows it.

use std::collections::BTreeMap;
use std::sync::Arc;

use trellis_http::markdown::{Document, Pages};
use trellis_http::view::{View, html};

/// The keys of front matter by which site generators order pages.
const ORDER: [&str; 4] = ["order", "weight", "sidebar_position", "nav_order"];

#[derive(Default)]
pub(crate) struct Folder {
    pages: Vec<Arc<Document>>,
    folders: BTreeMap<String, Folder>,
}

impl Folder {
    pub(crate) fn of(site: &Pages) -> Self {
        let mut documents = site.documents();
        documents.sort_by_cached_key(|document| rank(document));
        let mut top = Self::default();
        for document in documents {
            let mut names = document.name().split('/');
            names.next_back();
            let folder =
                names.fold(&mut top, |at, name| at.folders.entry(name.into()).or_default());
            folder.pages.push(document);
        }
        top
    }

    pub(crate) fn first_path(&self) -> Option<String> {
        let own = self.pages.first().map(|page| page.path());
        own.or_else(|| self.folders.values().find_map(Self::first_path))
    }

    /// The folders that lead to the page `here` are open.
    pub(crate) fn menu(&self, here: Option<&Document>) -> View {
        html! {
            <ul>
                for page in &self.pages {
                    <li>
                        <a href={page.path()} aria-current={is(page, here).then_some("page")}>{page.title()}</a>
                    </li>
                }
                for (name, folder) in &self.folders {
                    <li>
                        <details open={folder.holds(here)}><summary>{name}</summary>{folder.menu(here)}</details>
                    </li>
                }
            </ul>
        }
    }

    fn holds(&self, here: Option<&Document>) -> bool {
        self.pages.iter().any(|page| is(page, here))
            || self.folders.values().any(|folder| folder.holds(here))
    }
}

/// The page that answers at `path`.
pub(crate) fn page_at(site: &Pages, path: &str) -> Option<Arc<Document>> {
    let (documents, path) = (site.documents(), path.trim_end_matches('/'));
    let own = documents.iter().find(|page| page.path().trim_end_matches('/') == path);
    let readme = format!("{path}/readme");
    own.or_else(|| documents.iter().find(|page| page.path().eq_ignore_ascii_case(&readme))).cloned()
}

fn is(page: &Document, here: Option<&Document>) -> bool {
    here.is_some_and(|here| here.name() == page.name())
}

/// An index or a README comes first, then pages by their number, then the rest by title.
fn rank(document: &Document) -> impl Ord + use<> {
    let file = document.name().rsplit('/').next().unwrap_or_default();
    let given = ORDER.iter().find_map(|key| document.data.get(*key)?.as_i64());
    let numbered = || file.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok();
    let number = given.or_else(numbered).unwrap_or(i64::MAX);
    (file != "index", !file.eq_ignore_ascii_case("readme"), number, document.title().to_lowercase())
}
