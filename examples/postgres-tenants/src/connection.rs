//! One connection that listens for changes, and notices when it has died.

use std::error::Error;
use std::future::poll_fn;
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_postgres::{AsyncMessage, Client, Config, NoTls};
use trellis_http::BoxError;

const HEARTBEAT: Duration = Duration::from_secs(3);
const TIMEOUT: Duration = Duration::from_secs(5);

/// The server gives up before `TIMEOUT`. Otherwise each attempt that waits for a lock would leave a
/// backend behind, until the server had no connections left.
const SETUP: &str = "SET statement_timeout = '4s';
    SET idle_in_transaction_session_timeout = '4s';
    LISTEN tenants";

pub(crate) struct Connection {
    pub(crate) client: Client,
    notifications: watch::Receiver<()>,
    driver: JoinHandle<()>,
}

impl Connection {
    /// It listens before anything is read, so that no change falls between the two.
    pub(crate) async fn open(config: &Config) -> Result<Self, BoxError> {
        let (client, mut socket) = config.connect(NoTls).await?;
        let (notify, notifications) = watch::channel(());
        let driver = tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|cx| socket.poll_message(cx)).await {
                if let AsyncMessage::Notification(_) = message {
                    notify.send_replace(());
                }
            }
        });
        let connection = Self { client, notifications, driver };
        connection.client.batch_execute(SETUP).await?;
        Ok(connection)
    }

    /// Waits for a notification, and fails if the connection is lost first. It is cancel-safe.
    pub(crate) async fn notified(&mut self) -> Result<(), BoxError> {
        loop {
            match timeout(HEARTBEAT, self.notifications.changed()).await {
                Ok(notified) => return notified.map_err(|_| "connection closed".into()),
                Err(_) => attempt(async { Ok(self.client.check_connection().await?) }).await?,
            }
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // The driver would otherwise wait for a dead server's answer, and keep the socket open.
        self.driver.abort();
    }
}

/// Runs `work` under the timeout, and adds to a driver's error the cause that its text leaves out.
pub(crate) async fn attempt<T>(
    work: impl Future<Output = Result<T, BoxError>>,
) -> Result<T, BoxError> {
    let result = timeout(TIMEOUT, work).await;
    let result = result.map_err(|_| format!("PostgreSQL did not answer within {TIMEOUT:?}"))?;
    result.map_err(|error| match error.downcast_ref() {
        Some(error) => describe(error).into(),
        None => error,
    })
}

fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        // The detail is left out, since it can quote a row with its keys.
        (Some(refusal), _) => format!("PostgreSQL: {}", refusal.message()),
        (None, Some(cause)) => format!("PostgreSQL: {error}: {cause}"),
        (None, None) => format!("PostgreSQL: {error}"),
    }
}
