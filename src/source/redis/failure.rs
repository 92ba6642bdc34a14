//! The redis crate's errors, sorted by what to do next and stripped of secrets.
//!
//! A server that does not know a command echoes its arguments, which may be a password or an entry,
//! and the crate quotes any answer that it cannot convert. So no `RedisError` is passed on, not even
//! as a `source`.

use std::error::Error;
use std::fmt;

use redis::{ErrorKind, RedisError};

/// The codes with which a server says that it is not a working primary, or has forgotten the user.
const UNUSABLE: [&str; 4] = ["READONLY", "MASTERDOWN", "LOADING", "NOAUTH"];

/// All that is repeated of a server's answer to a password. Searching the answer for the password
/// would miss one that was cut short or escaped.
const HANDSHAKE_REASONS: [&str; 10] = [
    "unknown command",
    "invalid username-password pair",
    "invalid password",
    "without any password configured",
    "Authentication required",
    "no permissions",
    "DB index is out of range",
    "max number of clients reached",
    "running in protected mode",
    "loading the dataset",
];

#[derive(Debug)]
pub(super) struct Failure {
    pub(super) kind: Kind,
    message: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// A server that works has said no, and would say the same on a new connection.
    Refused,
    /// The connection was closed, as idle ones are.
    Closed,
    TimedOut,
    /// The answer was not of the expected form.
    Malformed,
    /// A new connection may reach a better server.
    Unusable,
}

impl Failure {
    pub(super) fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(super) fn of_command(error: RedisError) -> Self {
        let Some(code) = error.code() else { return Self::of_client(&error) };
        let detail = error.detail().unwrap_or_default();
        let detail = detail.split_once(", with args").map_or(detail, |(before, _)| before);
        // Before version 7, an error inside a script is `ERR Error running script …: -READONLY …`.
        let mut wrapped = detail.split(' ').filter_map(|word| word.strip_prefix('-'));
        let is_unusable = UNUSABLE.contains(&code) || wrapped.any(|code| UNUSABLE.contains(&code));
        let kind = if is_unusable { Kind::Unusable } else { Kind::Refused };
        Self::new(kind, format!("{code} {detail}").trim_end())
    }

    /// For a step in which a password may have been sent.
    pub(super) fn of_handshake(error: RedisError) -> Self {
        if error.code().is_none() {
            return Self::of_client(&error);
        }
        let detail = error.detail().unwrap_or_default();
        let reason = HANDSHAKE_REASONS.into_iter().find(|reason| detail.contains(reason));
        let reason = reason.unwrap_or("its answer is left out, since it may quote the password");
        Self::new(Kind::Unusable, format!("the server refused the sign-in: {reason}"))
    }

    fn of_client(error: &RedisError) -> Self {
        match error.kind() {
            ErrorKind::Parse | ErrorKind::UnexpectedReturnType => {
                Self::new(Kind::Malformed, "the answer is not one that Redis gives")
            }
            ErrorKind::MasterNameNotFoundBySentinel => {
                Self::new(Kind::Unusable, "no sentinel knows a working primary of that name")
            }
            _ if error.is_timeout() => Self::new(Kind::TimedOut, error.to_string()),
            _ if error.is_connection_dropped() => Self::new(Kind::Closed, error.to_string()),
            _ => Self::new(Kind::Unusable, error.to_string()),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl Error for Failure {}
