//! A connection whose request is answered before its body has arrived stays open, or says otherwise.

use std::net::SocketAddr;
use std::time::Duration;

use http_body_util::BodyExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use trellis_http::prelude::*;

use crate::support::*;

async fn read_head(stream: &mut TcpStream) -> String {
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        head.push(soon(stream.read_u8()).await.unwrap());
    }
    String::from_utf8(head).unwrap()
}

async fn serving(stall_timeout: Duration) -> (Root, SocketAddr) {
    // It lets go of the body only after the head has left, as a proxy does.
    let hold = |Path(status): Path<u16>, body: Body| async move {
        tokio::spawn(async { (tokio::time::sleep(Duration::from_millis(50)).await, body).0 });
        StatusCode::from_u16(status).unwrap()
    };
    let taste = |mut body: Body| async move { drop(body.frame().await) };
    let tree = server()
        .port(0)
        .stall_timeout(stall_timeout)
        .child(any("/ignore", || async {}))
        .child(post("/hold/:status", hold))
        .child(post("/taste", taste))
        .child(deny().child(post("/refuse", || async {})));
    start(tree).await
}

#[tokio::test]
async fn the_head_says_truly_whether_the_connection_goes_on() {
    let (_root, address) = serving(Duration::from_secs(30)).await;
    let sized = |length: usize| (format!("content-length: {length}"), "a".repeat(length));
    let chunked =
        || ("transfer-encoding: chunked".to_owned(), "1\r\na\r\n1\r\nb\r\n0\r\n\r\n".to_owned());
    let with = |more: &str, (fields, body): (String, String)| (format!("{fields}\r\n{more}"), body);
    for (line, (fields, body), early, stays) in [
        ("/refuse HTTP/1.1", sized(10), 0, true),
        ("/refuse HTTP/1.1", sized(10), 4, true),
        ("/refuse HTTP/1.1", sized(10), 10, true),
        ("/ignore HTTP/1.1", sized(256 << 10), 0, true),
        ("/missing HTTP/1.1", sized(10), 0, true),
        ("/taste HTTP/1.1", sized(10), 4, true),
        ("/hold/401 HTTP/1.1", sized(10), 0, true),
        ("/hold/200 HTTP/1.1", sized(1 << 20), 0, true),
        ("/hold/200 HTTP/1.1", chunked(), 0, true),
        ("/refuse HTTP/1.0", with("connection: keep-alive", sized(10)), 0, true),
        ("/ignore HTTP/1.1", sized((256 << 10) + 1), 0, false),
        ("/hold/200 HTTP/1.1", sized((16 << 20) + 1), 0, false),
        ("/hold/401 HTTP/1.0", with("connection: keep-alive", sized(1 << 20)), 0, false),
        ("/refuse HTTP/1.1", chunked(), 0, false),
        ("/taste HTTP/1.1", chunked(), 6, false),
        ("/hold/401 HTTP/1.1", sized(1 << 20), 0, false),
        ("/refuse HTTP/1.1", with("expect: 100-continue", sized(10)), 0, false),
        ("/refuse HTTP/1.1", with("connection: close", sized(10)), 0, false),
    ] {
        let (mut stream, (first, rest)) =
            (TcpStream::connect(address).await.unwrap(), body.split_at(early));
        let request = format!("POST {line}\r\nhost: a\r\n{fields}\r\n\r\n{first}");
        stream.write_all(request.as_bytes()).await.unwrap();
        let head = read_head(&mut stream).await;
        assert_eq!(!head.contains("connection: close"), stays, "{line} {fields}: {head}");
        assert!(stays || !head.contains("keep-alive"), "{head}");
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")).unwrap();
        stream.read_exact(&mut vec![0; length.parse().unwrap()]).await.unwrap();
        if stays {
            let next = format!("{rest}GET /ignore HTTP/1.1\r\nhost: a\r\n\r\n");
            soon(stream.write_all(next.as_bytes())).await.unwrap();
            assert!(read_head(&mut stream).await.contains(" 200 OK"), "{line} {fields}");
        } else {
            assert_eq!(soon(stream.read(&mut [0])).await.unwrap(), 0, "{line} {fields}");
        }
    }
}

#[tokio::test]
async fn a_rest_that_never_comes_ends_the_connection() {
    let (_root, address) = serving(Duration::from_millis(100)).await;
    let reply =
        exchange(address, "POST /refuse HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\na").await;
    assert!(reply.starts_with("HTTP/1.1 401"));
}
