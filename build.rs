//! Tells the kernels whether the optimiser runs. Without it, forced inlining
//! gives every temporary its own stack slot, and a frame grows past the
//! library's bound on stack use.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(optimized)");
    if std::env::var("OPT_LEVEL").as_deref() != Ok("0") {
        println!("cargo::rustc-cfg=optimized");
    }
}
