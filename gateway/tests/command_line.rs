//! The installed program's command line. What it serves is tested in the workspace's `tests/gateway/`.

use std::process::Command;

/// Whether it succeeded, and what it printed.
fn run(arguments: &[&str]) -> (bool, String) {
    let output =
        Command::new(env!("CARGO_BIN_EXE_trellis-gateway")).args(arguments).output().unwrap();
    let text = if output.status.success() { output.stdout } else { output.stderr };
    (output.status.success(), String::from_utf8(text).unwrap())
}

#[test]
fn it_prints_its_version_and_its_help() {
    for flag in ["-V", "--version"] {
        assert_eq!(
            run(&[flag]),
            (true, format!("trellis-gateway {}\n", env!("CARGO_PKG_VERSION")))
        );
    }
    for flag in ["-h", "--help"] {
        let (is_ok, help) = run(&["--tenants=somewhere", flag]);
        assert!(is_ok && help.contains("--redis URL") && help.contains("ADMIN_TOKEN"), "{help}");
    }
}

#[test]
fn a_mistake_is_named_and_quotes_no_url() {
    for (arguments, cause) in [
        (&["--tenant"][..], "--tenant"),
        (&["--tenants"], "missing argument"),
        (&["--tenants", "a", "--redis", "redis://:s3cret@127.0.0.1"], "give one of"),
        (&["redis://:s3cret@127.0.0.1"], "no option before it"),
    ] {
        let (is_ok, error) = run(arguments);
        assert!(!is_ok && error.contains(cause) && error.contains("usage:"), "{error}");
        assert!(!error.contains("s3cret"), "{error}");
    }
}
