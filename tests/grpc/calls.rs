//! gRPC through the proxy, between a tonic client and a tonic server.

mod gateway;
mod resets;
mod service;

use std::net::SocketAddr;
use std::time::Duration;

use futures_util::{TryStreamExt, stream};
use tokio::sync::mpsc;
use tonic::client::Grpc;
use tonic::transport::Channel;
use tonic::{Code, Request, Status, Streaming};
use trellis_http::http::uri::PathAndQuery;
use trellis_http::prelude::{Element, Root, mount, server};
use trellis_http::upstream::{Protocol, forward, upstream};

use crate::service::{Text, serve};

const SHORT: Duration = Duration::from_millis(300);

fn tree(backends: &[SocketAddr]) -> Element {
    let backends = backends.iter().map(|address| format!("http://{address}"));
    let words = upstream("words").backends(backends).protocol(Protocol::Http2);
    server()
        .port(0)
        .stall_timeout(SHORT)
        .child(words.child(forward("words").timeout(SHORT * 10)))
        .into()
}

async fn front(backends: &[SocketAddr]) -> (Root, Client) {
    let root = mount(tree(backends)).await.unwrap();
    let url = format!("http://{}", root.listen().await.unwrap()[0]);
    (root, Client(Grpc::new(Channel::from_shared(url).unwrap().connect().await.unwrap())))
}

async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(20), future).await.expect("it never happened")
}

fn method(name: &str) -> PathAndQuery {
    format!("/test.Words/{name}").parse().unwrap()
}

#[derive(Clone)]
struct Client(Grpc<Channel>);

impl Client {
    async fn ready(&mut self) -> &mut Grpc<Channel> {
        self.0.ready().await.unwrap();
        &mut self.0
    }

    async fn unary(
        &mut self,
        name: &str,
        request: Request<String>,
    ) -> Result<tonic::Response<String>, Status> {
        soon(self.ready().await.unary(request, method(name), Text)).await
    }

    async fn echo(
        &mut self,
        timeout: Option<Duration>,
    ) -> (mpsc::Sender<String>, Streaming<String>) {
        let (sender, mut words) = mpsc::channel(1);
        let mut request = Request::new(stream::poll_fn(move |cx| words.poll_recv(cx)));
        timeout.inspect(|&timeout| request.set_timeout(timeout));
        let replies = soon(self.ready().await.streaming(request, method("Echo"), Text)).await;
        (sender, replies.unwrap().into_inner())
    }
}

#[tokio::test]
async fn all_four_kinds_of_call_pass_with_their_metadata() {
    let (backend, _events) = serve();
    let (_root, mut client) = front(&[backend]).await;

    let mut request = Request::new("a".repeat(3 << 20));
    request.metadata_mut().insert("x-user", "ada".parse().unwrap());
    request.set_timeout(Duration::from_secs(20));
    let reply = client.unary("Upper", request).await.unwrap();
    assert!(*reply.get_ref() == "A".repeat(3 << 20));
    assert_eq!(reply.metadata().get("x-user").unwrap(), "ada");
    assert_eq!(reply.metadata().get("grpc-timeout").unwrap(), "20000000u");

    let words = Request::new(stream::iter(["a", "b", "c"].map(String::from)));
    let joined = soon(client.ready().await.client_streaming(words, method("Join"), Text)).await;
    assert_eq!(joined.unwrap().into_inner(), "abc");

    let split =
        client.ready().await.server_streaming(Request::new("a b".into()), method("Split"), Text);
    assert_eq!(
        soon(split).await.unwrap().into_inner().try_collect::<Vec<_>>().await.unwrap(),
        ["a", "b"]
    );

    let (words, mut replies) = client.echo(None).await;
    for word in ["one", "two"] {
        words.send(word.into()).await.unwrap();
        assert_eq!(soon(replies.message()).await.unwrap().unwrap(), word);
    }
    drop(words);
    assert_eq!(soon(replies.message()).await.unwrap(), None);
}

