//! One request as it is sent to a backend, and the response as it is handed on.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use http::header::{
    CONNECTION, CONTENT_LENGTH, CONTENT_LOCATION, LOCATION, TRANSFER_ENCODING, UPGRADE,
};
use http::{HeaderMap, Method, StatusCode, Version};
use http_body::Body as _;
use hyper::upgrade::OnUpgrade;
use tokio::time::{Instant, sleep};

use super::download::{Download, Lease, Reuse};
use super::upload::Upload;
use super::{GRACE, Settings, headers, keep_alive, spelling, target, tunnel};
use crate::support::bodies;
use crate::support::callback::BoxFuture;
use crate::support::headers::lists;
use crate::upstream::client::{Connection, Failure, Need, Patience, PoolLimits};
use crate::upstream::group::{Member, Roster};
use crate::{Body, HttpError, Request, Response};

pub(super) struct Exchange<'a> {
    pub(super) request: Request,
    settings: &'a Settings,
    timeout: Duration,
    is_grpc: bool,
    upgrade: Option<OnUpgrade>,
    /// `None` for a request with no body.
    upload: Option<Upload>,
    /// Whether the last try was on a connection from the pool.
    pub(super) was_reused: bool,
}

pub(super) struct Answer {
    response: http::Response<Body>,
    survey: headers::Survey,
    lease: Lease,
}

impl Answer {
    pub(super) fn status(&self) -> StatusCode {
        self.response.status()
    }
}

/// Why a request has no response.
pub(super) struct Unanswered {
    pub(super) error: HttpError,
    /// The code with which the last backend reset it.
    pub(super) reset: Option<h2::Reason>,
}

impl From<HttpError> for Unanswered {
    fn from(error: HttpError) -> Self {
        Self { error, reset: None }
    }
}

impl<'a> Exchange<'a> {
    pub(super) fn new(
        mut request: Request,
        settings: &'a Settings,
        timeout: Duration,
        is_grpc: bool,
    ) -> Self {
        let upgrade = websocket(&mut request);
        // Either side of a call may be silent for as long as its deadline allows.
        let body = if is_grpc { request.take_body_without_timeout() } else { request.take_body() };
        let upload = (!body.is_end_stream()).then(|| Upload::of(body));
        Self { request, settings, timeout, is_grpc, upgrade, upload, was_reused: false }
    }

    pub(super) fn has_its_body(&self) -> bool {
        self.upload.as_ref().is_none_or(Upload::is_whole)
    }

    /// Whether it can be sent again after a backend may have acted on it.
    pub(super) fn is_repeatable(&self) -> bool {
        self.upload.is_none() && self.request.method().is_idempotent()
    }

    /// With `is_fresh`, no idle connection is used.
    pub(super) async fn send(
        &mut self,
        member: &Arc<Member>,
        roster: &Roster,
        is_fresh: bool,
    ) -> Result<Answer, Failure> {
        let (pool, limits, in_flight) = (&member.pool, &roster.rules.limits, member.health.begin());
        if self.upload.is_some() && pool.is_http_1_0.load(Relaxed) {
            Box::pin(self.measure_body()).await.map_err(Failure::Client)?;
        }
        let (taken, rest) = target::split(&self.request);
        let target = target::path_and_query(&member.url, rest, &self.request, self.settings)
            .map_err(Failure::Client)?;
        let fields =
            headers::outgoing(&self.request, &target::prefix(taken), &member.url, self.settings)
                .map_err(Failure::Client)?;
        let need = if headers::signs_connection_in(&fields) {
            Need::Private(self.request.peer_addr())
        } else if self.upgrade.is_some() {
            Need::Http1
        } else {
            Need::Any
        };
        let mut connection = match if is_fresh { None } else { pool.take(need, limits) } {
            Some(connection) => connection,
            None => Box::pin(connect(member, roster, need)).await?,
        };
        self.was_reused = connection.is_reused();

        let is_chunked = self.upload.as_ref().is_some_and(|upload| !upload.has_length());
        let mut outgoing =
            self.outgoing(member, target, fields, &connection).map_err(Failure::Client)?;
        if self.upgrade.is_some() {
            *outgoing.extensions_mut() = Box::pin(spelling::of_handshake()).await;
        }
        let waited = || self.upload.as_ref().map_or(self.timeout, Upload::waited);
        let patience = Patience { timeout: self.timeout, used: Some(&waited) };
        let response = match &mut connection {
            Connection::Http1(connection) => connection.send(outgoing, patience).await,
            Connection::Http2(connection) => Box::pin(connection.send(outgoing, patience)).await,
        }?;

        let is_http_1_0 = response.version() == Version::HTTP_10;
        if pool.is_http_1_0.load(Relaxed) != is_http_1_0 {
            pool.is_http_1_0.store(is_http_1_0, Relaxed);
        }
        if is_http_1_0 && is_chunked && response.status().as_u16() < 400 {
            return Err(Failure::Invalid(
                "it speaks HTTP/1.0, and may not have read a chunked body".into(),
            ));
        }
        let survey = headers::Survey::of(response.headers());
        let (member, reuse) = (Arc::clone(member), reuse(&response, survey, need, limits));
        Ok(Answer {
            response,
            survey,
            lease: Lease { member, connection: Some(connection), reuse, _in_flight: in_flight },
        })
    }

