//! Which version of each file is served. All of it blocks.
//!
//! A file's saved version goes live only if it compiles and all that it imports is served.
//! Otherwise its last good version stays, and so does whatever that imports.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::disk::{Fact, Listing};
use super::module::Module;
use super::resolve::Resolver;
use super::target::{Kind, Target, is_in_package};
use crate::SourceError;
use crate::support::follow::{self, Stamp};

/// By the paths that they are served at.
pub(super) type Modules = BTreeMap<String, Served>;

#[derive(Clone)]
pub(super) struct Served {
    pub(super) module: Arc<Module>,
    /// Whether it is in the folder, and not only imported from there.
    pub(super) is_listed: bool,
}

pub(super) struct Graph {
    folder: PathBuf,
    pub(super) is_production: bool,
    listing: Listing,
    resolver: Resolver,
    /// The saved version of each file that was reached, by path.
    attempts: HashMap<String, Attempt>,
    pub(super) live: Modules,
}

struct Attempt {
    target: Target,
    stamp: Option<Stamp>,
    outcome: Result<Arc<Module>, String>,
}

#[derive(PartialEq)]
pub(super) struct Changes {
    listing: Listing,
    facts: BTreeMap<PathBuf, Fact>,
    stamps: BTreeMap<String, Option<Stamp>>,
}

impl Graph {
    pub(super) fn new(folder: &Path, is_production: bool) -> Self {
        let (listing, attempts, live) = Default::default();
        let resolver = Resolver::new(&listing, is_production);
        Self { folder: folder.to_owned(), is_production, listing, resolver, attempts, live }
    }

    /// How the disk differs from the last update, once it has stopped changing.
    pub(super) fn settled_changes(&self, mut with_packages: bool) -> io::Result<Option<Changes>> {
        // With nothing served yet, there is nothing to break.
        if self.attempts.is_empty() {
            return self.changes(with_packages);
        }
        // A save may have reached the packages too, so every look but the first covers them.
        let look = || self.changes(std::mem::replace(&mut with_packages, true));
        follow::settled(look, |changes| changes.stamps.values().any(follow::is_blank))
    }

    fn changes(&self, with_packages: bool) -> io::Result<Option<Changes>> {
        let listing = Listing::of(&self.folder)?;
        let facts = self.resolver.consulted.outdated(with_packages);
        let due =
            self.attempts.iter().filter(|(_, it)| with_packages || !is_in_package(&it.target.real));
        let stamps: BTreeMap<_, _> = due
            .map(|(path, attempt)| (path, &attempt.stamp, Stamp::at(&attempt.target.real)))
            .filter(|(_, old, new)| *old != new)
            .map(|(path, _, new)| (path.clone(), new))
            .collect();
        let is_same = listing == self.listing && facts.is_empty() && stamps.is_empty();
        Ok((!is_same).then_some(Changes { listing, facts, stamps }))
    }

    /// Gives the files whose saved versions are not live, by name.
    pub(super) fn update(&mut self, changes: Changes) -> BTreeMap<String, SourceError> {
        let Changes { listing, facts, stamps } = changes;
        let has_moved =
            listing.root != self.listing.root || !listing.links().eq(self.listing.links());
        let concerns_packages =
            |path: &PathBuf| is_in_package(path) || path.ends_with("package.json");
        if has_moved || facts.keys().any(concerns_packages) {
            // Any import may lead elsewhere now.
            self.resolver = Resolver::new(&listing, self.is_production);
            self.attempts.clear();
        } else if !facts.is_empty() {
            self.resolver.forget(facts.keys());
            self.attempts.retain(|_, attempt| is_in_package(&attempt.target.real));
        }
        self.attempts.retain(|path, _| !stamps.contains_key(path));
        self.listing = listing;

        let mut errors = BTreeMap::new();
        let listed = self.listed(&mut errors);
        let mut failures = self.compile_from(&listed);
        self.refuse_importers(&mut failures);
        for (path, problem) in &failures {
            // A package that has never loaded is reported where it is imported.
            let Some(Attempt { target, .. }) = self.attempts.get(path) else { continue };
            if !is_in_package(&target.real) || self.live.contains_key(path) {
                errors.insert(
                    target.name.clone(),
                    SourceError::invalid(self.place(target), problem.clone()),
                );
            }
        }
        self.live = self.reachable(&listed, &failures);
        errors
    }

