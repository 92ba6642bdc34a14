//! Reading `DATABASE_URL` without ever quoting it.

use tokio_postgres::Config;
use tokio_postgres::config::SslMode;
use trellis_http::BoxError;

const FORM: &str =
    "give postgres://user:password@host:5432/database, with each part percent-encoded";

pub(crate) fn from_env() -> Result<Config, BoxError> {
    let url = crate::common::variable("DATABASE_URL")?;
    let url = url.ok_or_else(|| format!("DATABASE_URL is not set; {FORM}"))?;
    let config = parse(&url).ok_or_else(|| format!("DATABASE_URL is malformed; {FORM}"))?;
    if config.get_ssl_mode() == SslMode::Require {
        return Err("DATABASE_URL requires TLS, which this program does not support".into());
    }
    Ok(config)
}

/// The driver's error is dropped, since it quotes the text at fault.
fn parse(url: &str) -> Option<Config> {
    let config: Config = url.parse().ok()?;
    let has_host = !config.get_hosts().is_empty() || !config.get_hostaddrs().is_empty();
    // A stray `@` or a missing `?` moves the password into a name, which the server's errors quote.
    let names = [config.get_user(), config.get_dbname()];
    let is_misread =
        url.matches('@').count() > 1 || names.iter().flatten().any(|name| name.contains('='));
    (has_host && !is_misread).then_some(config)
}
