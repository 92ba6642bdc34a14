//! An issuer on loopback, whose answer a test can change or hold back.

use std::time::Duration;

use tokio::sync::watch;
use trellis_http::Server;
use trellis_http::auth::JwtKeys;
use trellis_http::prelude::*;

use crate::signing::{Signer, key_set};
use crate::support::{soon, start};

pub(crate) struct Issuer {
    pub(crate) port: u16,
    /// `None` holds requests until there is one.
    answer: watch::Sender<Option<(u16, String)>>,
    /// The target of each request so far.
    pub(crate) requests: watch::Sender<Vec<String>>,
    _root: Root,
}

impl Issuer {
    pub(crate) async fn start(signers: &[Signer]) -> Self {
        Self::on(server().port(0), signers).await
    }

    pub(crate) async fn on(server: Server, signers: &[Signer]) -> Self {
        let answer = watch::Sender::new(Some((200, key_set(signers))));
        let requests = watch::Sender::new(Vec::new());
        let (mut answers, seen) = (answer.subscribe(), requests.clone());
        let respond = move |request: Request| async move {
            seen.send_modify(|seen| seen.push(request.uri().to_string()));
            let (status, body) = answers.wait_for(Option::is_some).await.unwrap().clone().unwrap();
            (StatusCode::from_u16(status).unwrap(), [("location", "/moved")], body)
        };
        let (_root, address) = start(server.child(get("/*", respond))).await;
        Self { port: address.port(), answer, requests, _root }
    }

    pub(crate) fn url(&self) -> String {
        format!("http://127.0.0.1:{}/keys", self.port)
    }

    pub(crate) fn keys(&self) -> JwtKeys {
        JwtKeys::url(self.url())
    }

    pub(crate) fn publish(&self, signers: &[Signer]) {
        self.answer(200, key_set(signers));
    }

    pub(crate) fn answer(&self, status: u16, body: impl Into<String>) {
        self.answer.send_replace(Some((status, body.into())));
    }

    pub(crate) fn hang(&self) {
        self.answer.send_replace(None);
    }

    pub(crate) fn fetches(&self) -> usize {
        self.requests.borrow().len()
    }

    pub(crate) async fn fetched(&self, times: usize) {
        soon(self.requests.subscribe().wait_for(|seen| seen.len() >= times)).await.unwrap();
    }
}

/// Moves tokio's clock on. It runs in between, or it would skip ahead whenever a socket is awaited.
pub(crate) async fn skip(seconds: u64) {
    tokio::time::pause();
    tokio::time::advance(Duration::from_secs(seconds)).await;
    tokio::time::resume();
}
