//! A multi-tenant service whose tenants are the rows of a PostgreSQL table.
//!
//! `docs/postgres-tenants.md` gives the table, the admin routes and the settings.

mod admin;
#[path = "../../common/mod.rs"]
mod common;
mod connection;
mod database_url;
mod schema;
mod store;
mod tenant;

use std::process::ExitCode;

use trellis_http::prelude::*;
use trellis_http::{BoxError, source::Source};

use crate::store::Table;

async fn run() -> Result<(), BoxError> {
    let config = database_url::from_env()?;
    let host = common::variable("HOST")?.unwrap_or_else(|| "127.0.0.1".into());
    let port = common::port(3004)?;

    let tenants = Source::new("tenants", Table::open(config).await?, tenant::parse);
    let app = server()
        .bind(host)
        .port(port)
        .child(tenants.try_each(tenant::tenant))
        .child(admin::admin(&common::admin_token()?, &tenants));
    let root = mount(app).await?;
    tenants.sync().await?;
    common::serve(&root).await
}

#[tokio::main]
async fn main() -> ExitCode {
    common::main(run()).await
}
