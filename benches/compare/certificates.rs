//! Domains that each have a certificate: 10,000 of them beside 100.

use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::time::Instant;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use rustls::client::Resumption;
use rustls::{ClientConfig, ClientConnection, RootCertStore};
use trellis_http::prelude::*;
use trellis_http::serving::Certificate;

use crate::report::{Target, median, row, time};
use crate::{Result, commits};

const ROUNDS: usize = 2000;

type Authority = CertifiedIssuer<'static, KeyPair>;
type Site = (String, Certificate);

pub(crate) fn run() -> Result {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let authority = CertifiedIssuer::self_signed(params, KeyPair::generate()?)?;
    let mut roots = RootCertStore::empty();
    roots.add(authority.der().clone())?;
    let client =
        ClientConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
    let client = client.with_safe_default_protocol_versions()?;
    let mut client = client.with_root_certificates(roots).with_no_client_auth();
    client.resumption = Resumption::disabled();
    let client = Arc::new(client);

    tokio::runtime::Runtime::new()?.block_on(async {
        let mut apps = Vec::new();
        for count in [10_000, 100] {
            let sites = (0..count).map(|n| Ok((n, issue(&authority, name(n))?)));
            let sites = sites.collect::<Result<Collection<_, _>>>()?;
            let root = mount(server().port(0).tls_by_domain().child(each(&sites, site))).await?;
            apps.push((root.listen().await?[0], sites, root));
        }
        let (mut handshakes, mut changes) = ([vec![], vec![]], [vec![], vec![]]);
        let mut rng = fastrand::Rng::with_seed(1);
        for (index, (address, sites, _)) in apps.iter().enumerate().cycle().take(2 * ROUNDS) {
            handshakes[index].push(handshake(&client, *address, name(rng.usize(..sites.len())))?);
        }
        for (index, (_, sites, _)) in apps.iter().enumerate().cycle().take(2 * ROUNDS) {
            let new = issue(&authority, name(rng.usize(..sites.len())).replace('.', "-new."))?;
            let insert = || sites.insert(usize::MAX, new.clone());
            changes[index].push(commits::timed(insert, |commit| commit.added() == 1).await?);
            sites.remove(&usize::MAX).await?;
        }
        for (work, samples, most) in
            [("Adding one", changes, 2.0), ("A handshake", handshakes, 1.1)]
        {
            let [many, few] = samples.map(median);
            let work = format!("{work}, among 10,000 domains with certificates");
            let peer = format!("among 100: {}", time(few));
            row(work, time(many), peer, many / few, Target::AtMost(most));
        }
        Ok(())
    })
}

fn name(n: usize) -> String {
    format!("tenant-{n}.test")
}

fn issue(authority: &Authority, name: String) -> Result<Site> {
    let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?;
    let chain = CertificateParams::new([name.clone()])?.signed_by(&key, authority)?;
    Ok((name, Certificate::from_pem(chain.pem(), key.serialize_pem())?))
}

fn site(_: &mut Scope, (name, certificate): &Site) -> Element {
    domain(name).exclusive().certificate(certificate.clone()).child(get("/", || async {})).into()
}

/// The seconds from the client's hello to the server's signed answer, which leaves the client's work out.
fn handshake(client: &Arc<ClientConfig>, address: SocketAddr, name: String) -> Result<f64> {
    let mut connection = ClientConnection::new(Arc::clone(client), name.try_into()?)?;
    let mut socket = TcpStream::connect(address)?;
    let started = Instant::now();
    connection.write_tls(&mut socket)?;
    socket.peek(&mut [0])?;
    let seconds = started.elapsed().as_secs_f64();
    connection.complete_io(&mut socket)?;
    Ok(seconds)
}
