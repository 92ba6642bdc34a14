//! The limits on what other servers send: a balancer, a token issuer and a certificate authority.

use std::convert::Infallible;

use futures_util::{StreamExt, stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use trellis_http::acme::{Storage, certificate, issuer};
use trellis_http::auth::{JwtKeys, jwt};
use trellis_http::prelude::*;

use crate::authority::Authority;
use crate::is_alone;
use crate::statuses::{status_route, statuses};
use crate::support::*;

/// JSON of that length, which is both a key set with no keys and a directory with no URLs.
async fn padded(Path(length): Path<usize>) -> Body {
    let (json, blanks) = (Bytes::from(r#"{"keys":[]}"#), Bytes::from(vec![b' '; 1 << 16]));
    let rest = length - json.len();
    let start = stream::iter([json, blanks.slice(..rest % blanks.len())]);
    let chunks = start.chain(stream::repeat(blanks.clone()).take(rest / blanks.len()));
    Body::from_stream(chunks.map(Ok::<_, Infallible>))
}

#[tokio::test]
async fn a_key_set_and_an_authoritys_answer_are_read_up_to_their_limits() {
    if !is_alone(256) {
        return;
    }
    let (ca, folder) = (Authority::new("ca"), tempfile::tempdir().unwrap());
    let remote = server().port(0).tls(ca.certificate(&["127.0.0.1"]));
    let (_remote, address) = start(remote.child(get("/:length", padded))).await;
    let guard = |url| {
        let keys = JwtKeys::url(url).root_certificates(ca.pem());
        Element::from(jwt(keys).issuer("i").audience("a").child(text("/", "")))
    };
    let orders = |url| {
        let authority = issuer(url, Storage::folder(folder.path())).root_certificates(ca.pem());
        Element::from(authority.child(certificate("a.test")))
    };
    type Case<'a> = (&'a dyn Fn(String) -> Element, usize, &'a str, &'a str);
    let cases: [Case<'_>; 2] = [
        (&guard, 512 << 10, "no usable key", "larger than 512 KiB"),
        (&orders, 1 << 20, "missing field", "larger than 1024 KiB"),
    ];
    for (client, limit, read, refused) in cases {
        for (length, status) in [(limit, read), (limit + 1, refused), (4 << 30, refused)] {
            let client = client(format!("https://{address}/{length}"));
            let root = mount(fragment().child(status_route()).child(client)).await.unwrap();
            until(async || statuses(&root).await[0].contains(status)).await;
        }
    }
}

#[tokio::test]
async fn a_proxy_line_may_have_107_bytes() {
    let (_root, address) =
        start(server().port(0).proxy_protocol(["127.0.0.1"]).child(text("/", "served"))).await;
    for length in [107, 108, 1070] {
        let sent = format!("PROXY UNKNOWN {}\r\nGET / HTTP/1.0\r\n\r\n", "a".repeat(length - 16));
        let (mut stream, mut reply) = (TcpStream::connect(address).await.unwrap(), Vec::new());
        stream.write_all(sent.as_bytes()).await.unwrap();
        // A refusal may arrive as a reset.
        let _ = soon(stream.read_to_end(&mut reply)).await;
        assert_eq!(reply.ends_with(b"served"), length == 107, "{length}");
    }
}
