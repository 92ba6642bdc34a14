//! HTTPS to the authority. A request that meets a passing error is repeated.
//!
//! It is repeated as it was signed. If the authority has used up its nonce, it says so, and
//! instant-acme signs the request afresh.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use http::header::RETRY_AFTER;
use http::{HeaderMap, StatusCode};
use http_body_util::BodyExt;
use instant_acme::{BodyWrapper, BytesResponse, Error, HttpClient, Problem};
use parking_lot::Mutex;

use crate::BoxError;
use crate::state::Backoff;
use crate::support::fetch::Fetcher;
use crate::support::roots;

const TIMEOUT: Duration = Duration::from_secs(30);
const MOST_BYTES: usize = 1 << 20;
/// The longest window among Let's Encrypt's rate limits.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(7 * 24 * 3600);
const BAD_NONCE: &str = "urn:ietf:params:acme:error:badNonce";
const REPEATS: u32 = 3;
const BACKOFF: Backoff = Backoff::new(Duration::from_millis(500), Duration::from_secs(2));
/// A longer `Retry-After` ends the order.
const LONGEST_PAUSE: Duration = Duration::from_secs(20);

#[derive(Clone)]
pub(super) struct Transport {
    fetcher: Fetcher,
    /// instant-acme's errors leave it out.
    last: Arc<Mutex<Advice>>,
}

/// What an answer says about the next request.
#[derive(Clone, Default)]
pub(super) struct Advice {
    pub(super) retry_after: Duration,
    /// Whether the same request may succeed later: there was no answer, a 5xx, a 429 or a stale nonce.
    pub(super) is_passing: bool,
    /// If it tells the client to slow down, and names no identifier formally: its text.
    limit: Option<String>,
}

impl Advice {
    /// Whether the limit would meet any other name too. Authorities tell that only in words: one that
    /// is about a name mentions it or its registered domain, or else "identifiers".
    pub(super) fn is_for_account(&self, name: &str) -> bool {
        let is_about_name = |word: &str| {
            let is_parent = word.contains('.') && name.ends_with(&format!(".{word}"));
            word == name || is_parent || word.starts_with("identifier")
        };
        self.limit.as_ref().is_some_and(|text| {
            let words = text.split(|c: char| !c.is_ascii_alphanumeric() && !".-".contains(c));
            !words.map(|word| word.trim_matches('.')).any(is_about_name)
        })
    }
}

impl Transport {
    pub(super) fn new(roots: Option<&[u8]>) -> Result<Self, &'static str> {
        let tls = Some(roots::trusting(roots)?);
        let names = ["the authority", "its answer"];
        let fetcher = Fetcher { tls, timeout: TIMEOUT, most_bytes: MOST_BYTES, names };
        Ok(Self { fetcher, last: Arc::default() })
    }

    /// One with an `advice` of its own, which its clones share.
    pub(super) fn fresh(&self) -> Self {
        Self { fetcher: self.fetcher.clone(), last: Arc::default() }
    }

    /// That of the last answer.
    pub(super) fn advice(&self) -> Advice {
        self.last.lock().clone()
    }

    async fn send(
        self,
        request: http::Request<BodyWrapper<Bytes>>,
    ) -> Result<BytesResponse, BoxError> {
        let (head, body) = request.into_parts();
        let request = http::Request::from_parts(head, body.collect().await?.to_bytes());
        for repeat in 1..=REPEATS {
            let outcome = self.fetcher.send(request.clone()).await;
            let asked = outcome.as_ref().ok().and_then(|answer| retry_after(answer.headers()));
            let is_passing = match &outcome {
                Ok(answer) if answer.status() == StatusCode::TOO_MANY_REQUESTS => asked.is_some(),
                Ok(answer) => answer.status().is_server_error(),
                // That is how rustls refuses a certificate.
                Err(error) => {
                    error.downcast_ref().map(io::Error::kind) != Some(io::ErrorKind::InvalidData)
                }
            };
            if !is_passing || asked.is_some_and(|pause| pause > LONGEST_PAUSE) {
                return self.conclude(outcome);
            }
            // For its advice, in case the repeat gets no further than its nonce.
            let _ = self.conclude(outcome);
            tokio::time::sleep(BACKOFF.pause(repeat).max(asked.unwrap_or_default())).await;
        }
        self.conclude(self.fetcher.send(request).await)
    }

    fn conclude(
        &self,
        outcome: Result<http::Response<Bytes>, BoxError>,
    ) -> Result<BytesResponse, BoxError> {
        let mut advice = self.last.lock();
        let earlier =
            std::mem::replace(&mut *advice, Advice { is_passing: true, ..Advice::default() });
        let (mut parts, body) = outcome?.into_parts();
        let problem = serde_json::from_slice::<Problem>(&body).ok();
        let kind = problem.as_ref().and_then(|problem| problem.r#type.as_deref());
        if parts.status == StatusCode::BAD_REQUEST && kind == Some(BAD_NONCE) {
            *advice = Advice { is_passing: true, ..earlier };
            return Ok(BytesResponse { parts, body: Box::new(body) });
        }
        advice.is_passing =
            parts.status.is_server_error() || parts.status == StatusCode::TOO_MANY_REQUESTS;
        let pause = retry_after(&parts.headers).map(|pause| pause.min(LONGEST_RETRY_AFTER));
        advice.retry_after = pause.unwrap_or_default();
        // instant-acme adds it to the time unchecked.
        parts.headers.remove(RETRY_AFTER);
        parts.headers.extend(pause.map(|pause| (RETRY_AFTER, pause.as_secs().into())));

        // Its directory and its nonces are read without a look at the status.
        if parts.status < StatusCode::MULTIPLE_CHOICES || parts.status == StatusCode::BAD_REQUEST {
            return Ok(BytesResponse { parts, body: Box::new(body) });
        }
        let is_limit = parts.status == StatusCode::TOO_MANY_REQUESTS
            || parts.status == StatusCode::SERVICE_UNAVAILABLE && pause.is_some();
        if is_limit && problem.as_ref().is_none_or(|it| it.subproblems.is_empty()) {
            let detail = problem.as_ref().and_then(|it| it.detail.as_deref());
            advice.limit = Some(detail.unwrap_or_default().to_ascii_lowercase());
        }
        let problem = problem.map(|it| format!(": {it}")).unwrap_or_default();
        Err(format!("it answered {}{problem}", parts.status).into())
    }
}

impl HttpClient for Transport {
    fn request(
        &self,
        request: http::Request<BodyWrapper<Bytes>>,
    ) -> Pin<Box<dyn Future<Output = Result<BytesResponse, Error>> + Send>> {
        let sending = self.clone().send(request);
        Box::pin(async { sending.await.map_err(Error::Other) })
    }
}

fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let value = headers.get(RETRY_AFTER)?.to_str().ok()?;
    let until = || httpdate::parse_http_date(value).ok()?.duration_since(SystemTime::now()).ok();
    value.parse().ok().map(Duration::from_secs).or_else(until)
}
