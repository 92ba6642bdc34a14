//! Scopes below a server: a path prefix, or a virtual host.

use super::{Draft, Element, builder};
use crate::error::BoxError;
use crate::handler::When;
use crate::host::{Props, RouteProps, Tenure};
use crate::reconciler::Kind;

/// A scope made by [`route`] or [`domain`].
///
/// ```
/// use trellis_http::prelude::*;
///
/// let uploads = route("/uploads").body_limit(50 << 20).child(put("/:name", |_: Bytes| async {}));
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Route {
    draft: Draft,
}

builder!(parent Route);

impl Route {
    /// The most that a handler in this scope may buffer of a request's body, in bytes.
    pub fn body_limit(self, bytes: usize) -> Self {
        self.with(|props| props.body_limit = Some(bytes))
    }

    /// As [`Endpoint::when_header`](crate::Endpoint::when_header), for every endpoint, fallback and
    /// `on_error` in this scope.
    ///
    /// ```
    /// use trellis_http::prelude::*;
    ///
    /// let second = route("/api").when_header("x-version", "2").child(get("/users", || async {}));
    /// ```
    pub fn when_header(self, name: impl AsRef<str>, value: impl Into<String>) -> Self {
        self.when(|when| when.headers.push((name.as_ref().to_owned(), value.into())))
    }

    /// As [`Endpoint::when_query`](crate::Endpoint::when_query), for all that is in this scope.
    pub fn when_query(self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.when(|when| when.query.push((name.into(), value.into())))
    }

    /// The [`priority`](crate::Endpoint::priority) of all in this scope that sets none of its own.
    pub fn priority(self, priority: i32) -> Self {
        self.when(|when| when.priority = Some(priority))
    }

    /// Makes a [`domain`] the one owner of its name on its server. No route that is declared outside
    /// it answers on its hosts, and another `domain` for any of them conflicts with it. On a
    /// [`route`], this fails the commit.
    ///
    /// It keeps the name while it is hidden by a [`suspense`](crate::suspense), and while a failed
    /// [`error_boundary`](crate::error_boundary) or a loading component stands in its place. Their
    /// fallbacks may use the name.
    ///
    /// ```
    /// use trellis_http::prelude::*;
    ///
    /// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
    /// let acme = domain("acme.example").exclusive().child(get("/", || async {}));
    /// let root = mount(server().child(acme).child(get("/admin", || async {}))).await?;
    /// assert!(root.routes().find_on("acme.example", &Method::GET, "/admin").is_none());
    /// # Ok(()) }
    /// ```
    pub fn exclusive(self) -> Self {
        self.on_domain("exclusive", |props| set_tenure(props, Tenure::Exclusive))
    }

    /// Lets a [`domain`] add its routes and its certificate to a name even if that has an
    /// [exclusive](Self::exclusive) owner. It is for what the operator serves on a tenant's name, out
    /// of reach of the tenant's middleware. Equal routes still conflict.
    ///
    /// ```
    /// use trellis_http::prelude::*;
    ///
    /// let proof = domain("acme.example").beside_owner().child(get("/.well-known/host", || async { "us" }));
    /// ```
    pub fn beside_owner(self) -> Self {
        self.on_domain("beside_owner", |props| set_tenure(props, Tenure::Guest))
    }

    /// The certificate for clients that ask for this [`domain`], on a server that speaks TLS. It comes
    /// and goes in the same commit as the routes. One that does not cover the name fails the commit.
    ///
    /// ```
    /// use trellis_http::{prelude::*, serving::Certificate};
    ///
    /// fn shop(_: &mut Scope, certificate: &Certificate) -> Element {
    ///     domain("shop.example.com").certificate(certificate.clone()).child(get("/", || async {})).into()
    /// }
    /// ```
    #[cfg(feature = "tls")]
    #[doc(alias("sni"))]
    pub fn certificate(self, certificate: crate::tls::Certificate) -> Self {
        self.on_domain("certificate", |props| {
            if let Props::Domain { tls, .. } = props {
                tls.get_or_insert_default().certificate = Some(certificate);
            }
        })
    }

