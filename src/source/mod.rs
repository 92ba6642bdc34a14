//!
//! # An example store
//!
//! This store is a map in a `watch` channel.
//!
//! ```
//! use std::collections::BTreeMap;
//! use tokio::sync::watch;
//! use trellis_http::source::{Changes, Source, Store};
//! use trellis_http::{BoxError, prelude::*};
//!
//! struct Map(watch::Receiver<BTreeMap<String, String>>);
//!
//! impl Store for Map {
//!     async fn changed(&mut self) {
//!         if self.0.changed().await.is_err() {
//!             std::future::pending().await // The sender has gone, so nothing will change again.
//!         }
//!     }
//!
//!     async fn read(&mut self) -> Result<Changes, BoxError> {
//!         let mut all = Changes::all();
//!         for (name, text) in self.0.borrow_and_update().clone() {
//!             all.put(name, text);
//!         }
//!         Ok(all)
//!     }
//! }
//!
//! fn page(_: &mut Scope, path: &String) -> Element {
//!     get(path, || async {}).into()
//! }
//!
//! # #[tokio::main] async fn main() -> Result<(), BoxError> {
//! let (_sender, map) = watch::channel(BTreeMap::from([("docs".into(), "/docs".into())]));
//! let pages = Source::new("pages", Map(map), |_, text| Ok::<_, BoxError>(text.to_owned()));
//! let root = mount(pages.each(page)).await?;
//! pages.sync().await?;
//! assert!(root.routes().find(&Method::GET, "/docs").is_some());
//! # Ok(()) }
//! ```

// `follower` is the one task that drives the store and the `mirror`. Writes go through that task too,
// so none overtakes a read.
mod error;
#[cfg(feature = "watch")]
mod files;
mod follower;
mod mirror;
mod names;
#[cfg(feature = "redis")]
mod redis;
#[cfg(any(feature = "redis", feature = "watch"))]
mod retry;
mod store;
pub(crate) mod text;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

pub use self::error::SourceError;
use self::follower::{Command, Follower, Reply};
use self::mirror::{Mirror, Report};
#[cfg(feature = "watch")]
use self::names::check_name;
use self::names::{Entries, Names};
#[cfg(feature = "redis")]
pub use self::redis::{Redis, RedisCounts};
pub use self::store::{Changes, Store};
#[cfg(feature = "watch")]
use self::text::MAX_BYTES;
use crate::support::callback::BoxFuture;
#[cfg(feature = "watch")]
pub use crate::support::follow::FileWatch;
use crate::tree::try_each;
use crate::{BoxError, Collection, Element, Scope, component, each, fragment};

const WAITING_WRITES: usize = 64;

