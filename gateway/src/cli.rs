//! The command line.

use std::path::PathBuf;

use lexopt::prelude::*;
use trellis_http::BoxError;

const USAGE: &str = "usage: trellis-gateway [--tenants DIR | --redis URL]
       trellis-gateway check DIR";

const HELP: &str = "\
Options:
      --tenants DIR  Serve the TOML files in DIR, and follow their changes
      --redis URL    Serve the tenants kept in Redis, shared with other replicas;
                     redis://HOST:PORT, or redis+sentinel://HOST:PORT,HOST:PORT/SERVICE
  -h, --help         Print this help
  -V, --version      Print the version

With neither --tenants nor --redis, it serves sample tenants from a temporary folder.
`check DIR` validates the files in DIR, prints every error, and exits.

Environment:
  HOST             The address to listen on [default: 127.0.0.1]
  PORT             The port to listen on; 0 picks a free one [default: 3002]
  ADMIN_TOKEN      The token for the admin routes [default: a random one, which is printed]
  ADMIN_PORT       A port of their own for those routes and the inspector; recommended
  ADMIN_HOST       The address for that port [default: 127.0.0.1]
  MAX_CONNECTIONS  The most client connections on a port [default: what the open file limit allows]
  TLS_PORT         A second port, for HTTPS on the tenants' domains
  ACME_DIRECTORY   The URL of the authority for `certificate = \"acme\"`
  ACME_CONTACT     An email address for the account there
  STATE_DIR        The folder for that account and its certificates; with --redis they are kept there
  PROXY_PROTOCOL   The load balancers that send a PROXY header, as addresses or networks with commas
  ACCESS_LOG       off, text or json [default: off]";

pub(crate) enum Command {
    Serve(Tenants),
    Check(PathBuf),
    Print(String),
}

/// Where the tenants come from.
pub(crate) enum Tenants {
    Samples,
    Folder(PathBuf),
    Redis(String),
}

/// No error quotes an argument's value, since a URL may hold a password.
pub(crate) fn parse() -> Result<Command, BoxError> {
    read().map_err(|mistake| format!("{mistake}\n{USAGE}\nTry --help for more.").into())
}

fn read() -> Result<Command, BoxError> {
    let (mut parser, mut tenants) = (lexopt::Parser::from_env(), None);
    while let Some(argument) = parser.next()? {
        let chosen = match argument {
            Long("tenants") => Tenants::Folder(parser.value()?.into()),
            Long("redis") => Tenants::Redis(parser.value()?.to_string_lossy().into_owned()),
            Short('h') | Long("help") => {
                let summary = "A multi-tenant HTTP gateway whose tenants change while it runs.";
                return Ok(Command::Print(format!("{summary}\n\n{USAGE}\n\n{HELP}")));
            }
            Short('V') | Long("version") => {
                return Ok(Command::Print(format!(
                    "trellis-gateway {}",
                    env!("CARGO_PKG_VERSION")
                )));
            }
            Value(word) if word == "check" && tenants.is_none() => {
                let rest: Vec<_> = parser.raw_args()?.collect();
                return match &*rest {
                    [folder] => Ok(Command::Check(folder.into())),
                    _ => Err("`check` takes one folder".into()),
                };
            }
            Value(_) => return Err("an argument has no option before it".into()),
            unknown => return Err(unknown.unexpected().into()),
        };
        if tenants.replace(chosen).is_some() {
            return Err("give one of --tenants and --redis, once".into());
        }
    }
    Ok(Command::Serve(tenants.unwrap_or(Tenants::Samples)))
}