    /// Reads a body of unknown length into memory, for a backend that knows no chunks.
    async fn measure_body(&mut self) -> Result<(), HttpError> {
        let unmeasured = self.upload.as_ref().filter(|upload| !upload.has_length());
        if let Some(body) = unmeasured.and_then(|upload| upload.restart(false)) {
            self.upload = Some(Upload::of(body.to_bytes(self.request.body_limit()).await?.into()));
        }
        Ok(())
    }

    fn outgoing(
        &self,
        member: &Member,
        target: http::uri::PathAndQuery,
        fields: HeaderMap,
        connection: &Connection,
    ) -> Result<http::Request<Body>, HttpError> {
        let is_http2 = matches!(connection, Connection::Http2(_));
        let body = match &self.upload {
            Some(upload) => upload.restart(is_http2).ok_or(StatusCode::BAD_GATEWAY)?,
            None => Body::empty(),
        };
        let mut outgoing = http::Request::new(body);
        (*outgoing.method_mut(), *outgoing.headers_mut()) = (self.request.method().clone(), fields);
        // From the body itself, since middleware may have replaced it.
        let length = outgoing.body().size_hint().exact();
        if !is_http2 {
            let awaits_100 = self.upload.is_some() && !member.pool.is_http_1_0.load(Relaxed);
            let (fields, is_upgrade) = (outgoing.headers_mut(), self.upgrade.is_some());
            headers::frame_http1(fields, &self.request, length, awaits_100, is_upgrade)?;
            *outgoing.uri_mut() = target.into();
        } else {
            let authority =
                headers::frame_http2(outgoing.headers_mut(), &self.request, length, &member.url)?;
            let url = http::Uri::builder().scheme(member.url.scheme.clone()).authority(authority);
            *outgoing.uri_mut() =
                url.path_and_query(target).build().map_err(HttpError::internal)?;
        }
        self.upload.iter().for_each(|upload| upload.begin(&mut outgoing));
        Ok(outgoing)
    }

    pub(super) fn finish(
        self,
        Answer { mut response, survey, mut lease }: Answer,
    ) -> Result<Response, Failure> {
        let (status, mut fields) = (response.status(), mem::take(response.headers_mut()));
        let is_websocket =
            status == StatusCode::SWITCHING_PROTOCOLS && lists(&fields, UPGRADE, "websocket");
        if survey.has_hop_by_hop {
            if headers::has_other_coding(&fields) {
                return Err(Failure::Invalid(
                    "it used a transfer coding other than chunked".into(),
                ));
            } else if fields.contains_key(TRANSFER_ENCODING) {
                fields.remove(CONTENT_LENGTH);
            }
            headers::strip(&mut fields);
        }
        for name in [LOCATION, CONTENT_LOCATION].into_iter().filter(|_| survey.has_location) {
            if let Some(location) = fields.get_mut(name)
                && let Some(ours) = target::relocate(&lease.member.url, location, &self.request)
            {
                *location = ours;
            }
        }
        if let Some(edit) = &self.settings.edit_response {
            edit(&self.request, &mut fields);
        }
        let body = if status == StatusCode::SWITCHING_PROTOCOLS {
            let unasked = || Failure::Invalid("it switched protocols unasked".into());
            let client = self.upgrade.filter(|_| is_websocket).ok_or_else(unasked)?;
            headers::mark_upgrade(&mut fields).map_err(|error| Failure::Invalid(error.into()))?;
            detach(&mut lease, sleep(self.timeout));
            let tunnel = tunnel::run(client, hyper::upgrade::on(response), self.request.closing());
            tokio::spawn(async move { (tunnel.await, lease).0 });
            Body::empty()
        } else if self.request.method() == Method::HEAD {
            bodies::omitted()
        } else {
            self.download(response, lease, survey.is_event_stream)
        };
        let mut response = Response::new(body);
        (*response.status_mut(), *response.headers_mut()) = (status, fields);
        Ok(response)
    }

