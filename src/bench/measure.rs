//! One run of an executable: its time, its memory, its `FL_STATS`, and whether it printed what the
//! first run did.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{fmt, ptr};

use serde::{Deserialize, Serialize};

pub struct Run {
    pub ending: Ending,
    /// In user and in system mode.
    pub processor: Duration,
    pub wall: Duration,
    pub peak_bytes: u64,
    /// Absent if the program did not reach its end.
    pub statistics: Option<Statistics>,
    /// Where its output parts from the first run's. Stopping short counts unless it was cut off.
    pub first_different_line: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Status(i32),
    Signal(i32),
    CutOff,
}

impl fmt::Display for Ending {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Ending::Status(status) => write!(formatter, "status {status}"),
            Ending::Signal(signal) => write!(formatter, "signal {signal}"),
            Ending::CutOff => formatter.write_str("the timeout"),
        }
    }
}

/// The line that `FL_STATS=1` makes a program print.
#[derive(Clone, Copy, Deserialize, Serialize)]
pub struct Statistics {
    pub array_copies: u64,
    pub elements_copied: u64,
    pub bytes_allocated: u64,
    pub collections: u64,
}

/// Runs executables on one input. Their streams are files, so that fcc's own memory stays small
/// and none of them waits for a reader.
pub struct Runner<'a> {
    /// What each run reads.
    pub input: PathBuf,
    words: &'a [OsString],
    first_output: PathBuf,
    output: PathBuf,
    errors: PathBuf,
}

impl<'a> Runner<'a> {
    /// `words` is the programs' `Sys.argv`, and `folder` takes the files.
    pub fn new(words: &'a [OsString], folder: &Path) -> Self {
        let [input, first_output, output, errors] =
            ["input", "first-output", "output", "errors"].map(|name| folder.join(name));
        Runner { input, words, first_output, output, errors }
    }

    pub fn run(&self, executable: &Path, timeout: Option<Duration>) -> io::Result<Run> {
        let output = if self.first_output.exists() { &self.output } else { &self.first_output };
        let mut command = Command::new(executable);
        command.arg0(&self.words[0]).args(&self.words[1..]).env("FL_STATS", "1");
        command.stdin(File::open(&self.input)?);
        command.stdout(File::create(output)?).stderr(File::create(&self.errors)?);
        end_after(&mut command, timeout.unwrap_or_default());
        let start = Instant::now();
        let (ending, usage) = wait(command.spawn()?.id())?;
        let wall = start.elapsed();
        let duration =
            |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
        Ok(Run {
            ending,
            processor: duration(usage.ru_utime) + duration(usage.ru_stime),
            wall,
            peak_bytes: usage.ru_maxrss as u64 * 1024,
            statistics: statistics(&fs::read(&self.errors)?),
            first_different_line: first_different_line(&self.first_output, output, ending)?,
        })
    }
}

/// Arms a timer in the child, which survives `exec` and ends it with `SIGALRM`; zero arms none.
/// The child also ends if fcc does.
///
/// The hook also makes the child a true fork. One that shared fcc's address space until `exec`
/// would be charged with fcc's peak memory.
fn end_after(command: &mut Command, timeout: Duration) {
    let timer = libc::itimerval {
        it_interval: libc::timeval { tv_sec: 0, tv_usec: 0 },
        it_value: libc::timeval {
            tv_sec: timeout.as_secs() as libc::time_t,
            tv_usec: timeout.subsec_micros().into(),
        },
    };
    // SAFETY: between `fork` and `exec` the hook makes only system calls, on a value that it owns.
    unsafe {
        command.pre_exec(move || {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
            libc::signal(libc::SIGALRM, libc::SIG_DFL);
            match libc::syscall(libc::SYS_setitimer, libc::ITIMER_REAL, &timer, ptr::null::<()>()) {
                0 => Ok(()),
                _ => Err(io::Error::last_os_error()),
            }
        });
    }
}

fn wait(child: u32) -> io::Result<(Ending, libc::rusage)> {
    let mut status = 0;
    // SAFETY: an `rusage` is all integers, for which zero is a value.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: both pointers are to live values of the right types.
    if unsafe { libc::wait4(child as libc::pid_t, &raw mut status, 0, &raw mut usage) } < 0 {
        return Err(io::Error::last_os_error());
    }
    let ending = match libc::WTERMSIG(status) {
        _ if libc::WIFEXITED(status) => Ending::Status(libc::WEXITSTATUS(status)),
        libc::SIGALRM => Ending::CutOff,
        signal => Ending::Signal(signal),
    };
    Ok((ending, usage))
}

/// The statistics are the last that a program writes, though perhaps not on a line of their own.
fn statistics(errors: &[u8]) -> Option<Statistics> {
    serde_json::from_slice(&errors[errors.iter().rposition(|&byte| byte == b'{')?..]).ok()
}

fn first_different_line(first: &Path, other: &Path, ending: Ending) -> io::Result<Option<usize>> {
    let bytes = |path| File::open(path).map(|file| BufReader::new(file).bytes());
    let (mut first, mut other, mut line) = (bytes(first)?, bytes(other)?, 1);
    loop {
        match (first.next().transpose()?, other.next().transpose()?) {
            (None, None) => return Ok(None),
            (_, None) if ending == Ending::CutOff => return Ok(None),
            (one, another) if one != another => return Ok(Some(line)),
            (byte, _) => line += usize::from(byte == Some(b'\n')),
        }
    }
}
