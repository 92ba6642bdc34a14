//! Making the tables and triggers, and checking their format.

use tokio_postgres::{Client, IsolationLevel, Transaction};
use trellis_http::BoxError;

const FORMAT: i32 = 1;

/// The key of the advisory lock under which one replica at a time installs.
const INSTALL_LOCK: i64 = i64::from_be_bytes(*b"\0tenants");

const INSTALLED: &str = "
    SELECT to_regclass('tenants_format') IS NOT NULL AS has_format,
           to_regclass('tenants_changes') IS NOT NULL AND count(*) = 2 AS has_the_rest
    FROM pg_trigger
    WHERE tgrelid = to_regclass('tenants') AND tgname IN ('tenants_changed', 'tenants_truncated')";

/// Makes whatever is absent. A complete schema is left alone, so a start blocks no writer.
pub(crate) async fn install(client: &mut Client) -> Result<(), BoxError> {
    // At a stricter level, the replica that waited for the lock would not see the other's work.
    let builder = client.build_transaction().isolation_level(IsolationLevel::ReadCommitted);
    let transaction = builder.start().await?;
    transaction.execute("SELECT pg_advisory_xact_lock($1)", &[&INSTALL_LOCK]).await?;
    let installed = transaction.query_one(INSTALLED, &[]).await?;
    let has_format: bool = installed.try_get("has_format")?;
    if has_format {
        check_format(&transaction).await?;
    }
    if !(has_format && installed.try_get("has_the_rest")?) {
        transaction.batch_execute(include_str!("schema.sql")).await?;
    }
    Ok(transaction.commit().await?)
}

pub(crate) async fn check_format(transaction: &Transaction<'_>) -> Result<(), BoxError> {
    let row = transaction.query_one("SELECT max(version) FROM tenants_format", &[]).await?;
    match row.try_get(0)? {
        Some(FORMAT) => Ok(()),
        Some(found @ FORMAT..) => Err(format!(
            "the tenants table has format {found}, but this program knows only format {FORMAT}; \
             run a newer version"
        )
        .into()),
        _ => Err("the table tenants_format holds no valid version".into()),
    }
}
