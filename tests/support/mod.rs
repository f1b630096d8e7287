//! What the tests of the command share: running a process to its end, and finding files.
#![allow(dead_code, reason = "each test program uses a part of this")]

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// A process that takes longer is taken to be stuck.
const SECONDS: u32 = 180;

/// What a process left behind.
#[derive(Debug)]
pub struct Finished {
    /// Its exit status, or the negated number of the signal that ended it.
    pub status: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
    pub peak_megabytes: u64,
}

impl Finished {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }
}

/// The compiler under test: the one just built, unless `FCC` gives the full path of another.
pub fn compiler() -> PathBuf {
    std::env::var_os("FCC").map_or(env!("CARGO_BIN_EXE_fcc").into(), PathBuf::from)
}

/// A command that runs in `folder` with no input.
pub fn command(program: impl AsRef<Path>, folder: &Path) -> Command {
    let mut command = Command::new(program.as_ref());
    command.current_dir(folder).stdin(Stdio::null()).env_remove("RUST_BACKTRACE");
    command
}

/// Runs a shell script in `folder`, with `fcc` on its path.
pub fn shell(script: &str, folder: &Path) -> Finished {
    let path = std::env::var("PATH").unwrap();
    let path = format!("{}:{path}", compiler().parent().unwrap().display());
    finish(command("sh", folder).env("PATH", path).args(["-c", script]))
}

/// Runs `fcc` on the first of `files`, with the others beside it.
pub fn fcc_on_files(arguments: &[&str], files: &[(&str, &str)]) -> Finished {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    finish(command(compiler(), folder.path()).args(arguments).arg(files[0].0))
}

/// Runs `fcc` on a program, as `main.fl`.
pub fn fcc(arguments: &[&str], program: &str) -> Finished {
    fcc_on_files(arguments, &[("main.fl", program)])
}

/// Each program above what `fcc` says of it. All must end with `status`.
pub fn transcript(arguments: &[&str], status: i32, programs: &[&str]) -> String {
    let entry = |program: &&str| {
        let finished = fcc(arguments, program);
        assert_eq!(finished.status, status, "{program}\n{}", finished.stderr);
        let said = finished.text() + &finished.stderr;
        format!("-----\n{program}\n\n{}\n\n", said.trim_end())
    };
    programs.iter().map(entry).collect()
}

/// Runs `command` to its end, and then ends whatever it has left running.
pub fn finish(command: &mut Command) -> Finished {
    let streams = [(); 2].map(|()| tempfile::tempfile().unwrap());
    command.stdout(streams[0].try_clone().unwrap()).stderr(streams[1].try_clone().unwrap());
    // SAFETY: `alarm` may be called between `fork` and `exec`.
    unsafe {
        command.pre_exec(|| {
            libc::alarm(SECONDS);
            Ok(())
        });
    }
    let child = command.process_group(0).spawn().unwrap().id() as libc::pid_t;
    let mut status = 0;
    // SAFETY: an `rusage` may be all zeros, both pointers are to live values, and the group that
    // is ended is the child's own.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        assert_eq!(libc::wait4(child, &raw mut status, 0, &raw mut usage), child);
        libc::kill(-child, libc::SIGKILL);
        usage
    };
    let [stdout, stderr] = streams.map(contents);
    Finished {
        status: if libc::WIFEXITED(status) {
            libc::WEXITSTATUS(status)
        } else {
            -libc::WTERMSIG(status)
        },
        stdout,
        stderr: String::from_utf8_lossy(&stderr).into_owned(),
        peak_megabytes: usage.ru_maxrss as u64 / 1024,
    }
}

fn contents(mut file: File) -> Vec<u8> {
    let mut bytes = Vec::new();
    file.rewind().unwrap();
    file.read_to_end(&mut bytes).unwrap();
    bytes
}

/// A path within the project.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Every file at any depth under `folder`, in order. A missing folder has none.
pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = entries
        .flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] })
        .collect();
    files.sort();
    files
}

/// Those of [`files_under`] with this extension.
pub fn files_with(extension: &str, folder: &Path) -> Vec<PathBuf> {
    let mut files = files_under(folder);
    files.retain(|file| file.extension().is_some_and(|found| found == extension));
    files
}
