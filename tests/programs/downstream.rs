//! Programs in a crate of their own. A compile error is matched by the phrase that says the fix,
//! and not whole, so that a new compiler's wording around it fails nothing.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::LazyLock;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::process::Command;

use crate::process::signal;
use crate::support::soon;

static CRATE: LazyLock<PathBuf> = LazyLock::new(|| {
    let (folder, library) =
        (Path::new(env!("CARGO_TARGET_TMPDIR")).join("downstream"), env!("CARGO_MANIFEST_DIR"));
    fs::create_dir_all(folder.join("src/bin")).unwrap();
    let manifest = format!(
        r#"package = {{ name = "downstream", edition = "2024" }}
        workspace = {{}}
        profile.dev.debug = false

        [dependencies]
        http = "1"
        serde_json = "1"
        tokio = {{ version = "1", features = ["macros", "rt-multi-thread"] }}
        trellis-http = {{ path = {library:?}, features = ["inspector", "links", "openapi", "view"] }}"#
    );
    fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    fs::copy(Path::new(library).join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    folder
});

/// The executable, or the compiler's errors.
pub(crate) fn build(name: &str, source: &str) -> Result<PathBuf, String> {
    fs::write(CRATE.join(format!("src/bin/{name}.rs")), source).unwrap();
    let output = std::process::Command::new(env!("CARGO"))
        .args([
            "build",
            "--offline",
            "--quiet",
            "--color=never",
            "--target-dir=target",
            "--bin",
            name,
        ])
        .current_dir(&*CRATE)
        .output()
        .unwrap();
    let errors = || String::from_utf8_lossy(&output.stderr).into_owned();
    output.status.success().then(|| CRATE.join("target/debug").join(name)).ok_or_else(errors)
}

#[tokio::test]
async fn the_tenants_program_compiles_and_runs() {
    let program = build("tenants", include_str!("fixtures/tenants.rs")).unwrap();
    let output = soon(Command::new(program).output()).await.unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success() && printed.starts_with("listening on http://127.0.0.1:"));
    assert!(printed.ends_with("\nacme left\ndemo left\n"), "{printed}");
}

#[tokio::test]
async fn serve_shuts_down_at_sigint_and_sigterm() {
    let program = build("serve", include_str!("fixtures/serve.rs")).unwrap();
    for name in ["INT", "TERM"] {
        let address = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let mut command = Command::new(&program);
        command.env("PORT", address.port().to_string()).stdout(Stdio::piped()).kill_on_drop(true);
        let mut child = command.spawn().unwrap();
        soon(async {
            while TcpStream::connect(address).await.is_err() {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        })
        .await;
        assert!(signal(&mut child, name).await.success());
        assert_eq!(child.wait_with_output().await.unwrap().stdout, b"cleaned up\n");
    }
}

#[test]
fn common_mistakes_do_not_compile_and_say_the_fix() {
    let component = "fn app(_: &mut Scope, _: &()) -> Element { Element::default() }";
    let cases = [
        ("not_async", r#"fn hello() -> &'static str { "hi" } get("/", hello)"#, "make it async"),
        (
            "bare_argument",
            r#"async fn user(id: u32) {} get("/:id", user)"#,
            "wrap each argument in an extractor",
        ),
        (
            "request_first",
            r#"async fn user(_: Request, _: Path<u32>) {} get("/:id", user)"#,
            "put `Request` last",
        ),
        ("bare_result", r#"async fn count() -> u32 { 1 } get("/", count)"#, "`Json(value)`"),
        ("middleware_result", "middleware(|_, _| async { 1_u32 })", "`u32` is not a response"),
        (
            "next_twice",
            "async fn f(a: Request, b: Request, next: Next) { next.run(a).await; next.run(b).await; }",
            "use of moved value: `next`",
        ),
        (
            "pointer",
            &format!("{component} component(app as fn(&mut Scope, &()) -> Element, ())"),
            "pass the function by its name",
        ),
        (
            "capture",
            "let n = 1; component(move |_, _| server().port(n).into(), ())",
            "pass what it needs as props",
        ),
        (
            "each_capture",
            "let n = 1; each(&Collection::<u8, u8>::new(), move |_, _| server().port(n).into())",
            "pass what it needs as props",
        ),
        (
            "incomparable",
            "struct P; component(|_, _| Element::default(), P)",
            "#[derive(PartialEq)]",
        ),
        ("unguarded", "trellis_http::inspector(logger())", "cannot guard the inspector"),
        (
            "undescribed",
            "async fn f() -> impl IntoResponse {} trellis_http::openapi::documented(f)",
            "name the type behind an `impl IntoResponse`",
        ),
        ("async_effect", "|cx: &mut Scope| cx.use_effect((), || async {})", "use `cx.use_task`"),
    ];
    for (name, mistake, fix) in cases {
        let source =
            format!("#![allow(unused)] use trellis_http::prelude::*;\nfn main() {{ {mistake}; }}");
        let errors = build(name, &source).expect_err(name);
        assert!(
            errors.contains(fix) && errors.contains(&format!("{name}.rs:2:")),
            "{name}: {errors}"
        );
    }
}
