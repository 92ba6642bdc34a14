//! What a build puts into the table: a route for each file, and the manifest of them.

use std::sync::Arc;

use bytes::Bytes;

use super::literal_path;
use crate::browser::manifest::Manifest;
use crate::support::versioned;
use crate::tree::{Aggregate, Published};
use crate::{Element, Request, Scope, get};

/// The manifest is a row beside the files, so that one commit has both. No page then names a module
/// that its table does not serve.
#[derive(Clone, PartialEq)]
pub(super) enum Row {
    File(File),
    Manifest(Published<Latest>, Arc<Manifest>),
}

/// Every list of one build has the same manifest, so it does not matter whose part is added last.
#[derive(Clone, Default)]
pub(super) struct Latest(pub(super) Arc<Manifest>);

impl Aggregate for Latest {
    type Part = Arc<Manifest>;

    fn add(&mut self, manifest: &Arc<Manifest>) {
        self.0 = Arc::clone(manifest);
    }

    fn remove(&mut self, _: &Arc<Manifest>) {}
}

#[derive(Clone)]
pub(super) struct File {
    pub(super) path: String,
    pub(super) media_type: &'static str,
    /// A hash that differs whenever the body does.
    pub(super) version: String,
    pub(super) body: Bytes,
}

impl PartialEq for File {
    fn eq(&self, other: &Self) -> bool {
        (&self.path, &self.version) == (&other.path, &other.version)
    }
}

pub(super) fn file(_: &mut Scope, row: &Row) -> Element {
    let file = match row {
        Row::File(file) => file,
        Row::Manifest(latest, manifest) => return latest.part(Arc::clone(manifest)).into(),
    };
    let (pattern, file) = (literal_path(&file.path), Arc::new(file.clone()));
    let answer = move |request: Request| async move {
        versioned::answer(&request, &file.version, file.media_type, file.body.clone())
    };
    let endpoint = get(pattern, answer).overridable();
    #[cfg(feature = "openapi")]
    let endpoint = endpoint.annotate(crate::openapi::OperationAnnotation::Hidden);
    endpoint.into()
}
