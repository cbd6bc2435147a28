//! Rebuilds the program when a bundled file is added or changed.

fn main() {
    println!("cargo::rerun-if-changed=pipelines");
    println!("cargo::rerun-if-changed=scripts");
}
