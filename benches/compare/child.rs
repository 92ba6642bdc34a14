//! Servers in processes of their own.

use std::io::{BufRead, BufReader, Read};
use std::net::SocketAddr;
use std::process::{Child, ChildStdout, Command, Stdio};

use crate::Result;

/// It runs until its standard input closes, so it cannot outlive the benchmark.
pub(crate) struct Server {
    child: Child,
    output: BufReader<ChildStdout>,
    pub(crate) address: SocketAddr,
}

impl Server {
    /// `wrapper` is the program to run the server under.
    pub(crate) fn start(name: &str, wrapper: &str, arguments: &[&str]) -> Result<Self> {
        let mut command = Command::new(wrapper);
        command.args(arguments).arg(std::env::current_exe()?);
        let spawned =
            command.args(["--serve", name]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = spawned.map_err(|error| missing(&command, &error))?;
        let mut output = BufReader::new(child.stdout.take().ok_or("no pipe")?);
        let mut line = String::new();
        output.read_line(&mut line)?;
        let address =
            line.trim().parse().map_err(|_| format!("the {name} server did not start"))?;
        Ok(Self { child, output, address })
    }

    pub(crate) fn resident(&self) -> Result<u64> {
        resident(self.child.id())
    }

    /// Gives what it printed after its address.
    pub(crate) fn stop(mut self) -> Result<String> {
        let status = self.child.wait()?;
        let mut printed = String::new();
        self.output.read_to_string(&mut printed)?;
        if status.success() {
            Ok(printed)
        } else {
            Err(format!("a server ended with {status}").into())
        }
    }
}

pub(crate) fn output(command: &mut Command) -> Result<String> {
    let output =
        command.stderr(Stdio::inherit()).output().map_err(|error| missing(command, &error))?;
    if !output.status.success() {
        return Err(format!("{command:?} ended with {}", output.status).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

pub(crate) fn missing(command: &Command, error: &std::io::Error) -> String {
    format!("cannot run {}; is it installed? ({error})", command.get_program().display())
}

/// The bytes that a process has in memory.
pub(crate) fn resident(process: u32) -> Result<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status"))?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).ok_or("no VmRSS")?;
    Ok(line.trim().trim_end_matches(" kB").parse::<u64>()? * 1024)
}
