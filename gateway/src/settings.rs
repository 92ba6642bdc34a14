//! The environment variables.

use std::path::PathBuf;
use std::sync::Arc;

use trellis_http::BoxError;
use trellis_http::acme::{Issuer, Storage, issuer};
use trellis_http::serving::{Server, server};
use trellis_http::source::Redis;

use crate::config::keyword;
use crate::connections;

/// What a tenant's file may ask of this gateway.
#[derive(Clone, Copy)]
pub(crate) struct Abilities {
    pub(crate) has_tls: bool,
    pub(crate) has_acme: bool,
}

#[derive(Clone, PartialEq)]
pub(crate) struct AdminToken(pub(crate) Arc<str>);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum AccessLog {
    Off,
    Text,
    Json,
}

/// An empty variable counts as unset, so an empty `ADMIN_TOKEN` never opens the admin routes.
pub(crate) fn variable(name: &str) -> Result<Option<String>, BoxError> {
    let value = std::env::var_os(name).unwrap_or_default();
    let value = value.to_str().ok_or_else(|| format!("{name} is not UTF-8"))?.trim();
    Ok((!value.is_empty()).then(|| value.to_owned()))
}

pub(crate) fn access_log() -> Result<AccessLog, BoxError> {
    let known = [("off", AccessLog::Off), ("text", AccessLog::Text), ("json", AccessLog::Json)];
    Ok(variable("ACCESS_LOG")?
        .map_or(Ok(AccessLog::Off), |it| keyword("ACCESS_LOG", &it, known))?)
}

pub(crate) fn tls_port() -> Result<Option<u16>, BoxError> {
    port("TLS_PORT")
}

fn port(name: &str) -> Result<Option<u16>, BoxError> {
    let parse =
        |port: String| port.parse().map_err(|_| format!("{name} is not a port number: {port}"));
    Ok(variable(name)?.map(parse).transpose()?)
}

/// `ADMIN_TOKEN`, or else a random one, which is printed.
pub(crate) fn admin_token() -> Result<AdminToken, BoxError> {
    if let Some(token) = variable("ADMIN_TOKEN")? {
        return Ok(AdminToken(token.into()));
    }
    let token = uuid::Uuid::new_v4().simple().to_string();
    println!("admin token: {token}");
    Ok(AdminToken(token.into()))
}

pub(crate) fn state_folder() -> Result<Option<PathBuf>, BoxError> {
    Ok(variable("STATE_DIR")?.map(PathBuf::from))
}

pub(crate) fn listener() -> Result<Server, BoxError> {
    let (tls_port, balancers) = (tls_port()?, variable("PROXY_PROTOCOL")?);
    let server = server()
        .bind(variable("HOST")?.unwrap_or_else(|| "127.0.0.1".into()))
        .port(port("PORT")?.unwrap_or(3002))
        .proxy_protocol(balancers.iter().flat_map(|list| list.split(',')).map(str::trim))
        .connection_limit(connections::limit(if tls_port.is_some() { 2 } else { 1 })?);
    Ok(tls_port.into_iter().fold(server, Server::tls_port))
}

/// The admin routes' own server, if they have one.
pub(crate) fn admin_listener() -> Result<Option<Server>, BoxError> {
    match (variable("ADMIN_HOST")?, port("ADMIN_PORT")?) {
        (Some(_), None) => Err("ADMIN_HOST needs ADMIN_PORT".into()),
        (host, port) => {
            let server = server().bind(host.unwrap_or_else(|| "127.0.0.1".into()));
            Ok(port.map(|port| server.port(port).connection_limit(connections::ADMIN)))
        }
    }
}

/// Replicas have to share their certificates, so with Redis those are kept there.
pub(crate) fn acme(redis: Option<&Redis>) -> Result<Option<Issuer>, BoxError> {
    let Some(directory) = variable("ACME_DIRECTORY")? else { return Ok(None) };
    if tls_port()?.is_none() {
        return Err("ACME_DIRECTORY needs TLS_PORT".into());
    }
    let storage = redis.map(Storage::redis).or(state_folder()?.map(Storage::folder));
    let issuer = issuer(directory, storage.ok_or("ACME_DIRECTORY needs STATE_DIR, or --redis")?);
    Ok(Some(variable("ACME_CONTACT")?.into_iter().fold(issuer, Issuer::contact)))
}