    fn download(
        &self,
        response: http::Response<Body>,
        mut lease: Lease,
        is_event_stream: bool,
    ) -> Body {
        // An upload that outlasts the head goes on, whether or not the response is being read.
        let upload =
            self.upload.clone().filter(|upload| upload.decide(response.status().is_success()));
        if let Some(upload) = &upload {
            detach(&mut lease, upload.clone().given_up(self.timeout));
        }
        let body = response.into_body();
        // The server ends an event stream at an unmount. Any other that may be endless is cut off.
        let cut_off = (!is_event_stream && body.size_hint().exact().is_none()).then(
            || -> BoxFuture<'_, _> {
                let closing = self.request.closing();
                Box::pin(async {
                    closing.await;
                    sleep(GRACE).await;
                })
            },
        );
        let timeout = (!is_event_stream && !self.is_grpc).then_some(self.timeout);
        Download::body(body, lease, timeout, cut_off, upload)
    }
}

/// Clients that always give up before the connect timeout would keep a frozen backend from failing.
/// So a long wait counts against it even if it is abandoned.
async fn connect(member: &Member, roster: &Roster, need: Need) -> Result<Connection, Failure> {
    const LONG: Duration = Duration::from_secs(1);

    struct Waiting<'a>(&'a Member, &'a Roster, Option<Instant>);

    impl Drop for Waiting<'_> {
        fn drop(&mut self) {
            if self.2.is_some_and(|since| since.elapsed() >= LONG) {
                self.1.suspect(self.0, &"a client gave up waiting for a connection to it");
            }
        }
    }

    let mut waiting = Waiting(member, roster, Some(Instant::now()));
    let connection = member.pool.connect(need, &roster.rules.limits).await;
    waiting.2.take();
    connection
}

fn detach(lease: &mut Lease, give_up: impl Future<Output = ()> + Send + 'static) {
    match lease.connection.take() {
        Some(Connection::Http1(connection)) => connection.detach(give_up),
        Some(Connection::Http2(mut connection)) => {
            connection.detach(give_up);
            lease.connection = Some(Connection::Http2(connection));
        }
        None => {}
    }
}

/// `None` if the connection must not serve again, though hyper would let it.
fn reuse(
    response: &http::Response<Body>,
    survey: headers::Survey,
    need: Need,
    limits: &PoolLimits,
) -> Option<Reuse> {
    let (status, fields) = (response.status(), response.headers());
    // hyper would send HTTP/1.0 from now on, and with it drop any body of unknown length.
    if response.version() != Version::HTTP_11 {
        return None;
    }
    // A body that comes all the same would be taken for the next response.
    let claims_body = || {
        fields.get(CONTENT_LENGTH).is_some_and(|length| length != "0")
            || fields.contains_key(TRANSFER_ENCODING)
    };
    if status == StatusCode::NO_CONTENT && claims_body() {
        return None;
    }
    let only_for = match need {
        // The next step of the sign-in has to come on this connection. Once signed in, it is closed.
        Need::Private(client) => Some(client.filter(|_| status == StatusCode::UNAUTHORIZED)?),
        Need::Any | Need::Http1 => None,
    };
    // With a margin, so that no request meets the backend's close on its way.
    let granted = survey.has_hop_by_hop.then(|| keep_alive::timeout(fields)).flatten();
    let granted = granted.map(|time| time - (time / 2).min(Duration::from_secs(1)));
    let idle_timeout = granted.map_or(limits.idle_timeout, |time| time.min(limits.idle_timeout));
    Some(Reuse { limits: PoolLimits { idle_timeout, ..*limits }, only_for })
}

/// No other upgrade is passed on. One to HTTP/2 would open a way to the upstream past every guard.
fn websocket(request: &mut Request) -> Option<OnUpgrade> {
    let upgrade = request.extensions_mut().remove()?;
    let is_asked = request.method() == Method::GET
        && request.version() == Version::HTTP_11
        && lists(request.headers(), CONNECTION, "upgrade")
        && lists(request.headers(), UPGRADE, "websocket");
    is_asked.then_some(upgrade)
}