    /// A certificate for clients of this [`domain`] whose handshake would otherwise fail for want of
    /// any. It conflicts with no other, and [`Routes::certificates`](crate::routing::Routes::certificates)
    /// leaves it out. A self-signed one lets an ACME authority follow a redirect to HTTPS.
    #[cfg(feature = "tls")]
    pub fn stand_in_certificate(self, certificate: crate::tls::Certificate) -> Self {
        self.on_domain("stand_in_certificate", |props| {
            if let Props::Domain { tls, .. } = props {
                tls.get_or_insert_default().stand_in = Some(certificate);
            }
        })
    }

    /// Lets no request reach this [`domain`]'s routes unless its connection has shown a certificate
    /// that `authority` vouches for. Handlers get that as a
    /// [`ClientCertificate`](crate::serving::ClientCertificate).
    #[cfg(feature = "tls")]
    #[doc(alias("mtls", "client_auth"))]
    pub fn client_certificates(self, authority: crate::tls::ClientAuthority) -> Self {
        self.on_domain("client_certificates", |props| {
            if let Props::Domain { tls, .. } = props {
                tls.get_or_insert_default().clients = Some(authority);
            }
        })
    }

    fn on_domain(mut self, setting: &str, change: impl FnOnce(&mut Props)) -> Self {
        match &mut self.draft.kind {
            Kind::Host(props @ Props::Domain { .. }) => change(props),
            kind => {
                let mistake = format!("`{setting}` is for a `domain`, and this is a `route`");
                *kind = Kind::Fail(BoxError::from(mistake).into());
            }
        }
        self
    }

    fn when(self, change: impl FnOnce(&mut When)) -> Self {
        self.with(|props| change(props.when.get_or_insert_default()))
    }

    fn with(mut self, change: impl FnOnce(&mut RouteProps)) -> Self {
        match &mut self.draft.kind {
            Kind::Host(Props::Route(props)) => change(props),
            Kind::Host(Props::Domain { name, .. }) => change(name),
            _ => {}
        }
        self
    }
}

fn set_tenure(props: &mut Props, new: Tenure) {
    if let Props::Domain { tenure, .. } = props {
        *tenure = new;
    }
}

impl From<Route> for Element {
    fn from(route: Route) -> Self {
        Self::new(route.draft)
    }
}

/// Puts `path` before the paths of its children, and is a scope for middleware among them.
///
/// A segment is literal text, a parameter (`:id` or `{id}`), a mix (`{name}.json`) or, last of
/// all, a wildcard (`*rest`). Pass outside text through [`literal`](crate::literal).
///
/// ```
/// use trellis_http::prelude::*;
///
/// let users = route("/users")
///     .child(get("", || async { "everybody" }))
///     .child(get("/:id", |Path(id): Path<u32>| async move { format!("user {id}") }));
/// ```
#[doc(alias("nest", "Router", "merge"))]
#[track_caller]
pub fn route(path: impl AsRef<str>) -> Route {
    let draft = Draft::new(Kind::Host(Props::Route(RouteProps::new(path.as_ref()))));
    Route { draft }
}

/// Serves its children only to requests for the host `name`, and is a scope for middleware among
/// them. `*.example.com` matches every name below `example.com`. Case and port are ignored.
///
/// A request that its host's routes do not match goes on to those of a wildcard domain, and then
/// to those with no domain, unless the domain is [exclusive](Route::exclusive).
///
/// ```
/// use trellis_http::prelude::*;
///
/// let app = server()
///     .child(domain("api.example.com").child(get("/", || async { "the API" })))
///     .child(domain("*.example.com").child(get("/", || async { "a tenant" })));
/// ```
#[doc(alias("host", "vhost", "virtual_host"))]
#[track_caller]
pub fn domain(name: impl AsRef<str>) -> Route {
    let name = Box::new(RouteProps::new(name.as_ref()));
    let props = Props::Domain {
        name,
        tenure: Tenure::Shared,
        #[cfg(feature = "tls")]
        tls: None,
    };
    Route { draft: Draft::new(Kind::Host(props)) }
}
