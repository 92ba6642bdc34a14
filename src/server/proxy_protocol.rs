//! The header with which a load balancer names the client behind a connection.

use std::net::SocketAddr;

use ppp::{v1, v2};
use tokio::io::{AsyncRead, AsyncReadExt};

use crate::error::BoxError;

/// `PROXY UNKNOWN` and its line ending.
const SHORTEST: usize = 15;
const LONGEST_LINE: usize = 107;
const BROKEN: &str = "its PROXY line is broken";
const LOCAL: u8 = v2::Version::Two as u8 | v2::Command::Local as u8;

/// Reads not a byte past the header, so that nothing has to be put back. `None` if the balancer
/// speaks for itself, as in a health check.
pub(super) async fn read(
    stream: &mut (impl AsyncRead + Unpin),
) -> Result<Option<SocketAddr>, BoxError> {
    let (mut header, mut missing) = (Vec::new(), SHORTEST);
    loop {
        if stream.take(missing as u64).read_to_end(&mut header).await? < missing {
            return Err("it closed within its PROXY header".into());
        }
        missing = if !header.starts_with(v1::PROTOCOL_PREFIX.as_bytes()) {
            // ppp would hold a local connection to its family, which is to be ignored.
            if let Some([LOCAL, family]) = header.get_mut(12..14) {
                *family = 0;
            }
            match v2::Header::try_from(&*header) {
                Ok(header) => return Ok(binary_source(&header)),
                Err(v2::ParseError::Incomplete(_)) => 1,
                Err(v2::ParseError::Partial(read, length)) => length.saturating_sub(read).max(1),
                Err(error) => return Err(format!("it sent no valid PROXY header: {error}").into()),
            }
        } else if header.contains(&b'\n') || header.len() >= LONGEST_LINE {
            return line_source(&header);
        } else if header.ends_with(b"\r") {
            1
        } else {
            2
        };
    }
}

fn binary_source(header: &v2::Header<'_>) -> Option<SocketAddr> {
    match header.addresses {
        _ if header.command == v2::Command::Local => None,
        v2::Addresses::IPv4(ends) => Some((ends.source_address, ends.source_port).into()),
        v2::Addresses::IPv6(ends) => Some((ends.source_address, ends.source_port).into()),
        v2::Addresses::Unix(_) | v2::Addresses::Unspecified => None,
    }
}

fn line_source(line: &[u8]) -> Result<Option<SocketAddr>, BoxError> {
    let is_one_line = line.strip_suffix(b"\r\n").is_some_and(|text| !text.contains(&b'\n'));
    if !is_one_line || line.len() > LONGEST_LINE {
        return Err(BROKEN.into());
    }
    // ppp refuses one with many words, all of which are to be ignored.
    if line.starts_with(b"PROXY UNKNOWN ") {
        return Ok(None);
    }
    let header = v1::Header::try_from(line)?;
    Ok(match header.addresses {
        // ppp reads a port as Rust does, which allows a sign.
        _ if header.header.len() != line.len() || line.contains(&b'+') => {
            return Err(BROKEN.into());
        }
        v1::Addresses::Tcp4(ends) => Some((ends.source_address, ends.source_port).into()),
        v1::Addresses::Tcp6(ends) => Some((ends.source_address, ends.source_port).into()),
        v1::Addresses::Unknown => None,
    })
}
