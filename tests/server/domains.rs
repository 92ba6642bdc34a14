//! Certificates by domain, and clients' certificates.

use trellis_http::ErrorKind;
use trellis_http::prelude::*;
use trellis_http::serving::{Certificate, ClientAuthority, ClientCertificate};

use crate::authority::*;
use crate::support::*;

fn parsed([chain, key]: &[String; 2]) -> Certificate {
    Certificate::from_pem(chain, key).unwrap()
}

fn site(_: &mut Scope, (name, certificate): &(&'static str, Certificate)) -> Element {
    domain(name).certificate(certificate.clone()).child(text("/", name)).into()
}

#[tokio::test]
async fn the_narrowest_domain_that_covers_a_name_gives_its_certificate() {
    let ca = Authority::new("ca");
    let [exact, wild, own] =
        [&["a.shop.test"][..], &["*.shop.test"], &["x.y.shop.test", "other.test", "127.0.0.1"]]
            .map(|names| ca.issue(names));
    let tree = |server: trellis_http::Server| {
        (server.port(0))
            .child(domain("A.Shop.test.").certificate(parsed(&exact)))
            .child(domain("*.shop.test").certificate(parsed(&wild)))
            .child(domain("b.shop.test").child(text("/", "b")))
    };
    let (root, address) = start(tree(server().tls(parsed(&own)))).await;
    let visitor = Visitor::trusting(&ca.pem());
    for (name, expected) in [
        ("a.shop.test", &exact),
        ("A.SHOP.test.", &exact),
        ("b.shop.test", &wild),
        ("x.y.shop.test", &own),
        ("other.test", &own),
        ("127.0.0.1", &own),
    ] {
        assert_eq!(visitor.sees(address, name).await, der(&expected[0]), "{name}");
    }
    let routes = root.routes();
    let listed: Vec<_> = routes.certificates().map(|(name, _)| name).collect();
    assert_eq!(listed, [None, Some("*.shop.test"), Some("a.shop.test")]);

    root.render(tree(server().tls_by_domain())).await.unwrap();
    assert_eq!(visitor.sees(address, "a.shop.test").await, der(&exact[0]));
    let refusal = visitor.connect(address, "other.test").await.unwrap_err();
    assert!(refusal.to_string().contains("fatal alert"), "{refusal}");
}

#[tokio::test]
async fn routes_and_certificate_land_in_one_commit_and_leave_in_one() {
    let (ca, sites) = (Authority::new("ca"), Collection::new());
    let (root, address) = start(server().port(0).tls_by_domain().child(each(&sites, site))).await;
    let (visitor, version) = (Visitor::trusting(&ca.pem()), root.routes().version());
    let first = ca.issue(&["a.test"]);
    assert_eq!(sites.insert(1, ("a.test", parsed(&first))).await.unwrap().version(), version + 1);
    let stream = Visitor::trusting(&ca.pem()).connect(address, "a.test").await.unwrap();
    let mut open = Client::over(stream, Protocol::Http1).await;

    for (name, covered) in [("a.test", "b.test"), ("*.a.test", "x.a.test"), ("x.y.test", "*.test")]
    {
        let error = sites.insert(1, (name, ca.certificate(&[covered]))).await.unwrap_err();
        assert!(error.message().contains(&format!("does not cover {name}")), "{error}");
    }
    let error = sites.insert(2, ("a.test", ca.certificate(&["a.test"]))).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Conflict);
    assert!(Certificate::from_pem(&first[0], &ca.issue(&["a.test"])[1]).is_err());
    assert_eq!(visitor.sees(address, "a.test").await, der(&first[0]));

    let second = ca.issue(&["a.test", "b.test"]);
    assert_eq!(sites.insert(1, ("a.test", parsed(&second))).await.unwrap().updated(), 0);
    assert_eq!(visitor.sees(address, "a.test").await, der(&second[0]));
    assert_eq!(open.call("GET /\nhost: a.test").await.text, "a.test");

    sites.insert(1, ("b.test", parsed(&second))).await.unwrap();
    assert_eq!(visitor.sees(address, "a.test").await, None);
    assert_eq!(visitor.sees(address, "b.test").await, der(&second[0]));
    sites.remove(&1).await.unwrap();
    assert_eq!(visitor.sees(address, "b.test").await, None);
    assert_eq!(root.routes().certificates().count(), 0);
}

