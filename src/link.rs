//! Links an object file with the embedded runtime, through the system's `cc`.

use std::fs;
use std::io::ErrorKind;
use std::process::Command;

use crate::failure::{Failure, Outcome};
use crate::files;

/// The executable made of `object`.
pub fn executable(object: &[u8]) -> Outcome<Vec<u8>> {
    let folder = files::scratch_folder()?;
    let mut cc = Command::new("cc");
    // The names are fixed, since the linker may record them.
    for (name, bytes) in [("program.o", object), ("libfcc_runtime.a", fcc_runtime::STATIC_LIBRARY)]
    {
        let path = folder.path().join(name);
        fs::write(&path, bytes).map_err(|error| Failure::file("write", &path, &error))?;
        cc.arg(path);
    }
    let linked = folder.path().join("program");
    cc.args(fcc_runtime::LINK_ARGUMENTS).arg("-o").arg(&linked);
    let output = cc.output().map_err(|error| match error.kind() {
        ErrorKind::NotFound => Failure::Usage(
            "cannot find `cc`, which links executables: install a C compiler, or use `fcc run`"
                .into(),
        ),
        _ => Failure::io("run `cc`", &error),
    })?;
    if !output.status.success() {
        let complaints = String::from_utf8_lossy(&output.stderr);
        let cause = complaints.lines().find(|line| !line.ends_with(':'));
        let cause = cause.map_or(output.status.to_string(), String::from);
        return Err(Failure::Usage(format!("`cc` failed to link: {cause}")));
    }
    fs::read(&linked).map_err(|error| Failure::file("read", &linked, &error))
}