#[tokio::test]
async fn error_statuses_arrive_whole_at_the_start_and_halfway() {
    let (backend, _events) = serve();
    let (_root, mut client) = front(&[backend]).await;
    let status = client.unary("Upper", Request::new("missing".into())).await.unwrap_err();
    assert_eq!(
        (status.code(), status.message(), status.details()),
        (Code::NotFound, "no such thing: é", &[1, 2][..])
    );
    assert_eq!(
        client.unary("Other", Request::new(String::new())).await.unwrap_err().code(),
        Code::Unimplemented
    );

    let split =
        client.ready().await.server_streaming(Request::new("a !".into()), method("Split"), Text);
    let status = soon(split).await.unwrap().into_inner().try_collect::<Vec<_>>().await.unwrap_err();
    assert_eq!((status.code(), status.message()), (Code::Aborted, "halfway"));
}

#[tokio::test]
async fn a_quiet_stream_outlasts_every_timeout_and_its_backends_removal() {
    let ((first, _events), (second, _more)) = (serve(), serve());
    let (root, mut client) = front(&[first]).await;
    let (words, mut replies) = client.echo(None).await;
    root.render(tree(&[second])).await.unwrap();
    tokio::time::sleep(SHORT * 12).await;
    words.send("late".into()).await.unwrap();
    assert_eq!(soon(replies.message()).await.unwrap().unwrap(), "late");
}

#[tokio::test]
async fn a_deadline_ends_the_call_at_both_ends() {
    let (backend, mut events) = serve();
    let (_root, mut client) = front(&[backend]).await;
    // tonic keeps a deadline only until the headers, so this one is the proxy's doing.
    let (words, mut replies) = client.echo(Some(SHORT * 3)).await;
    assert_eq!(soon(replies.message()).await.unwrap_err().code(), Code::DeadlineExceeded);
    assert_eq!(
        [soon(events.recv()).await, soon(events.recv()).await],
        [Some("begun"), Some("ended")]
    );
    drop(words);

    let status = client.unary("Hang", Request::new(String::new())).await.unwrap_err();
    assert_eq!(
        status.code(),
        Code::DeadlineExceeded,
        "without a deadline, the proxy's timeout holds"
    );
    assert_eq!(
        [soon(events.recv()).await, soon(events.recv()).await],
        [Some("begun"), Some("ended")]
    );
}

#[tokio::test]
async fn a_cancelled_call_is_cancelled_at_the_backend() {
    let (backend, mut events) = serve();
    let (_root, mut client) = front(&[backend]).await;
    let mut caller = client.clone();
    let call = tokio::spawn(async move {
        let mut request = Request::new(String::new());
        request.set_timeout(Duration::from_secs(3600));
        caller.unary("Hang", request).await
    });
    assert_eq!(soon(events.recv()).await, Some("begun"));
    call.abort();
    assert_eq!(soon(events.recv()).await, Some("ended"));

    let call = client.echo(None).await;
    assert_eq!(soon(events.recv()).await, Some("begun"));
    drop(call);
    assert_eq!(soon(events.recv()).await, Some("ended"));
}

#[tokio::test]
async fn a_backend_that_is_gone_is_unavailable_or_passed_over() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let (doomed, _events) = (runtime.enter(), serve()).1;
    let (root, mut client) = front(&[doomed]).await;
    let (_words, mut replies) = client.echo(None).await;
    runtime.shutdown_background();
    assert_eq!(soon(replies.message()).await.unwrap_err().code(), Code::Unavailable);
    for _ in 0..5 {
        let status = client.unary("Upper", Request::new("a".into())).await.unwrap_err();
        assert_eq!(
            (status.code(), status.message()),
            (Code::Unavailable, "the upstream is unavailable")
        );
    }

    let (alive, _events) = serve();
    let refusing = std::net::TcpListener::bind("127.0.0.2:0").unwrap().local_addr().unwrap();
    root.render(tree(&[refusing, alive])).await.unwrap();
    for _ in 0..4 {
        assert_eq!(
            client.unary("Upper", Request::new("a".into())).await.unwrap().into_inner(),
            "A"
        );
    }
}

#[tokio::test]
async fn a_clients_short_deadlines_eject_no_backend() {
    let (mut first, mut second) = (serve(), serve());
    let (_root, mut client) = front(&[first.0, second.0]).await;
    for _ in 0..12 {
        let mut request = Request::new(String::new());
        request.set_timeout(Duration::from_millis(100));
        client.unary("Hang", request).await.unwrap_err();
    }
    for events in [&mut first.1, &mut second.1] {
        let all = std::iter::from_fn(|| events.try_recv().ok());
        assert_eq!(all.filter(|&event| event == "begun").count(), 6);
    }
}
