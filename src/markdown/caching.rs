//! Validators for pages. They are made from what is sent, since a layout may change when no file has.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use http::header::{CACHE_CONTROL, ETAG, IF_NONE_MATCH};
use http::{HeaderValue, StatusCode};
use http_body::Body as _;
use sha2::{Digest, Sha256};

use crate::support::headers::vary;
use crate::view::Nonce;
use crate::{HttpError, Next, Request, Response};

pub(super) async fn revalidate(
    cache_control: HeaderValue,
    request: Request,
    next: Next,
) -> Result<Response, HttpError> {
    let held =
        request.headers().get_all(IF_NONE_MATCH).iter().filter_map(|list| list.to_str().ok());
    let held = held.collect::<Vec<_>>().join(",");
    let nonce = request.extensions().get::<Nonce>().map(Nonce::to_string);

    let mut response = next.run(request).await;
    vary(response.headers_mut(), "accept");
    if response.status() != StatusCode::OK {
        return Ok(response);
    }
    response.headers_mut().entry(CACHE_CONTROL).or_insert(cache_control);
    // A layout that streams has not said everything yet.
    if response.body().size_hint().exact().is_none() {
        return Ok(response);
    }
    let body = std::mem::take(response.body_mut()).to_bytes(usize::MAX).await?;
    let text = String::from_utf8_lossy(&body);
    // Weak, since the nonce is left out and the body may yet be compressed.
    let tag = format!(
        "\"{}\"",
        digest(&nonce.map_or(text.clone(), |nonce| text.replace(&nonce, "").into()))
    );
    response
        .headers_mut()
        .insert(ETAG, format!("W/{tag}").try_into().map_err(HttpError::internal)?);

    let mut held = held.split(',').map(|other| other.trim().trim_start_matches("W/"));
    if held.any(|other| other == tag || other == "*") {
        *response.status_mut() = StatusCode::NOT_MODIFIED;
    }
    // Also in a 304, so that middleware gives it the headers of the 200. The server drops it.
    *response.body_mut() = body.into();
    Ok(response)
}

fn digest(text: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(&Sha256::digest(text)[..18])
}