/// A [`Collection`] that follows a folder, a file, Redis or another [`Store`], through a parser of yours.
///
/// Only what has changed is parsed again. An entry that fails to parse or to commit keeps its last
/// good version and is listed in [`errors`](Self::errors); the others are unaffected. Clones share
/// the source, which is followed until the last of them is dropped.
///
/// The parser is given an entry's name and text, on a thread where it may block. The text has been
/// decoded from UTF-8 or UTF-16, has no byte-order mark, and its lines end in `\n`.
///
/// ```
/// # #[cfg(feature = "watch")]
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::BoxError> {
/// use trellis_http::{BoxError, prelude::*, source::Source};
///
/// fn parse(name: &str, text: &str) -> Result<(String, String), BoxError> {
///     Ok((literal(name), text.to_owned()))
/// }
///
/// fn note(_: &mut Scope, (path, text): &(String, String)) -> Element {
///     let text = text.clone();
///     get(path, || async { text }).into()
/// }
///
/// # let scratch = tempfile::tempdir()?;
/// # let folder = scratch.path();
/// let notes = Source::folder(folder, "txt", parse);
/// let root = mount(notes.each(note)).await?;
/// notes.sync().await?;
///
/// notes.put("hello", "Hello").await?; // or save `hello.txt` in an editor
/// assert!(root.routes().find(&Method::GET, "/hello").is_some());
/// # Ok(()) }
/// # #[cfg(not(feature = "watch"))] fn main() {}
/// ```
pub struct Source<V>(Arc<Inner<V>>);

struct Inner<V> {
    collection: Collection<String, V>,
    entries: Arc<Entries>,
    report: Arc<Mutex<Report>>,
    commands: mpsc::Sender<Command>,
    /// Until it is started. Entries that were loaded before the mount would land or fail with it.
    follower: Mutex<Option<BoxFuture<'static, ()>>>,
}

impl<V: Clone + PartialEq + Send + Sync + 'static> Source<V> {
    /// The entries of a store of your own. Messages call the store `name`, and an entry `name/entry`.
    pub fn new<P, E>(name: &str, store: impl Store, parse: P) -> Self
    where
        P: Fn(&str, &str) -> Result<V, E> + Send + Sync + 'static,
        E: Into<BoxError>,
    {
        Self::named(Entries::under(name, Names::Any), store, parse)
    }

    fn named<P, E>(entries: Entries, store: impl Store, parse: P) -> Self
    where
        P: Fn(&str, &str) -> Result<V, E> + Send + Sync + 'static,
        E: Into<BoxError>,
    {
        let (collection, entries, report) = (Collection::new(), Arc::new(entries), Arc::default());
        let parse = Arc::new(move |name: &str, text: &str| parse(name, text).map_err(Into::into));
        let mirror =
            Mirror::new(Arc::clone(&entries), collection.clone(), parse, Arc::clone(&report));
        let (commands, inbox) = mpsc::channel(WAITING_WRITES);
        let follower: BoxFuture<'_, _> = Box::pin(Follower::new(store, mirror).run(inbox));
        Self(Arc::new(Inner {
            collection,
            entries,
            report,
            commands,
            follower: Mutex::new(Some(follower)),
        }))
    }

    /// One instance of the component `function` for each entry, as with [`each`]. Mounting it
    /// starts the source, so the entries arrive in later commits, where each can fail alone.
    #[doc(alias("map", "list"))]
    #[track_caller]
    pub fn each<F>(&self, function: F) -> Element
    where
        F: Fn(&mut Scope, &V) -> Element + Send + Sync + 'static,
    {
        self.around(each(&self.0.collection, function))
    }

    /// As [`each`](Self::each), for a function that returns a `Result`.
    #[track_caller]
    pub fn try_each<F, E>(&self, function: F) -> Element
    where
        F: Fn(&mut Scope, &V) -> Result<Element, E> + Send + Sync + 'static,
        E: Into<BoxError>,
    {
        self.around(try_each(&self.0.collection, function))
    }

    /// The entries that are live, by name. Change them with [`put`](Self::put), and not here.
    pub fn collection(&self) -> &Collection<String, V> {
        &self.0.collection
    }

    /// Reads the store now, and waits until all that it holds is live or has been refused.
    ///
    /// Await it between [`mount`](crate::mount) and [`Root::listen`](crate::Root::listen), so that
    /// the first request finds every entry. Before a mount it fills the collection all the same,
    /// but then one entry that cannot be committed fails the mount.
    ///
    /// # Errors
    ///
    /// If the store cannot be read, or the one entry of a watched file does not load. The source
    /// goes on trying.
    pub async fn sync(&self) -> Result<(), SourceError> {
        self.ask(Command::Sync).await
    }

    /// Parses each entry that has failed again, and waits until those that now give another value are
    /// live or refused. It is for a parser that also reads something else, such as a file that the entry
    /// names.
    ///
    /// # Errors
    ///
    /// It may fail while the store cannot be read.
    pub async fn reparse(&self) -> Result<(), SourceError> {
        self.ask(Command::Reparse).await
    }

    /// Stores `contents` under `name`, and waits until it is live here. Once it has been handed
    /// over, it goes on even if this future is dropped.
    ///
    /// # Errors
    ///
    /// If the name, the parser or a trial commit refuses it, nothing is stored or changed. If the
    /// store fails, or no longer has the entry when it is read back, the error
    /// [`is_unavailable`](SourceError::is_unavailable).
    pub async fn put(&self, name: &str, contents: impl Into<Bytes>) -> Result<(), SourceError> {
        self.ask(|reply| Command::Put(name.to_owned(), contents.into(), reply)).await
    }

    /// Removes `name` from the store, and waits until it is gone here. False if it was not there.
    ///
    /// # Errors
    ///
    /// If the store cannot be written, if it still has the entry when it is read back, or if the
    /// source is a single file.
    pub async fn remove(&self, name: &str) -> Result<bool, SourceError> {
        self.ask(|reply| Command::Remove(name.to_owned(), reply)).await
    }

    /// For each entry whose stored version is not the live one, the reason.
    pub fn errors(&self) -> BTreeMap<String, SourceError> {
        let refused = self.0.collection.refused().into_iter();
        let refused = refused.map(|(name, error)| (self.0.entries.rejection(&name, error), name));
        let mut errors: BTreeMap<_, _> = refused.map(|(error, name)| (name, error)).collect();
        errors.extend(self.0.report.lock().errors.clone());
        errors
    }

    /// Why the store cannot be read at the moment. The last good entries serve meanwhile.
    pub fn outage(&self) -> Option<SourceError> {
        self.0.report.lock().outage.clone()
    }

    #[track_caller]
    fn around(&self, entries: Element) -> Element {
        fragment().child(component(source, self.clone())).child(entries).into()
    }

    fn start(&self) {
        if let Some(follower) = self.0.follower.lock().take() {
            tokio::spawn(follower);
        }
    }

    async fn ask<T>(&self, command: impl FnOnce(Reply<T>) -> Command) -> Result<T, SourceError> {
        self.start();
        let (reply, answer) = oneshot::channel();
        // A command that cannot be sent is dropped, which its answer reports.
        let _ = self.0.commands.send(command(reply)).await;
        let stopped = |_| Err(SourceError::unavailable("the source", "its runtime has shut down"));
        answer.await.unwrap_or_else(stopped)
    }
}

/// Starts the source, and keeps it alive as its props.
fn source<V>(cx: &mut Scope, source: &Source<V>) -> Element
where
    V: Clone + PartialEq + Send + Sync + 'static,
{
    #[cfg(feature = "view")]
    crate::support::edits::use_report(cx, source, |source| {
        let saves = source.0.report.lock().saves;
        (saves, source.errors())
    });
    #[cfg(feature = "metrics")]
    crate::observe::use_source_metrics(cx, &source.0.entries.store, source);
    cx.use_debug_value("status", Status(source.clone()));
    let source = source.clone();
    cx.use_effect(source.clone(), move || source.start());
    Element::default()
}

/// What the inspector shows beside a source.
struct Status<V>(Source<V>);

impl<V: Clone + PartialEq + Send + Sync + 'static> fmt::Debug for Status<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let errors = self.0.errors();
        match (self.0.outage(), errors.values().next()) {
            (Some(outage), _) => write!(f, "cannot be read: {outage}"),
            (None, Some(first)) => write!(f, "{} refused, such as {first}", errors.len()),
            (None, None) => f.write_str("up to date"),
        }
    }
}

impl<V> Clone for Source<V> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

/// A source equals its own clones, so it can be a prop or a context.
impl<V> PartialEq for Source<V> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<V> fmt::Debug for Source<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Source").field(&self.0.collection).finish()
    }
}
