// Ready-made middleware, apart from authentication and logging.

#[cfg(feature = "compression")]
mod compression;
mod cors;
mod limits;
mod origin;
mod rate_limit;
mod same_origin;
mod secure_headers;
mod tower;
mod transform;

#[cfg(feature = "compression")]
pub use self::compression::compression;
pub use self::cors::{Cors, cors};
pub use self::limits::{ConcurrencyLimit, body_limit, concurrency_limit, timeout};
pub use self::rate_limit::{RateLimit, RateLimitStore, Usage, rate_limit};
pub use self::same_origin::{SameOrigin, same_origin};
pub use self::secure_headers::{SecureHeaders, secure_headers};
pub use self::tower::{HttpService, NextService, TowerLayer, TowerService, layer, service};
pub use self::transform::{transform, transform_json};
