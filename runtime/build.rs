//! Compiles this crate once more, as the static library that executables are linked with.

use std::env;
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=src");
    println!("cargo::rustc-check-cfg=cfg(embedded)");
    if let Err(message) = build_static_library() {
        message.lines().for_each(|line| println!("cargo::error={line}"));
    }
}

/// Refuses a processor or a system that the runtime has no code for.
pub fn check_target(target: &str) -> Result<(), String> {
    if target.starts_with("x86_64-") && target.ends_with("-linux-gnu") {
        return Ok(());
    }
    Err(format!("fcc supports only x86-64 Linux with glibc, and not {target}"))
}

fn build_static_library() -> Result<(), String> {
    let variable = |name| env::var(name).map_err(|error| format!("{name}: {error}"));
    let target = variable("TARGET")?;
    check_target(&target)?;
    // The profile's settings are ignored: a debug fcc makes the same executables as a release one.
    let output = Command::new(variable("RUSTC")?)
        .args(["src/lib.rs", "--crate-name=fcc_runtime", "--crate-type=staticlib"])
        .args(["--edition=2024", "--cfg=embedded", "--cap-lints=allow", "--target", &target])
        .args(["-Copt-level=3", "-Cpanic=abort", "-Clto=fat", "-Ccodegen-units=1"])
        .arg(format!("--remap-path-prefix={}=", variable("CARGO_MANIFEST_DIR")?))
        .args(["--out-dir", &variable("OUT_DIR")?])
        .output()
        .map_err(|error| format!("cannot run rustc: {error}"))?;
    if output.status.success() {
        Ok(())
    } else {
        Err(format!("cannot compile the runtime:\n{}", String::from_utf8_lossy(&output.stderr)))
    }
}
