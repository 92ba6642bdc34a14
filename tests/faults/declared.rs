//! A length that a client declares never sizes an allocation.

use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use trellis_http::extract::{Multipart, Uploads, file_upload};
use trellis_http::prelude::*;

use crate::is_alone;
use crate::support::*;

const DECLARED: u64 = 1 << 50;

async fn first_field(mut form: Multipart) -> Result<String, HttpError> {
    form.next_field().await?.ok_or(StatusCode::NO_CONTENT)?.text().await
}

#[tokio::test]
async fn a_body_that_declares_a_petabyte_costs_what_it_sends() {
    if !is_alone(256) {
        return;
    }
    let unlimited = route("/")
        .body_limit(usize::MAX)
        .child(post("/json", |_: Json<Value>| async {}))
        .child(post("/form", |_: Form<Value>| async {}))
        .child(post("/text", first_field))
        .child(file_upload().max_size(u64::MAX).child(post("/files", |_: Uploads| async {})));
    let (_root, address) = start(server().port(0).child(unlimited)).await;
    let part = |names| {
        format!(
            "--X\r\ncontent-disposition: form-data; {names}\r\ncontent-length: {DECLARED}\r\n\r\nsome text"
        )
    };
    let multipart = "multipart/form-data; boundary=X";
    for (path, content_type, body) in [
        ("json", "application/json", "[1,".into()),
        ("form", "application/x-www-form-urlencoded", "a=1".into()),
        ("text", multipart, part("name=a")),
        ("files", multipart, part("name=a")),
        ("files", multipart, part("name=a; filename=b")),
    ] {
        for length in [
            format!("content-length: {DECLARED}\r\n\r\n"),
            format!("transfer-encoding: chunked\r\n\r\n{DECLARED:x}\r\n"),
        ] {
            let head = format!("POST /{path} HTTP/1.1\r\nhost: a\r\ncontent-type: {content_type}");
            let mut stream = TcpStream::connect(address).await.unwrap();
            stream.write_all(format!("{head}\r\n{length}{body}").as_bytes()).await.unwrap();
            stream.shutdown().await.unwrap();
            let mut reply = String::new();
            soon(stream.read_to_string(&mut reply)).await.unwrap();
            assert!(reply.starts_with("HTTP/1.1 400"), "{path} {length}: {reply}");
        }
    }
}
