//! Answers that no working Redis gives.

use crate::mock::Mock;
use crate::redis::first_errors;

/// The most memory that was held at once while a source and a limit failed on this answer.
fn peak_bytes(answer: String) -> u64 {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let mock = runtime.block_on(Mock::for_scripts(move |_| answer.clone()));
    allocation_counter::measure(|| drop(runtime.block_on(first_errors(&mock.url())))).bytes_max
}

#[test]
fn memory_does_not_grow_with_a_declared_length() {
    // Strings, errors and verbatim strings; then arrays, maps, sets, attributes and pushes.
    for kind in "$!=*%~|>".chars() {
        for length in [1 << 24, 1 << 30, 1 << 50, i64::MAX, -2, i64::MIN] {
            let peak = peak_bytes(format!("{kind}{length}\r\n:1"));
            assert!(peak < 1 << 20, "{kind}{length}: {peak} bytes");
        }
    }
}

/// The parser reserves up to 4,096 elements for each open array, and stops at 100 levels.
#[test]
fn nested_arrays_take_bounded_memory() {
    let peak = peak_bytes("*1000000000\r\n".repeat(10_000) + ":1");
    assert!(peak < 32 << 20, "{peak} bytes");
}

#[tokio::test]
async fn a_script_that_never_loads_is_an_error() {
    let mock = Mock::for_scripts(|_| "-NOSCRIPT No matching script\r\n".into()).await;
    for error in first_errors(&mock.url()).await {
        assert!(error.to_string().ends_with("NOSCRIPT No matching script"), "{error}");
    }
}
