//! The build script names the one system that is supported, and refuses the others.

#[path = "../build.rs"]
#[expect(dead_code, reason = "only its check is tested")]
mod build;

#[test]
fn another_processor_or_system_is_refused_in_plain_words() {
    assert_eq!(build::check_target("x86_64-unknown-linux-gnu"), Ok(()));
    for target in [
        "aarch64-unknown-linux-gnu",
        "x86_64-apple-darwin",
        "x86_64-pc-windows-gnu",
        "x86_64-unknown-linux-gnux32",
        "x86_64-unknown-linux-musl",
    ] {
        let message = format!("fcc supports only x86-64 Linux with glibc, and not {target}");
        assert_eq!(build::check_target(target), Err(message));
    }
}