#[tokio::test]
async fn any_series_of_updates_leaves_the_certificates_of_a_fresh_mount() {
    let ca = Authority::new("ca");
    let all = [(); 2].map(|()| ca.certificate(&["a.test", "b.test"]));
    let mut rng = fastrand::Rng::with_seed(1);
    let mut tree = || -> Element {
        let nodes = (0..rng.usize(..4)).map(|_| {
            let node = domain(["a.test", "b.test", "c.test"][rng.usize(..9) / 4]);
            let node = rng
                .choice([0, 0, 1, 2])
                .and_then(|n| all.get(n))
                .cloned()
                .into_iter()
                .fold(node, |node, it| node.certificate(it));
            (node, rng.u8(..4))
        });
        let nodes = nodes.map(|(node, wrapping)| match wrapping {
            0 => route("").child(node).into(),
            1 => tag("x").child(node).into(),
            _ => Element::from(node),
        });
        server().tls_by_domain().children(nodes.collect::<Vec<_>>()).into()
    };
    let listed = |root: &Root| -> Vec<_> {
        root.routes()
            .certificates()
            .map(|(name, it)| (name.map(String::from), it.clone()))
            .collect()
    };
    let (root, mut rejected) = (mount(server()).await.unwrap(), 0);
    for _ in 0..400 {
        let (next, before) = (tree(), listed(&root));
        let (outcome, fresh) = (root.render(next.clone()).await, mount(next).await);
        assert_eq!(outcome.is_ok(), fresh.is_ok());
        rejected += usize::from(outcome.is_err());
        assert_eq!(listed(&root), fresh.map_or(before, |fresh| listed(&fresh)));
    }
    assert!((40..200).contains(&rejected), "{rejected}");
}

#[tokio::test]
async fn a_host_that_belongs_to_another_certificate_gets_421() {
    let ca = Authority::new("ca");
    let tree = server()
        .port(0)
        .tls(ca.certificate(&["own.test"]))
        .child(component(site, ("a.test", ca.certificate(&["a.test", "also.test"]))))
        .child(component(site, ("also.test", ca.certificate(&["also.test"]))))
        .child(component(site, ("b.test", ca.certificate(&["b.test"]))))
        .child(text("/", "any"));
    let (_root, address) = start(tree).await;
    for protocol in PROTOCOLS {
        let stream = Visitor::trusting(&ca.pem()).connect(address, "a.test").await.unwrap();
        let mut client = Client::over(stream, protocol).await;
        for (host, status) in [
            ("a.test:443", 200),
            ("also.test", 200),
            ("b.test", 421),
            ("B.test.:1", 421),
            ("own.test", 421),
            ("uncovered.test", 200),
        ] {
            assert_eq!(client.call(&format!("GET /\nhost: {host}")).await.status, status, "{host}");
        }
    }
}

#[tokio::test]
async fn a_second_port_speaks_tls_and_comes_and_goes_alone() {
    let ca = Authority::new("ca");
    let certificate = ca.certificate(&["a.test"]);
    let tree = |server: trellis_http::Server| {
        let scheme = get("/", |request: Request| async move { request.is_tls().to_string() });
        server.port(0).child(domain("a.test").certificate(certificate.clone()).child(scheme))
    };
    let (root, plain) = start(tree(server())).await;
    let mut client = Client::connect(plain, Protocol::Http1).await;
    root.render(tree(server().tls_port(0))).await.unwrap();
    let [first, second] = root.listen().await.unwrap()[..] else { panic!() };
    assert_eq!(first, plain);
    let stream = Visitor::trusting(&ca.pem()).connect(second, "a.test").await.unwrap();
    assert_eq!(
        Client::over(stream, Protocol::Http2).await.call("GET /\nhost: a.test").await.text,
        "true"
    );

    let taken = root.render(tree(server().tls_port(plain.port()))).await.unwrap_err();
    assert_eq!(taken.kind(), ErrorKind::Bind);
    root.render(tree(server())).await.unwrap();
    assert!(tokio::net::TcpStream::connect(second).await.is_err());
    assert_eq!(client.call("GET /\nhost: a.test").await.text, "false");
}

#[tokio::test]
async fn a_guest_adds_routes_to_an_exclusive_domain_clear_of_its_guards() {
    let owner = domain("a.test").exclusive().child(deny()).child(text("/*", "owner"));
    let guest = |path| domain("a.test").beside_owner().child(text(path, "guest"));
    let owner = Element::from(owner);
    let tree =
        |path| fragment().child(guest(path)).child(owner.clone()).child(text("/x", "outside"));
    let root = mount(tree("/proof")).await.unwrap();
    assert_eq!(call(&root, "GET http://a.test/proof").await.summary(), "200 guest");
    assert_eq!(call(&root, "GET http://a.test/x").await.status, 401);
    assert_eq!(root.render(tree("/*")).await.unwrap_err().kind(), ErrorKind::Conflict);
}

async fn who(Extension(client): Extension<ClientCertificate>) -> String {
    format!("{} {}", client.common_name().unwrap(), client.names().count())
}

