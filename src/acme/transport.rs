//! HTTPS to the authority, with bounds on what it can answer.

use std::pin::Pin;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use http::header::RETRY_AFTER;
use http::{HeaderMap, StatusCode};
use http_body_util::{BodyExt, Limited};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::{self, connect::HttpConnector};
use hyper_util::rt::TokioExecutor;
use instant_acme::{BodyWrapper, BytesResponse, Error, HttpClient, Problem};
use parking_lot::Mutex;

use crate::BoxError;
use crate::support::roots;

const TIMEOUT: Duration = Duration::from_secs(30);
const MOST_BYTES: usize = 1 << 20;
/// The longest window among Let's Encrypt's rate limits.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(7 * 24 * 3600);

#[derive(Clone)]
pub(super) struct Transport {
    http: legacy::Client<HttpsConnector<HttpConnector>, BodyWrapper<Bytes>>,
    /// instant-acme's errors leave the header out.
    retry_after: Arc<Mutex<Duration>>,
}

impl Transport {
    pub(super) fn new(roots: Option<&[u8]>) -> Result<Self, &'static str> {
        let tls = HttpsConnectorBuilder::new().with_tls_config((*roots::trusting(roots)?).clone());
        let mut http = legacy::Client::builder(TokioExecutor::new());
        // Orders are months apart.
        http.pool_max_idle_per_host(0);
        let http = http.build(tls.https_only().enable_http1().build());
        Ok(Self { http, retry_after: Arc::default() })
    }

    /// One with a `retry_after` of its own, which its clones share.
    pub(super) fn fresh(&self) -> Self {
        Self { http: self.http.clone(), retry_after: Arc::default() }
    }

    /// What the last response asked for.
    pub(super) fn retry_after(&self) -> Duration {
        *self.retry_after.lock()
    }

    async fn send(
        self,
        request: http::Request<BodyWrapper<Bytes>>,
    ) -> Result<BytesResponse, BoxError> {
        let (mut parts, body) = self.http.request(request).await?.into_parts();
        let pause = retry_after(&parts.headers).map(|pause| pause.min(LONGEST_RETRY_AFTER));
        *self.retry_after.lock() = pause.unwrap_or_default();
        // instant-acme adds it to the time unchecked.
        parts.headers.remove(RETRY_AFTER);
        parts.headers.extend(pause.map(|pause| (RETRY_AFTER, pause.as_secs().into())));

        let body = Limited::new(body, MOST_BYTES).collect().await?.to_bytes();
        // Its directory and its nonces are read without a look at the status.
        if parts.status >= StatusCode::MULTIPLE_CHOICES && parts.status != StatusCode::BAD_REQUEST {
            let problem = serde_json::from_slice::<Problem>(&body).map(|it| format!(": {it}"));
            return Err(
                format!("it answered {}{}", parts.status, problem.unwrap_or_default()).into()
            );
        }
        Ok(BytesResponse { parts, body: Box::new(body) })
    }
}

impl HttpClient for Transport {
    fn request(
        &self,
        request: http::Request<BodyWrapper<Bytes>>,
    ) -> Pin<Box<dyn Future<Output = Result<BytesResponse, Error>> + Send>> {
        let sending = tokio::time::timeout(TIMEOUT, self.clone().send(request));
        Box::pin(async {
            let late = |_| Err(format!("it did not answer within {TIMEOUT:?}").into());
            sending.await.unwrap_or_else(late).map_err(Error::Other)
        })
    }
}

fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let value = headers.get(RETRY_AFTER)?.to_str().ok()?;
    let until = || httpdate::parse_http_date(value).ok()?.duration_since(SystemTime::now()).ok();
    value.parse().ok().map(Duration::from_secs).or_else(until)
}
