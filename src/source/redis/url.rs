//! Reading a Redis URL without ever quoting it.

use percent_encoding::percent_decode_str;
use redis::io::tcp::TcpSettings;
use redis::sentinel::SentinelNodeConnectionInfo;
use redis::{Client, ConnectionInfo, IntoConnectionInfo, RedisConnectionInfo, RedisError, TlsMode};

use super::server::{Server, Service};

const SENTINEL_PORT: u16 = 26379;
const SENTINEL_FORM: &str =
    "give redis+sentinel://[user:password@]host:port,host:port/service[/db]";

pub(super) fn parse(url: &str) -> Result<Server, String> {
    let (scheme, rest) = url.trim().split_once("://").unwrap_or_default();
    let scheme = scheme.to_ascii_lowercase();
    let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    // The start of the password would be taken for the host, which messages name.
    if tail.contains('@') && !scheme.ends_with("unix") {
        return Err("percent-encode any `/`, `?`, `#` or `@` in a password".into());
    }
    match scheme.strip_suffix("+sentinel") {
        Some(scheme @ ("redis" | "rediss")) => {
            service(scheme, authority, tail).map(Server::Monitored)
        }
        _ => Client::open(plain(url)?).map(Server::Fixed).map_err(summary),
    }
}

fn plain(url: &str) -> Result<ConnectionInfo, String> {
    // Requests share a connection, and none should wait for the answer to another.
    let tcp = TcpSettings::default().set_nodelay(true);
    Ok(url.into_connection_info().map_err(summary)?.set_tcp_settings(tcp))
}

/// A list of hosts is not valid in a URL, so each part is read as a plain URL of its own.
fn service(scheme: &str, authority: &str, tail: &str) -> Result<Service, String> {
    let (credentials, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (path, query) = tail.split_once('?').unwrap_or((tail, ""));
    let path = path.trim_matches('/');
    let (name, database) = path.split_once('/').unwrap_or((path, ""));
    // A missing `?` would move the sentinels' password into a name.
    if name.is_empty() || name.contains('=') || hosts.contains('=') || tail.contains('#') {
        return Err(SENTINEL_FORM.into());
    }

    let sign_in = sentinel_sign_in(query)?;
    let sentinel = |host: &str| {
        let has_port = host.contains(':') && !host.ends_with(']');
        let port = if has_port { String::new() } else { format!(":{SENTINEL_PORT}") };
        Ok(plain(&format!("{scheme}://{host}{port}"))?.set_redis_settings(sign_in.clone()))
    };
    let sentinels = hosts.split(',').map(sentinel).collect::<Result<_, String>>()?;

    let primary = plain(&format!("{scheme}://{credentials}@primary/{database}"))?;
    let mut settings = SentinelNodeConnectionInfo::default()
        .set_redis_connection_info(primary.redis_settings().clone())
        .set_tcp_settings(primary.tcp_settings().clone());
    if scheme == "rediss" {
        settings = settings.set_tls_mode(TlsMode::Secure);
    }
    Ok(Service { name: decode(name)?, sentinels, settings })
}

fn sentinel_sign_in(query: &str) -> Result<RedisConnectionInfo, String> {
    let mut options = query.split('&').filter(|option| !option.is_empty());
    options.try_fold(RedisConnectionInfo::default(), |sign_in, option| {
        match option.split_once('=') {
            Some(("sentinel_username", name)) => Ok(sign_in.set_username(decode(name)?)),
            Some(("sentinel_password", password)) => Ok(sign_in.set_password(decode(password)?)),
            _ => Err("the only options are `sentinel_username` and `sentinel_password`".into()),
        }
    })
}

fn decode(part: &str) -> Result<String, String> {
    let decoded = percent_decode_str(part).decode_utf8();
    decoded.map(Into::into).map_err(|_| "a percent-encoded part is not UTF-8".into())
}

/// The crate writes `description - kind: detail`, and the detail can be a piece of the URL.
fn summary(error: RedisError) -> String {
    error.to_string().split(" - ").next().unwrap_or_default().to_owned()
}
