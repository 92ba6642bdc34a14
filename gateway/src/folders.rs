//! Which folders a `files` route may serve.

use std::path::{Path, PathBuf};

#[derive(Clone)]
pub(crate) struct Folders {
    /// Where the tenants' files are, and where a relative path starts.
    pub(crate) base: PathBuf,
    pub(crate) state: Option<PathBuf>,
}

impl Folders {
    /// Refuses one that would hand out secrets. `key` is the tenant's own; any other tenant's is
    /// withheld as it is asked for, since that one can come at any time.
    pub(crate) fn servable(&self, folder: &Path, key: Option<&Path>) -> Result<PathBuf, String> {
        let path = self.base.join(folder);
        let real = path.canonicalize().map_err(|error| format!("`files` = {folder:?}: {error}"))?;
        let contains = |other: &Path| resolved(other).starts_with(&real);
        // A Kubernetes ConfigMap keeps the real files in `..data`.
        let problem = if contains(&self.base)
            || self.base.join("..data").canonicalize().is_ok_and(|it| contains(&it))
        {
            "contains the tenant files"
        } else if self
            .state
            .iter()
            .any(|state| contains(state) || real.starts_with(resolved(state)))
        {
            "overlaps STATE_DIR"
        } else if key.is_some_and(contains) {
            "contains the certificate's key"
        } else {
            return Ok(path);
        };
        Err(format!("`files` = {folder:?} {problem}"))
    }
}

/// Without links, as far as it exists yet.
fn resolved(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let real = |known: &Path| Some(known.canonicalize().ok()?.join(path.strip_prefix(known).ok()?));
    path.ancestors().find_map(real).unwrap_or_else(|| path.clone())
}
