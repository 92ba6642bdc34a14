//! Has cargo notice a new page.

fn main() {
    println!("cargo::rerun-if-changed=src/pages");
}