    /// The folder's own files, by path. Of `a.js` and `a.ts`, the first may be made from the second.
    fn listed(&self, errors: &mut BTreeMap<String, SourceError>) -> BTreeMap<String, Target> {
        let mut listed = BTreeMap::new();
        for (name, real) in &self.listing.files {
            let Some(kind) = Kind::of(Path::new(name)) else { continue };
            let target = Target::new(kind, real.clone(), name.clone());
            if let Some(earlier) = listed.insert(target.path.clone(), target.clone()) {
                let error = SourceError::invalid(self.place(&earlier), clash(&earlier, &target));
                errors.insert(earlier.name, error);
            }
        }
        listed
    }

    /// Brings the attempts up to date, and gives the paths of those that failed.
    fn compile_from(&mut self, listed: &BTreeMap<String, Target>) -> BTreeMap<String, String> {
        let (mut earlier, mut failures) = (std::mem::take(&mut self.attempts), BTreeMap::new());
        let mut owners: HashMap<_, _> = listed.clone().into_iter().collect();
        let mut due: VecDeque<_> = listed.values().cloned().collect();
        while let Some(target) = due.pop_front() {
            let kept = earlier.remove(&target.path).filter(|attempt| attempt.target == target);
            let attempt = kept.unwrap_or_else(|| self.attempt(&target));
            failures
                .extend(attempt.outcome.as_ref().err().map(|it| (target.path.clone(), it.clone())));
            for import in attempt.outcome.iter().flat_map(|module| &module.imports) {
                let owner = owners.entry(import.target.path.clone()).or_insert_with(|| {
                    due.push_back(import.target.clone());
                    import.target.clone()
                });
                if *owner != import.target {
                    let problem = format!("line {}: {}", import.line, clash(&import.target, owner));
                    failures.entry(target.path.clone()).or_insert(problem);
                }
            }
            self.attempts.insert(target.path, attempt);
        }
        failures
    }

    fn attempt(&self, target: &Target) -> Attempt {
        // First, so that a write during the read is noticed.
        let stamp = Stamp::at(&target.real);
        let compile = || Module::compile(target, &self.resolver, self.is_production).map(Arc::new);
        let outcome = panic::catch_unwind(AssertUnwindSafe(compile));
        let outcome = outcome.unwrap_or_else(|_| Err("the compiler panicked".into()));
        Attempt { target: target.clone(), stamp, outcome }
    }

    /// Fails each file that imports one with no version to serve, and so on up, with the first cause.
    fn refuse_importers(&self, failures: &mut BTreeMap<String, String>) {
        let mut importers = BTreeMap::<_, Vec<_>>::new();
        for module in self.attempts.values().filter_map(|attempt| attempt.outcome.as_ref().ok()) {
            let is_packaged = is_in_package(&module.target.real);
            for import in module.imports.iter().filter(|import| !(is_packaged && import.is_lazy)) {
                importers
                    .entry(&import.target.path)
                    .or_default()
                    .push((&module.target.path, import));
            }
        }
        let cause = |(path, problem): (&String, &String)| {
            Some((
                path.clone(),
                format!("{}: {problem}", self.place(&self.attempts.get(path)?.target)),
            ))
        };
        let mut due: VecDeque<_> = failures.iter().filter_map(cause).collect();
        while let Some((path, cause)) = due.pop_front() {
            let waiting = importers.get(&path).filter(|_| !self.live.contains_key(&path));
            for &(importer, import) in waiting.into_iter().flatten() {
                failures.entry(importer.clone()).or_insert_with(|| {
                    due.push_back((importer.clone(), cause.clone()));
                    format!("line {}: an import fails: {cause}", import.line)
                });
            }
        }
    }

    fn reachable(
        &self,
        listed: &BTreeMap<String, Target>,
        failures: &BTreeMap<String, String>,
    ) -> Modules {
        let (mut reached, mut due) = (Modules::new(), listed.keys().collect::<Vec<_>>());
        while let Some(path) = due.pop() {
            let saved = self.attempts.get(path).filter(|_| !failures.contains_key(path));
            let saved = saved.and_then(|attempt| attempt.outcome.as_ref().ok());
            let Some(module) = saved.or_else(|| Some(&self.live.get(path)?.module)) else {
                continue;
            };
            let served =
                Served { module: Arc::clone(module), is_listed: listed.contains_key(path) };
            if reached.insert(path.clone(), served).is_none() {
                due.extend(module.imports.iter().map(|import| &import.target.path));
            }
        }
        reached
    }

    /// What a message calls a file.
    fn place(&self, target: &Target) -> String {
        let is_inside = self.listing.files.contains_key(&target.name);
        if is_inside { self.folder.join(&target.name) } else { target.real.clone() }
            .display()
            .to_string()
    }
}

fn clash(loser: &Target, owner: &Target) -> String {
    format!(
        "{} and {} would both be served as {}; rename or remove one",
        loser.name, owner.name, owner.path
    )
}
