// The builders of routes and the table that they make, from `element`, `host`, `root` and `router`.

pub use crate::element::{
    Endpoint, Middleware, Route, any, delete, domain, fallback, get, head, middleware, on,
    on_error, options, patch, post, put, route,
};
pub use crate::handler::Next;
pub use crate::host::{Match, RouteInfo, Routes};
pub use crate::root::LiveRoute;
pub use crate::router::literal;
