//! A file that is ready to be sent, and the response that sends it.

use std::fs::{File, Metadata};
use std::io;
use std::sync::Arc;

use http::header::{
    ACCEPT_RANGES, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE,
    ETAG, LAST_MODIFIED, VARY,
};
use http::{HeaderValue, StatusCode};

use super::body::{self, Contents};
use super::cache::{self, Key, Room};
use super::conditions::{self, Outcome};
use super::media_type;
use super::version::{Stamp, Version};
use crate::{Request, Response};

pub(super) struct Loaded {
    pub(super) contents: Contents,
    pub(super) has_private_key: bool,
    version: Version,
    media_type: HeaderValue,
    last_modified: Option<HeaderValue>,
}

impl Loaded {
    /// From the cache, or else read and put there. `name` gives it its type. It blocks.
    pub(super) fn of(
        key: Key<'_>,
        name: &str,
        file: File,
        metadata: &Metadata,
    ) -> io::Result<Arc<Self>> {
        let stamp = Stamp::trusted(metadata);
        if let Some(cached) = stamp.and_then(|stamp| cache::get(key, stamp)) {
            return Ok(cached);
        }
        let room = stamp.and_then(|_| Room::for_file(metadata.len()));
        let cached_as = stamp.filter(|_| room.is_some());
        let contents = match room {
            Some(room) => Contents::InMemory(room.fill(body::read(&file, 0, metadata.len())?)),
            None => Contents::new(file, metadata.len())?,
        };
        let version = Version::of(stamp, &contents)?;
        let loaded = Arc::new(Self {
            has_private_key: contents.has_private_key(),
            media_type: header(media_type::of(name))?,
            last_modified: version.date.map(|date| header(date.to_string())).transpose()?,
            version,
            contents,
        });
        cached_as.inspect(|stamp| cache::insert(key, *stamp, &loaded));
        Ok(loaded)
    }

    pub(super) fn respond(
        &self,
        request: &Request,
        coding: Option<&'static str>,
        cache_control: &HeaderValue,
    ) -> io::Result<Response> {
        let (mut response, length) = (Response::default(), self.contents.len());
        *response.headers_mut() = http::HeaderMap::with_capacity(12);
        response.headers_mut().insert(VARY, const { HeaderValue::from_static("accept-encoding") });
        let (status, part) = match conditions::evaluate(request, &self.version, length) {
            Outcome::Whole => (StatusCode::OK, 0..length),
            // With its content, so that middleware gives it the headers of the 200. The server drops it.
            Outcome::NotModified => (StatusCode::NOT_MODIFIED, 0..length),
            Outcome::Part(part) => {
                let range = format!("bytes {}-{}/{length}", part.start, part.end - 1);
                response.headers_mut().insert(CONTENT_RANGE, header(range)?);
                (StatusCode::PARTIAL_CONTENT, part)
            }
            Outcome::Refused(status) => {
                if status == StatusCode::RANGE_NOT_SATISFIABLE {
                    response
                        .headers_mut()
                        .insert(CONTENT_RANGE, header(format!("bytes */{length}"))?);
                }
                *response.status_mut() = status;
                return Ok(response);
            }
        };
        (*response.status_mut(), *response.body_mut()) = (status, self.contents.body(part));

        let headers = response.headers_mut();
        headers.insert(CONTENT_TYPE, self.media_type.clone());
        if let Some(coding) = coding {
            headers.insert(CONTENT_ENCODING, HeaderValue::from_static(coding));
        }
        // Middleware would otherwise take an empty 304 for one that has left its content out.
        if length == 0 {
            headers.insert(CONTENT_LENGTH, 0.into());
        }
        headers.insert(CACHE_CONTROL, cache_control.clone());
        headers.insert(ACCEPT_RANGES, const { HeaderValue::from_static("bytes") });
        if let Some(tag) = &self.version.tag {
            headers.insert(ETAG, tag.clone());
        }
        if let Some(date) = &self.last_modified {
            headers.insert(LAST_MODIFIED, date.clone());
        }
        Ok(response)
    }
}

fn header(text: String) -> io::Result<HeaderValue> {
    text.try_into().map_err(io::Error::other)
}
