//! The PROXY protocol.

use std::net::SocketAddr;
use std::time::Duration;

use ppp::v2::{Builder, Command, Protocol as Transport, Type, Version};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use trellis_http::prelude::*;

use crate::authority::*;
use crate::support::*;

const LINE: &[u8] = b"PROXY TCP4 192.0.2.7 192.0.2.1 4711 443\r\n";
const REQUEST: &[u8] = b"GET / HTTP/1.0\r\n\r\n";

fn behind(balancers: &str) -> trellis_http::Server {
    let peer = |request: Request| async move { request.peer_addr().unwrap().to_string() };
    server().port(0).proxy_protocol([balancers]).child(get("/", peer))
}

fn binary(command: Command, source: &str) -> Vec<u8> {
    let source: SocketAddr = source.parse().unwrap();
    let builder =
        Builder::with_addresses(Version::Two | command, Transport::Stream, (source, source));
    builder.write_tlv(Type::NoOp, &[0; 300]).unwrap().build().unwrap()
}

#[tokio::test]
async fn a_balancer_names_its_client_in_either_version_however_the_bytes_arrive() {
    let (_root, address) = start(behind("127.0.0.0/8")).await;
    for (header, peer) in [
        (LINE.to_vec(), "192.0.2.7:4711"),
        (b"PROXY TCP4 192.0.2.77 192.0.2.1 4711 443\r\n".to_vec(), "192.0.2.77:4711"),
        (b"PROXY TCP6 2001:db8::7 ::1 1 2\r\n".to_vec(), "[2001:db8::7]:1"),
        (b"PROXY UNKNOWN\r\n".to_vec(), "127.0.0.1:"),
        (b"PROXY UNKNOWN a b c d e f\r\n".to_vec(), "127.0.0.1:"),
        ([ppp::v2::PROTOCOL_PREFIX, &[0x20, 0x11, 0, 0]].concat(), "127.0.0.1:"),
        (binary(Command::Proxy, "192.0.2.8:9"), "192.0.2.8:9"),
        (binary(Command::Proxy, "[2001:db8::8]:9"), "[2001:db8::8]:9"),
        (binary(Command::Local, "192.0.2.8:9"), "127.0.0.1:"),
    ] {
        let all = [&header, REQUEST].concat();
        for size in [all.len(), 1] {
            let (mut stream, mut reply) =
                (TcpStream::connect(address).await.unwrap(), String::new());
            stream.set_nodelay(true).unwrap();
            for piece in all.chunks(size) {
                stream.write_all(piece).await.unwrap();
                tokio::task::yield_now().await;
            }
            soon(stream.read_to_string(&mut reply)).await.unwrap();
            assert!(reply.contains(&format!("\r\n\r\n{peer}")), "{peer}: {reply}");
        }
    }
}

#[tokio::test]
async fn a_balancer_has_to_send_one_and_nobody_else_can() {
    let (root, address) =
        start(behind("127.0.0.1").header_timeout(Duration::from_millis(200))).await;
    let endless = [b"PROXY UNKNOWN ", &[b'x'; 200][..]].concat();
    let mut huge = binary(Command::Proxy, "192.0.2.8:9");
    huge[14..16].fill(0xFF);
    let signed = b"PROXY TCP4 192.0.2.7 192.0.2.1 +1 443\r\n";
    for header in
        [&b""[..], signed, b"PROXY TCP4 nonsense\r\n", b"PROXY UNKNOWN\n", &endless, &huge]
    {
        let (mut stream, mut reply) = (TcpStream::connect(address).await.unwrap(), Vec::new());
        stream.write_all(&[header, REQUEST].concat()).await.unwrap();
        let _ = soon(stream.read_to_end(&mut reply)).await;
        assert_eq!(reply, b"");
    }
    root.render(behind("10.0.0.0/8")).await.unwrap();
    assert!(exchange(address, [LINE, REQUEST].concat()).await.contains(" 400 "));
    assert!(exchange(address, REQUEST).await.contains("\r\n\r\n127.0.0.1:"));
    assert!(root.render(behind("lb")).await.unwrap_err().message().contains("\"lb\" is not an"));
}

#[tokio::test]
async fn it_comes_before_tls_and_a_balancer_is_no_single_peer() {
    let ca = Authority::new("ca");
    let tree = behind("127.0.0.1").tls(ca.certificate(&["a.test"])).peer_connection_limit(1);
    let (_root, address) = start(tree).await;
    let mut clients = Vec::new();
    for protocol in PROTOCOLS {
        let mut tcp = TcpStream::connect(address).await.unwrap();
        tcp.write_all(LINE).await.unwrap();
        let stream = Visitor::trusting(&ca.pem()).over(tcp, "a.test").await.unwrap();
        clients.push(Client::over(stream, protocol).await);
    }
    for client in &mut clients {
        assert_eq!(client.call("GET /").await.text, "192.0.2.7:4711");
    }
}
