use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::process::Command;

use crate::process::*;
use crate::support::*;

#[tokio::test]
async fn hello_greets() {
    let hello = Running::start(&mut Command::new(example("hello"))).await;
    assert_eq!(hello.client().await.call("GET /hello/Zo%C3%AB").await.text, "Hello, Zoë!\n");
}

#[tokio::test]
async fn a_server_that_runs_out_of_descriptors_resumes() {
    let mut limited = Command::new("sh");
    limited.args(["-c", r#"ulimit -n 40 && exec "$0""#]).arg(example("hello"));
    let hello = Running::start(&mut limited).await;
    let mut clients = Vec::new();
    for _ in 0..80 {
        let mut stream = TcpStream::connect(hello.address).await.unwrap();
        stream.write_all(b"GET / HTTP/1.1\r\nhost: a\r\n\r\n").await.unwrap();
        clients.push(stream);
    }
    // The later ones can be accepted only as the earlier ones leave.
    for mut stream in clients {
        assert_eq!(soon(stream.read_u8()).await.unwrap(), b'H');
    }
}

#[tokio::test]
async fn embed_axum_mounts_and_unmounts_plugins() {
    let app = Running::start(Command::new(example("embed-axum")).env("ADMIN_TOKEN", "t")).await;
    let mut client = app.client().await;
    let steps = [
        ("GET /plugins/demo", 200),
        ("PUT /admin/plugins/*", 401),
        ("PUT /admin/plugins/*\nauthorization: Bearer t", 204),
        ("GET /plugins/*", 200),
        ("GET /plugins/other", 404),
        ("DELETE /admin/plugins/*\nauthorization: Bearer t", 204),
        ("GET /plugins/*", 404),
    ];
    for (head, status) in steps {
        assert_eq!(client.call(head).await.status, status, "{head}");
    }
}
