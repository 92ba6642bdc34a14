//! The smallest server. `cargo run --example hello`, then `curl localhost:3000/hello/you`.

use trellis_http::BoxError;
use trellis_http::prelude::*;

async fn greet(Path(name): Path<String>) -> String {
    format!("Hello, {name}!\n")
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let port = std::env::var("PORT").unwrap_or_else(|_| "3000".into());
    let port = port.parse().map_err(|_| format!("PORT is not a port number: {port}"))?;

    let app = server()
        .port(port)
        .child(get("/", || async { "Hello, world!\n" }))
        .child(get("/hello/:name", greet));

    let root = mount(app).await?;
    println!("listening on http://{}", root.listen().await?[0]);

    tokio::signal::ctrl_c().await?;
    root.shutdown().await;
    Ok(())
}