/// One certificate covers every name, so that a connection can be used for any of them.
fn partners(certificate: &Certificate, roots: &str, others: &str) -> Element {
    let closed = |name, roots| {
        domain(name)
            .client_certificates(ClientAuthority::from_pem(roots).unwrap())
            .child(get("/", who))
    };
    let peek = |request: Request| async move {
        request.extensions().get::<ClientCertificate>().is_some().to_string()
    };
    (server().port(0).tls(certificate.clone()).tls_port(0))
        .child(closed("in.x.test", roots).child(fallback(|| async { "hidden" })))
        .child(closed("other.x.test", others))
        .child(domain("open.x.test").child(get("/", peek)))
        .into()
}

#[tokio::test]
async fn no_request_reaches_a_domain_without_a_certificate_from_its_authority() {
    let [ca, ours, theirs] = ["ca", "ours", "theirs"].map(Authority::new);
    let tree = partners(&ca.certificate(&["*.x.test"]), &ours.pem(), &theirs.pem());
    let root = mount(tree).await.unwrap();
    let [plain, secure] = root.listen().await.unwrap()[..] else { panic!() };
    let showing = |issuer: &Authority| Visitor::showing(&ca.pem(), Some(issuer.issue(&["ada"])));
    let (member, stranger, nobody) =
        (showing(&ours), showing(&theirs), Visitor::trusting(&ca.pem()));
    // Twice, so that the second round resumes the sessions of the first.
    for protocol in PROTOCOLS {
        for (visitor, name, head, expected) in [
            (&member, "in", "GET /\nhost: in.x.test", "200 ada 1"),
            (&member, "in", "GET /\nhost: open.x.test", "200 false"),
            (&member, "in", "GET /\nhost: other.x.test", "421"),
            (&member, "open", "GET /\nhost: in.x.test", "421"),
            (&stranger, "other", "GET /\nhost: in.x.test", "421"),
            (&nobody, "in", "GET /\nhost: in.x.test", "403"),
            (&nobody, "in", "GET /else\nhost: IN.x.test.", "403"),
            (&nobody, "open", "GET /\nhost: open.x.test", "200 false"),
        ] {
            let stream = visitor.connect(secure, &format!("{name}.x.test")).await.unwrap();
            let summary = Client::over(stream, protocol).await.call(head).await.summary();
            assert!(summary.starts_with(expected), "{name} {head}: {summary}");
        }
    }
    let stream = stranger.connect(secure, "in.x.test").await.unwrap();
    let mut refused = Client::over(stream, Protocol::Http1).await;
    assert!(refused.open("GET /\nhost: in.x.test", "").await.is_err());
    let mut client = Client::connect(plain, Protocol::Http1).await;
    assert_eq!(client.call("GET /\nhost: in.x.test").await.status, 403);
    assert_eq!(call(&root, "GET http://in.x.test/").await.status, 403);
}

#[tokio::test]
async fn an_open_connection_is_judged_by_the_roots_of_the_moment() {
    let [ca, old, new] = ["ca", "old", "new"].map(Authority::new);
    let certificate = ca.certificate(&["*.x.test"]);
    let tree = |roots: &str| partners(&certificate, roots, roots);
    let root = mount(tree(&old.pem())).await.unwrap();
    let secure = root.listen().await.unwrap()[1];
    let visitor = Visitor::showing(&ca.pem(), Some(old.issue(&["ada"])));
    let connect = async |protocol| {
        Client::over(visitor.connect(secure, "in.x.test").await.unwrap(), protocol).await
    };
    let mut client = connect(Protocol::Http2).await;
    for (roots, status) in [(old.pem(), 200), (new.pem() + &old.pem(), 200), (new.pem(), 421)] {
        root.render(tree(&roots)).await.unwrap();
        assert_eq!(client.call("GET /\nhost: in.x.test").await.status, status);
    }
    // Nor does a session from before get it in.
    assert!(connect(Protocol::Http1).await.open("GET /\nhost: in.x.test", "").await.is_err());
}

#[tokio::test]
async fn a_setting_that_cannot_work_is_named() {
    let [one, other] =
        ["one", "other"].map(|name| ClientAuthority::from_pem(Authority::new(name).pem()).unwrap());
    let inner = || domain("a.x.test").client_certificates(other.clone());
    for (tree, reason) in [
        (route("/").client_certificates(one.clone()), "is for a `domain`"),
        (domain("*.x.test").client_certificates(one.clone()).child(inner()), "another authority"),
        (route("").child(inner()).child(inner().client_certificates(one)), "two different client"),
    ] {
        let error = mount(tree).await.unwrap_err();
        assert!(error.message().contains(reason), "{error}");
    }
    assert!(ClientAuthority::from_pem("").unwrap_err().message().contains("cannot be read"));
}
