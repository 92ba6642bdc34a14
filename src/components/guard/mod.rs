//! Middleware that decides whether a request may go on.

mod auth;
mod condition;
mod cors;
mod limits;
mod origin;
mod rate_limit;
mod revocation;
mod same_origin;

pub use auth::{
    Auth, api_key, api_key_with, basic_auth, basic_auth_with, bearer_auth, bearer_auth_with,
};
pub use condition::{Condition, Guard, guard};
pub use cors::{Cors, cors};
pub use limits::{ConcurrencyLimit, body_limit, concurrency_limit, timeout};
pub use rate_limit::{RateLimit, RateLimitStore, Usage, rate_limit};
pub use same_origin::{SameOrigin, same_origin};
