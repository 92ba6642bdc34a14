//! Why a change was rejected. Every layer may import this; it imports none of them.

use std::any::Any;
use std::borrow::Cow;
use std::fmt;
use std::panic::Location;
use std::sync::Arc;

/// A line of the user's program.
pub(crate) type SourceLine = &'static Location<'static>;

/// Whether the line is in this crate, or in the shim through which a function is called as a value.
/// It would tell a user nothing.
pub(crate) fn is_library(source: SourceLine) -> bool {
    const FOLDER: &str = file!().split_at(file!().len() - "error.rs".len()).0;
    source.file().starts_with(FOLDER) || source.file().ends_with("core/src/ops/function.rs")
}

/// Any error, as users hand them to the library.
///
/// ```
/// fn port(text: &str) -> Result<u16, trellis_http::BoxError> {
///     Ok(text.trim().parse()?)
/// }
/// ```
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// Why a tree or an update was rejected. Whatever was serving before still is.
///
/// Its text names the cause, the component path, the source line and the fix:
///
/// ```text
/// GET /users/:name conflicts with GET /users/:id
///   at app > tenant["acme"] > GET /users/:name (src/main.rs:31:16)
///   already declared at app > GET /users/:id (src/main.rs:12:16)
///   fix: remove one of the two, or give it another method, path or domain
/// ```
///
/// ```
/// use trellis_http::{ErrorKind, prelude::*};
///
/// # #[tokio::main] async fn main() {
/// let error = mount(get("/:name.json", || async {})).await.unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Pattern);
/// # }
/// ```
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    fix: Cow<'static, str>,
    place: Option<Place>,
    rival: Option<Place>,
    cause: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

/// Where a node stands in the tree, and where the user wrote it.
#[derive(Clone, PartialEq)]
pub(crate) struct Place {
    pub(crate) path: String,
    pub(crate) source: SourceLine,
}

/// The class of an [`Error`].
///
/// ```
/// use trellis_http::{Error, ErrorKind, prelude::*};
///
/// fn status(error: &Error) -> StatusCode {
///     match error.kind() {
///         ErrorKind::Conflict => StatusCode::CONFLICT,
///         ErrorKind::Overloaded | ErrorKind::Stopped => StatusCode::SERVICE_UNAVAILABLE,
///         _ => StatusCode::UNPROCESSABLE_ENTITY,
///     }
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A path pattern or domain name is malformed.
    Pattern,
    /// Two nodes claim the same route, or the same job in one scope.
    Conflict,
    /// Two siblings have the same key.
    DuplicateKey,
    /// A component or handler reads a context that nothing above it provides, or a row's key that
    /// it does not have.
    MissingContext,
    /// A node is in a place where it cannot work, a server's limit is out of range, or a route has too
    /// many middlewares.
    Invalid,
    /// A component returned [`fail`](crate::fail) or an `Err`. The ready-made components report an
    /// invalid setting in this way.
    Render,
    /// A component, an updater, an effect, a task or a resource panicked.
    Panic,
    /// A component called other hooks than in its last render.
    HookOrder,
    /// The tree is deeper than 256 nodes.
    TooDeep,
    /// More than 50 commits triggered one another in a row.
    Cascade,
    /// A setter was used after its component had unmounted.
    Unmounted,
    /// A collection or a batch was shared between two roots.
    ForeignRoot,
    /// A server's address could not be bound.
    Bind,
    /// The queue of updates is full, and commits have stalled.
    Overloaded,
    /// The root has shut down, or could not start.
    Stopped,
    /// A resource's load returned an error.
    Resource,
    /// A task set its component's state behind an update that ended the task.
    Superseded,
}

impl Error {
    pub(crate) fn new(
        kind: ErrorKind,
        message: impl Into<String>,
        fix: impl Into<Cow<'static, str>>,
    ) -> Self {
        Self(Box::new(Details {
            kind,
            message: shortened(message.into()),
            fix: fix.into(),
            place: None,
            rival: None,
            cause: None,
        }))
    }

    pub(crate) fn panic(culprit: &str, payload: &(dyn Any + Send)) -> Self {
        Self::new(
            ErrorKind::Panic,
            format!("{culprit} panicked: {}", panic_text(payload)),
            "remove the panic; a component can report a failure with `fail` or `try_component`",
        )
    }

    pub(crate) fn stopped() -> Self {
        Self::new(
            ErrorKind::Stopped,
            "the root has shut down",
            "keep a `Root` alive for as long as you send it updates",
        )
    }

    pub(crate) fn unmounted() -> Self {
        Self::new(
            ErrorKind::Unmounted,
            "the setter's component is no longer mounted, so nothing changed",
            "keep the state in a component that outlives whoever sets it",
        )
    }

    /// Keeps a place that is already set, which is the more exact one.
    pub(crate) fn at(mut self, place: Place) -> Self {
        self.0.place.get_or_insert_with(|| Place { path: shortened(place.path), ..place });
        self
    }

    pub(crate) fn against(mut self, rival: Place) -> Self {
        self.0.rival = Some(Place { path: shortened(rival.path), ..rival });
        self
    }

    pub(crate) fn caused_by(mut self, cause: Arc<dyn std::error::Error + Send + Sync>) -> Self {
        self.0.cause = Some(cause);
        self
    }

    /// Whether both would print the same.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        let (a, b) = (&*self.0, &*other.0);
        (a.kind, &a.message, &a.place, &a.rival) == (b.kind, &b.message, &b.place, &b.rival)
    }

    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause alone, without the places and the fix.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The components that lead to the node at fault: `app > tenant["acme"] > GET /users/:id`.
    pub fn component_path(&self) -> Option<&str> {
        self.0.place.as_ref().map(|place| place.path.as_str())
    }

    /// As [`component_path`](Self::component_path), for the node that already has what was asked for.
    pub fn conflicting_path(&self) -> Option<&str> {
        self.0.rival.as_ref().map(|place| place.path.as_str())
    }

    /// Where the node at fault was written.
    pub fn location(&self) -> Option<&'static Location<'static>> {
        self.0.place.as_ref().map(|place| place.source)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)?;
        if let Some(Place { path, source }) = &self.0.place {
            write!(f, "\n  at {path} ({source})")?;
        }
        if let Some(Place { path, source }) = &self.0.rival {
            write!(f, "\n  already declared at {path} ({source})")?;
        }
        write!(f, "\n  fix: {}", self.0.fix)
    }
}

// `main` and `unwrap` print errors with `Debug`, and that is where most people meet them.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.0.kind)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.cause.as_deref().map(|cause| cause as _)
    }
}

/// An error quotes outside text, and is logged and kept. Its two ends say what is wrong and where.
fn shortened(text: String) -> String {
    const END: usize = 1024;
    if text.len() <= 4 * END {
        return text;
    }
    let (head, tail) = (text.floor_char_boundary(END), text.ceil_char_boundary(text.len() - END));
    format!("{}…{}", &text[..head], &text[tail..])
}

pub(crate) fn panic_text(payload: &(dyn Any + Send)) -> &str {
    let owned = || payload.downcast_ref::<String>().map(String::as_str);
    let fixed = payload.downcast_ref::<&str>().copied();
    fixed.or_else(owned).unwrap_or("(no message)")
}
