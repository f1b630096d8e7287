//! Runs programs in turn, and keeps the least processor time of each.

use std::io::{self, Read, Seek};
use std::process::Command;

const DEFAULT_RUNS: usize = 3;

pub type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

/// What one run took.
pub struct Cost {
    /// User and system time, with that of its children.
    pub seconds: f64,
    /// Peak resident memory.
    pub megabytes: u64,
    /// `array_copies`, if fcc built it.
    pub copies: u64,
}

/// The fastest run of each command. All must print `expected`, or else what the first one prints.
pub fn fastest(commands: &mut [Command], expected: Option<&[u8]>) -> Outcome<Vec<Cost>> {
    let runs = std::env::var("RUNS").map_or(Ok(DEFAULT_RUNS), |text| text.parse())?.max(1);
    let mut expected = expected.map(<[u8]>::to_vec);
    let mut best: Vec<Cost> = Vec::new();
    for _ in 0..runs {
        for (index, command) in commands.iter_mut().enumerate() {
            let (cost, output) = run(command)?;
            if output != *expected.get_or_insert_with(|| output.clone()) {
                return Err(format!("{command:?} printed a wrong result").into());
            }
            match best.get_mut(index) {
                Some(best) if cost.seconds < best.seconds => *best = cost,
                Some(_) => {}
                None => best.push(cost),
            }
        }
    }
    Ok(best)
}

/// OCaml's programs recurse on the system's stack.
pub fn lift_stack_limit() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls only use the structure that they are given.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_STACK, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_max;
            libc::setrlimit(libc::RLIMIT_STACK, &limit);
        }
    }
}

fn run(command: &mut Command) -> Outcome<(Cost, Vec<u8>)> {
    let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.env("FL_STATS", "1").stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
    let (status, usage) = wait(command.spawn()?.id())?;
    let (output, statistics) = (contents(stdout)?, contents(stderr)?);
    if status != 0 {
        return Err(format!("{command:?} failed: {}", String::from_utf8_lossy(&statistics)).into());
    }
    let statistics: serde_json::Value = serde_json::from_slice(&statistics).unwrap_or_default();
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    let cost = Cost {
        seconds: seconds(usage.ru_utime) + seconds(usage.ru_stime),
        megabytes: (usage.ru_maxrss as u64).div_ceil(1024),
        copies: statistics["array_copies"].as_u64().unwrap_or(0),
    };
    Ok((cost, output))
}

/// The standard library's `wait` does not tell what a process used.
fn wait(process: u32) -> io::Result<(i32, libc::rusage)> {
    let mut status = 0;
    // SAFETY: zeros are a valid `rusage`, and `wait4` only writes to its two arguments.
    unsafe {
        let mut usage = std::mem::zeroed();
        match libc::wait4(process as libc::pid_t, &mut status, 0, &mut usage) {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok((status, usage)),
        }
    }
}

fn contents(mut file: std::fs::File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(bytes)
}
