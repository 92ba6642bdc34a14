//! What a server lets a client use.

use std::time::Duration;

use crate::error::{Error, ErrorKind};
use crate::handler::BodyLimits;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limits {
    pub(crate) target_bytes: usize,
    pub(crate) header_bytes: usize,
    pub(crate) header_count: usize,
    pub(crate) connections: usize,
    pub(crate) peer_connections: usize,
    pub(crate) header_timeout: Duration,
    pub(crate) drain_timeout: Duration,
    pub(crate) body: BodyLimits,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            target_bytes: 8 << 10,
            header_bytes: 64 << 10,
            header_count: 100,
            connections: usize::MAX,
            peer_connections: usize::MAX,
            header_timeout: Duration::from_secs(30),
            drain_timeout: Duration::from_secs(10),
            body: BodyLimits::default(),
        }
    }
}

impl Limits {
    /// Refuses a limit that could not be kept, or that no request could meet.
    pub(super) fn check(&self) -> Result<(), Error> {
        let ranges = [
            // The longest target that `http::Uri` holds.
            ("target_limit", self.target_bytes, 65_534),
            ("header_limit", self.header_bytes, 16 << 20),
            // Well within what a `HeaderMap` holds.
            ("header_count_limit", self.header_count, 10_000),
            // Parsing recurses on a worker's stack.
            ("json_depth_limit", self.body.json_depth, 512),
            ("connection_limit", self.connections, usize::MAX),
            ("peer_connection_limit", self.peer_connections, usize::MAX),
        ];
        for (name, value, most) in ranges {
            if !(1..=most).contains(&value) {
                let fix = format!("choose a value from 1 to {most}");
                return Err(Error::new(ErrorKind::Invalid, format!("`{name}` is {value}"), fix));
            }
        }
        let timeouts =
            [("header_timeout", self.header_timeout), ("stall_timeout", self.body.stall)];
        match timeouts.iter().find(|(_, timeout)| timeout.is_zero()) {
            Some((name, _)) => Err(Error::new(
                ErrorKind::Invalid,
                format!("`{name}` is zero"),
                "use a duration above zero; `Duration::MAX` turns the timeout off",
            )),
            None => Ok(()),
        }
    }
}
