//! A compiled file as a route.

use bytes::Bytes;

use super::literal_path;
use crate::support::versioned;
use crate::{Element, Request, Scope, get};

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

pub(super) fn file(_: &mut Scope, file: &File) -> Element {
    let (pattern, file) = (literal_path(&file.path), std::sync::Arc::new(file.clone()));
    let answer = move |request: Request| async move {
        versioned::answer(&request, &file.version, file.media_type, file.body.clone())
    };
    let endpoint = get(pattern, answer).overridable();
    #[cfg(feature = "openapi")]
    let endpoint = endpoint.annotate(crate::openapi::OperationAnnotation::Hidden);
    endpoint.into()
}
