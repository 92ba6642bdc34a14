//! What the tree says of an endpoint beyond its route.

use std::borrow::Cow;
use std::sync::Arc;

use http::{HeaderName, StatusCode};

use super::Operation;
use crate::support::callback::Callback;
use crate::{Endpoint, Group, annotate};

#[derive(Clone, PartialEq)]
pub(crate) enum OperationAnnotation {
    Hidden,
    Summary(String),
    Description(String),
    Tag(String),
    Error(StatusCode, Cow<'static, str>),
    /// Any one of these admits a request.
    Security(Scheme, Option<Scheme>),
    /// A guard that fetches its keys may have none yet.
    #[cfg(feature = "jwt")]
    Jwt {
        fetches: bool,
    },
    #[cfg(feature = "jwt")]
    JwtScope(String),
    Custom(Callback<dyn Fn(&mut Operation<'_>) + Send + Sync>),
}

#[derive(Clone, PartialEq)]
pub(crate) enum Scheme {
    Bearer,
    Basic,
    #[cfg(feature = "jwt")]
    Jwt,
    Header(HeaderName),
}

impl OperationAnnotation {
    pub(crate) fn custom<F>(function: F) -> Self
    where
        F: Fn(&mut Operation<'_>) + Send + Sync + 'static,
    {
        Self::Custom(Callback::of::<F>(Arc::new(function)))
    }

    pub(crate) fn error(status: StatusCode, when: &'static str) -> Self {
        Self::Error(status, when.into())
    }
}

/// Leaves its children out of the document. They are served as before.
///
/// ```
/// use trellis_http::{openapi::hidden, prelude::*};
///
/// let internal = hidden().child(get("/debug", || async { "for us" }));
/// ```
#[track_caller]
pub fn hidden() -> Group {
    annotate(OperationAnnotation::Hidden)
}

/// Gives the tag `name` to each endpoint among its children.
///
/// ```
/// use trellis_http::{openapi::tagged, prelude::*};
///
/// let users = tagged("users").child(get("/users", || async { "everybody" }));
/// ```
#[track_caller]
pub fn tagged(name: impl Into<String>) -> Group {
    annotate(OperationAnnotation::Tag(name.into()))
}

/// Adds to the operation of each endpoint among its children, such as what a middleware of yours
/// asks for.
///
/// ```
/// use trellis_http::{openapi::describe, prelude::*};
///
/// let account = describe(|operation| operation.bearer_auth()).child(get("/me", || async {}));
/// ```
#[track_caller]
pub fn describe(function: impl Fn(&mut Operation<'_>) + Send + Sync + 'static) -> Group {
    annotate(OperationAnnotation::custom(function))
}

/// For the [`openapi`](crate::openapi) document.
///
/// ```
/// use trellis_http::prelude::*;
///
/// let cancel = delete("/orders/:id", || async {})
///     .summary("Cancels an order")
///     .description("The payment is refunded.")
///     .tag("orders")
///     .error(StatusCode::CONFLICT, "It has been shipped");
/// ```
impl Endpoint {
    /// What the operation does, in one line.
    pub fn summary(self, text: impl Into<String>) -> Self {
        self.annotate(OperationAnnotation::Summary(text.into()))
    }

    /// More about it, in Markdown.
    pub fn description(self, text: impl Into<String>) -> Self {
        self.annotate(OperationAnnotation::Description(text.into()))
    }

    /// Adds a tag.
    pub fn tag(self, name: impl Into<String>) -> Self {
        self.annotate(OperationAnnotation::Tag(name.into()))
    }

    /// Says when the handler answers with an [`HttpError`](crate::HttpError) of this status.
    pub fn error(self, status: StatusCode, when: impl Into<String>) -> Self {
        self.annotate(OperationAnnotation::Error(status, when.into().into()))
    }
}
