//! A scratch project, whose scripts are in `client`.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use trellis_http::browser::{Scripts, scripts};
use trellis_http::prelude::*;

use crate::support::*;

pub(crate) struct Project(TempDir);

/// Those of `tests/packages`.
pub(crate) fn packages() -> PathBuf {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/packages/node_modules");
    assert!(folder.is_dir(), "run `npm ci --prefix tests/packages`");
    folder
}

impl Project {
    pub(crate) fn new(files: &[(&str, &str)]) -> Self {
        let project = Self(TempDir::new().unwrap());
        fs::create_dir(project.path("client")).unwrap();
        files.iter().for_each(|(name, text)| project.write(name, text));
        project
    }

    pub(crate) fn with_packages(self) -> Self {
        std::os::unix::fs::symlink(packages(), self.path("node_modules")).unwrap();
        self
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn scripts(&self, is_production: bool) -> Scripts {
        scripts(self.path("client")).production(is_production)
    }

    pub(crate) async fn serve(&self, is_production: bool) -> (Root, Scripts) {
        let client = self.scripts(is_production);
        (beside(&client, fragment()).await, client)
    }

    /// Each error, without the project's own path.
    pub(crate) fn errors(&self, client: &Scripts) -> Vec<String> {
        let own = format!("{}/", self.0.path().display());
        client.errors().values().map(|error| error.to_string().replace(&own, "")).collect()
    }
}

pub(crate) async fn beside(client: &Scripts, others: impl Into<Element>) -> Root {
    let root = mount(server().port(0).child(client.clone()).child(others.into())).await.unwrap();
    client.sync().await.unwrap();
    root
}

pub(crate) fn paths(root: &Root) -> Vec<String> {
    let mut paths: Vec<_> = root.routes().iter().map(|route| route.pattern().to_owned()).collect();
    paths.sort();
    paths
}

/// A module's text, without its source map.
pub(crate) async fn code(root: &Root, path: &str) -> String {
    let reply = call(root, &format!("GET {path}")).await;
    assert_eq!(reply.status, 200, "{path}");
    reply.text.split("//# sourceMappingURL").next().unwrap().trim().to_owned()
}

/// What stands between each `before` and the next `after`.
pub(crate) fn between<'a>(text: &'a str, before: &'a str, after: &'a str) -> Vec<&'a str> {
    text.split(before).skip(1).map(|rest| rest.split(after).next().unwrap()).collect()
}
