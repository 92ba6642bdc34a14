//! A gRPC service whose messages are plain text, so that it needs no code generator.

use std::convert::Infallible;
use std::net::SocketAddr;

use bytes::{Buf, BufMut};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use tokio::sync::mpsc;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};
use tower::service_fn;
use trellis_http::http;

#[derive(Clone, Copy)]
pub(crate) struct Text;

impl Codec for Text {
    type Encode = String;
    type Decode = String;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for Text {
    type Item = String;
    type Error = Status;

    fn encode(&mut self, text: String, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.put_slice(text.as_bytes());
        Ok(())
    }
}

impl Decoder for Text {
    type Item = String;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<String>, Status> {
        Ok(String::from_utf8(buffer.copy_to_bytes(buffer.remaining()).into()).ok())
    }
}

/// Reports when a call begins, and when the server lets go of it.
struct Witness(mpsc::UnboundedSender<&'static str>);

impl Witness {
    fn new(events: mpsc::UnboundedSender<&'static str>) -> Self {
        events.send("begun").unwrap();
        Self(events)
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        let _ = self.0.send("ended");
    }
}

type Replies = Response<BoxStream<'static, Result<String, Status>>>;

async fn unary(request: Request<String>) -> Result<Response<String>, Status> {
    if request.get_ref() == "missing" {
        return Err(Status::with_details(
            tonic::Code::NotFound,
            "no such thing: é",
            vec![1, 2].into(),
        ));
    }
    let mut response = Response::new(request.get_ref().to_uppercase());
    for name in ["x-user", "grpc-timeout"] {
        request
            .metadata()
            .get(name)
            .map(|value| response.metadata_mut().insert(name, value.clone()));
    }
    Ok(response)
}

async fn join(request: Request<Streaming<String>>) -> Result<Response<String>, Status> {
    request.into_inner().try_collect().await.map(Response::new)
}

async fn split(request: Request<String>) -> Result<Replies, Status> {
    let reply = |word: &str| {
        if word == "!" { Err(Status::aborted("halfway")) } else { Ok(word.to_owned()) }
    };
    Ok(Response::new(
        stream::iter(request.get_ref().split(' ').map(reply).collect::<Vec<_>>()).boxed(),
    ))
}

pub(crate) fn serve() -> (SocketAddr, mpsc::UnboundedReceiver<&'static str>) {
    serve_on(tonic::transport::Server::builder())
}

pub(crate) fn serve_on(
    server: tonic::transport::Server,
) -> (SocketAddr, mpsc::UnboundedReceiver<&'static str>) {
    let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
    let (address, (sender, events)) = (incoming.local_addr().unwrap(), mpsc::unbounded_channel());
    let service = service_fn(move |request: http::Request<tonic::body::Body>| {
        let (mut grpc, sender) = (tonic::server::Grpc::new(Text), sender.clone());
        let hang = |sender: mpsc::UnboundedSender<_>| {
            service_fn(move |_: Request<String>| {
                let witness = Witness::new(sender.clone());
                async move {
                    (std::future::pending::<Result<Response<String>, Status>>().await, witness).0
                }
            })
        };
        let echo = |sender: mpsc::UnboundedSender<_>| {
            service_fn(move |request: Request<Streaming<String>>| {
                let witness = Witness::new(sender.clone());
                let replies = request.into_inner().map(move |reply| (&witness, reply).1);
                async { Ok::<Replies, _>(Response::new(replies.boxed())) }
            })
        };
        async move {
            Ok::<_, Infallible>(match request.uri().path() {
                "/test.Words/Upper" => grpc.unary(service_fn(unary), request).await,
                "/test.Words/Hang" => grpc.unary(hang(sender), request).await,
                "/test.Words/Join" => grpc.client_streaming(service_fn(join), request).await,
                "/test.Words/Split" => grpc.server_streaming(service_fn(split), request).await,
                "/test.Words/Echo" => grpc.streaming(echo(sender), request).await,
                _ => Status::unimplemented("").into_http(),
            })
        }
    });
    tokio::spawn(server.serve_with_incoming(service, incoming));
    (address, events)
}
