// Middleware that decides who may make a request.

mod condition;
#[cfg(feature = "jwt")]
mod jwt;
mod realm;
mod revocation;
mod secrets;

pub use self::condition::{Condition, Guard, guard};
#[cfg(feature = "jwt")]
pub use self::jwt::{Claims, Jwt, JwtKeys, JwtRequirement, jwt, require_claim, require_scope};
pub use self::secrets::{
    Auth, api_key, api_key_with, basic_auth, basic_auth_with, bearer_auth, bearer_auth_with,
};
