//! PEM text as people join it, and a client's certificate that expires.

use std::time::Duration;

use tokio_rustls::rustls::HandshakeKind;
use trellis_http::prelude::*;
use trellis_http::serving::{Certificate, ClientAuthority};

use crate::authority::*;
use crate::support::*;

#[tokio::test]
async fn a_chain_is_served_whole_however_its_files_were_joined() {
    let root = Authority::new("root");
    let middle = root.intermediate("middle", None);
    let ([own, key], other) = (middle.issue(&["a.test"]), middle.pem());
    let indented = |pem: &str| pem.lines().map(|line| format!("  {line} \r\n")).collect::<String>();
    for chain in [
        format!("{}{other}", own.trim_end()),
        format!("\u{feff}{own}\u{feff}{other}"),
        format!("\u{feff}{}\u{feff}{other}", own.trim_end()),
        format!("subject=a.test\n{own}\n# -----BEGIN CERTIFICATE-----\n{}", indented(&other)),
        format!("{own}{other}").replace('\n', " "),
        format!("{}{own}{}", key.trim_end(), other.replace(" CERT", " X509 CERT")),
    ] {
        let certificate =
            Certificate::from_pem(&chain, format!("{}{key}", own.trim_end())).unwrap();
        let (_root, address) = start(server().port(0).tls(certificate)).await;
        assert_eq!(
            Visitor::trusting(&root.pem()).sees(address, "a.test").await,
            der(&own),
            "{chain}"
        );
    }
}

#[tokio::test]
async fn text_with_a_part_that_cannot_be_read_is_refused_by_every_reader() {
    let ca = Authority::new("ca");
    let ([own, key], other) = (ca.issue(&["a.test"]), ca.pem());
    let utf16: String = other.chars().flat_map(|c| [c, '\0']).collect();
    for (part, reason) in [
        (other[..200].to_owned(), "lacks its BEGIN or its END"),
        (other[200..].to_owned(), "lacks its BEGIN or its END"),
        (other[1..].to_owned(), "lacks its BEGIN or its END"),
        (format!("{}{}", &other[..93], &other[158..]), "malformed"),
        (other.replacen("MI", "M!", 1), "not base64"),
        (other.replace(" CERT", " TRUSTED CERT"), "another form"),
        (utf16, "UTF-16"),
    ] {
        let text = format!("{own}{part}");
        let proxy = trellis_http::upstream::proxy("https://a.test").root_certificates(text.clone());
        let errors = [
            mount(proxy).await.unwrap_err(),
            Certificate::from_pem(&text, &key).unwrap_err(),
            ClientAuthority::from_pem(&text).unwrap_err(),
        ];
        assert!(errors.iter().all(|error| error.message().contains(reason)), "{part}");
    }
}

#[tokio::test]
async fn a_client_is_refused_once_its_chain_has_expired_on_any_connection() {
    let (own, partners) = (Authority::new("own"), Authority::new("partners"));
    let api =
        domain("a.test").client_certificates(ClientAuthority::from_pem(partners.pem()).unwrap());
    let tree = server().port(0).tls(own.certificate(&["a.test"])).child(api.child(text("/", "hi")));
    let (_root, address) = start(tree).await;
    let brief = Some(Duration::from_secs(4));
    let middle = partners.intermediate("middle", brief);
    let [below, key] = middle.issue(&["below"]);
    let visitors = [partners.issue_for(&["ada"], brief), [below + &middle.pem(), key]]
        .map(|pair| Visitor::showing(&own.pem(), Some(pair)));
    let status = async |client: &mut Client| client.call("GET /\nhost: a.test").await.status;
    let connect = async |visitor: &Visitor, protocol| {
        let stream = visitor.connect(address, "a.test").await.unwrap();
        let is_resumed = stream.get_ref().1.handshake_kind() == Some(HandshakeKind::Resumed);
        (Client::over(stream, protocol).await, is_resumed)
    };
    let mut open = Vec::new();
    for visitor in &visitors {
        for (protocol, resumes) in PROTOCOLS.into_iter().zip([false, true]) {
            let (mut client, is_resumed) = connect(visitor, protocol).await;
            assert_eq!((status(&mut client).await, is_resumed), (200, resumes));
            open.push(client);
        }
    }
    // Certificates count in whole seconds.
    tokio::time::sleep(Duration::from_secs(5)).await;

    let mut resumed = Vec::new();
    for visitor in &visitors {
        resumed.push(connect(visitor, Protocol::Http1).await);
    }
    assert!(resumed.iter().all(|(_, is_resumed)| *is_resumed));
    for mut client in resumed.into_iter().map(|(client, _)| client).chain(open) {
        assert_eq!(status(&mut client).await, 403);
        until(async || client.open("GET /\nhost: a.test", "").await.is_err()).await;
    }
    // So a client that has renewed its certificate gets to show it.
    assert!(!connect(&visitors[0], Protocol::Http1).await.1);
}
