use std::net::SocketAddr;

use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use trellis_http::Service;
use trellis_http::prelude::*;

use crate::support::*;

async fn in_axum(listener: TcpListener, service: Service) {
    axum::serve(listener, axum::Router::new().nest_service("/nested", service)).await.unwrap();
}

async fn in_hyper(listener: TcpListener, service: Service) {
    while let Ok((stream, _)) = listener.accept().await {
        let service = TowerToHyperService::new(service.clone());
        tokio::spawn(async {
            auto::Builder::new(TokioExecutor::new())
                .serve_connection(TokioIo::new(stream), service)
                .await
        });
    }
}

async fn follows_commits(prefix: &str, host: impl AsyncFnOnce(TcpListener, Service)) {
    let page = |_: &mut Scope, name: &&str| {
        post(literal(name), |body: Bytes| async { body }).body_limit(4).into()
    };
    let pages = Collection::new();
    // The root itself is dropped here: the service keeps it alive.
    let service = mount(each(&pages, page)).await.unwrap().service();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let client = async {
        let mut client = Client::connect(address, Protocol::Http1).await;
        let head = format!("POST {prefix}/a%20b");
        assert_eq!(client.call(&head).await.summary(), NOT_FOUND);
        pages.insert(1, "a b").await.unwrap();
        assert_eq!(client.send(&head, "echo").await.summary(), "200 echo");
        assert_eq!(client.send(&head, "too long").await.status, 413);
    };
    tokio::select! {
        () = host(listener, service) => panic!("the host stopped"),
        () = client => {}
    }
}

#[test]
fn the_service_runs_in_axum_and_in_a_hyper_loop_on_either_runtime() {
    use tokio::runtime::Builder;
    for mut runtime in [Builder::new_current_thread(), Builder::new_multi_thread()] {
        runtime.enable_all().build().unwrap().block_on(async {
            follows_commits("/nested", in_axum).await;
            follows_commits("", in_hyper).await;
        });
    }
}

#[tokio::test]
async fn the_service_reaches_a_server_only_if_that_is_the_whole_tree() {
    async fn fetch(root: &Root) -> String {
        let request = request("GET http://localhost:3000/", "");
        let response = tower_service::Service::call(&mut root.service(), request);
        Reply::read(response.await).await.summary()
    }
    let private = || server().key("private").child(text("/", "private"));
    let whole = mount(fragment().child(logger()).child(private())).await.unwrap();
    assert_eq!(fetch(&whole).await, "200 private");

    let beside: [(Element, &str); 4] = [
        (text("/", "public").into(), "200 public"),
        (Element::default(), NOT_FOUND),
        (each(&Collection::<u8, ()>::new(), |_, _| text("/", "plugin").into()), NOT_FOUND),
        (server().port(1).into(), NOT_FOUND),
    ];
    for (other, expected) in beside {
        let root = mount(fragment().child(other).child(private())).await.unwrap();
        assert_eq!(fetch(&root).await, expected);
        root.render(private()).await.unwrap();
        assert_eq!(fetch(&root).await, NOT_FOUND);
    }
}

#[tokio::test]
async fn a_host_passes_the_peer_address_as_an_extension() {
    let root =
        mount(get("/", |request: Request| async move { format!("{:?}", request.peer_addr()) }))
            .await
            .unwrap();
    let mut with_peer = request("GET /", "");
    with_peer.extensions_mut().insert(SocketAddr::from(([127, 0, 0, 9], 9)));
    assert_eq!(Reply::read(root.request(with_peer).await).await.text, "Some(127.0.0.9:9)");
    expect(&root, &[("GET /", "200 None")]).await;
}
