// Middleware that decides who may make a request.

mod condition;
mod revocation;
mod secrets;

pub use self::condition::{Condition, Guard, guard};
pub use self::secrets::{
    Auth, api_key, api_key_with, basic_auth, basic_auth_with, bearer_auth, bearer_auth_with,
};
