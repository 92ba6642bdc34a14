//! What a server holds for each of 10,000 connections that are doing nothing.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::Result;
use crate::child::Server;
use crate::report::{Target, row};
use crate::servers::{BODY, PATH};

const CONNECTIONS: usize = 10_000;

pub(crate) fn run() -> Result {
    for (state, has_asked) in [("that has sent nothing", false), ("after one request", true)] {
        let [ours, axum] = [each("trellis", has_asked)?, each("axum", has_asked)?];
        let work = format!("Resident memory for each of 10,000 connections, {state}");
        row(work, format!("{ours:.0} B"), format!("axum: {axum:.0} B"), ours / axum, Target::None);
    }
    Ok(())
}

fn each(name: &str, has_asked: bool) -> Result<f64> {
    let server = Server::start(name, "env", &[])?;
    let connect = || {
        let stream = TcpStream::connect(server.address);
        stream.map_err(|error| format!("{error}; `ulimit -n` has to be above {CONNECTIONS}"))
    };
    ask(&connect()?)?;
    let (before, mut streams) = (server.resident()?, Vec::new());
    for number in 1..=CONNECTIONS {
        streams.push(connect()?);
        if has_asked {
            ask(&streams[number - 1])?;
        } else if number % 100 == 0 {
            // Connections are accepted in order, so the others have been by now.
            ask(&connect()?)?;
        }
    }
    let grown = server.resident()? - before;
    // It has not saved memory by closing them.
    streams.iter().try_for_each(ask)?;
    server.stop()?;
    Ok(grown as f64 / CONNECTIONS as f64)
}

fn ask(mut stream: &TcpStream) -> Result {
    stream.write_all(format!("GET {PATH} HTTP/1.1\r\nhost: localhost\r\n\r\n").as_bytes())?;
    let (mut answer, mut buffer) = (Vec::new(), [0; 512]);
    while !answer.ends_with(BODY.as_bytes()) {
        match stream.read(&mut buffer)? {
            0 => return Err("the server closed a connection".into()),
            count => answer.extend(&buffer[..count]),
        }
    }
    Ok(())
}
