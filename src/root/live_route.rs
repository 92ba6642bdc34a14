//! A request's endpoint, followed through later commits.

use std::fmt;
use std::sync::Arc;

use super::observer::Observer;
use crate::handler::{Endpoint, Request};
use crate::host::Routes;

/// The endpoint of a request as it is now, for a stream that outlives the commit that matched it.
///
/// ```
/// use trellis_http::{prelude::*, routing::LiveRoute};
///
/// #[derive(Clone, PartialEq)]
/// struct Paused;
///
/// fn is_paused(route: &LiveRoute) -> bool {
///     !route.annotations::<Paused>().is_empty()
/// }
/// ```
#[derive(Clone)]
pub struct LiveRoute(Arc<Endpoint>);

impl Request {
    /// A handle with which to see what becomes of this request's endpoint.
    pub fn live_route(&self) -> LiveRoute {
        LiveRoute(Arc::clone(self.endpoint()))
    }
}

impl LiveRoute {
    /// As [`RouteInfo::annotations`](crate::RouteInfo::annotations), at this moment. There are none
    /// once the endpoint has been unmounted, or has changed its route.
    pub fn annotations<T: Clone + 'static>(&self) -> Vec<T> {
        self.routes().0.version_of(&self.0).map_or_else(Vec::new, |now| now.annotations_of())
    }

    /// The route table of the endpoint's root, at this moment.
    pub fn routes(&self) -> Routes {
        let observer = self.0.pipeline.ambient.as_ref().and_then(|it| it.get::<Observer>());
        observer.map_or_else(|| Routes(Arc::default()), Observer::routes)
    }
}

impl fmt::Debug for LiveRoute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "LiveRoute({})", self.0)
    }
}
