//! Building the `hello` example from nothing, beside the same program on axum.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use crate::report::{Target, median, row};
use crate::{Result, child};

const AXUM: &str = r#"use axum::{Router, extract::Path, routing::get};

#[tokio::main]
async fn main() -> std::io::Result<()> {
    let app = Router::new()
        .route("/", get(|| async { "Hello, world!\n" }))
        .route("/hello/{name}", get(|Path(name): Path<String>| async move { format!("Hello, {name}!\n") }));
    axum::serve(tokio::net::TcpListener::bind("127.0.0.1:3000").await?, app).await
}"#;

pub(crate) fn run() -> Result {
    let project = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let programs = [
        (format!("trellis-http.path = {project:?}"), include_str!("../../examples/hello.rs")),
        ("axum = '0.8'".into(), AXUM),
    ];
    for profile in ["dev", "release"] {
        let mut samples = [Vec::new(), Vec::new()];
        for _ in 0..3 {
            for ((dependency, source), samples) in programs.iter().zip(&mut samples) {
                samples.push(seconds(&project, dependency, source, profile)?);
            }
        }
        let [ours, axum] = samples.map(median);
        let work = format!("A clean {profile} build of `hello`");
        row(work, format!("{ours:.1} s"), format!("axum: {axum:.1} s"), ours / axum, Target::None);
    }
    Ok(())
}

fn seconds(project: &Path, dependency: &str, source: &str, profile: &str) -> Result<f64> {
    let folder = tempfile::tempdir()?;
    let manifest = format!(
        "package = {{ name = 'hello', edition = '2024' }}\n[dependencies]\n{dependency}\n\
         tokio = {{ version = '1', features = ['macros', 'rt-multi-thread', 'signal'] }}"
    );
    fs::create_dir(folder.path().join("src"))?;
    fs::write(folder.path().join("src/main.rs"), source)?;
    fs::write(folder.path().join("Cargo.toml"), manifest)?;
    fs::copy(project.join("Cargo.lock"), folder.path().join("Cargo.lock"))?;

    let mut build = Command::new(env!("CARGO"));
    build.args(["build", "--quiet", "--offline", "--target-dir=target", "--profile", profile]);
    let started = Instant::now();
    child::output(build.current_dir(&folder))?;
    Ok(started.elapsed().as_secs_f64())
}
