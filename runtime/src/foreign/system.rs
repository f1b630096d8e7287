//! The process and the file system.
//!
//! A function whose answer is text leaves it as the *reply* and gives its length. The library then
//! makes a string of that length and calls `fl_take_reply`.

use std::ffi::{CStr, CString, OsStr, c_char, c_int, c_long};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::DirBuilderExt;
use std::sync::OnceLock;
use std::time::{SystemTime, UNIX_EPOCH};
use std::{env, fs, io};

use super::convention::{Bytes, Text, status};
use super::state::ProgramState;

const NO_SUCH_FILE: i32 = 2;

unsafe extern "C" {
    safe fn strerror(code: c_int) -> *const c_char;
    safe fn clock() -> c_long;
    fn system(command: *const c_char) -> c_int;
}

static ARGUMENTS: OnceLock<Vec<Vec<u8>>> = OnceLock::new();
static REPLY: ProgramState<Vec<u8>> = ProgramState::new(Vec::new());

/// Sets `Sys.argv`, once, before the program starts.
pub fn set_arguments(arguments: Vec<Vec<u8>>) {
    ARGUMENTS.get_or_init(|| arguments);
}

fn arguments() -> &'static [Vec<u8>] {
    ARGUMENTS.get().map_or(&[], Vec::as_slice)
}

fn reply(text: Vec<u8>) -> i64 {
    REPLY.with(|reply| {
        *reply = text;
        reply.len() as i64
    })
}

/// No file has a zero byte in its name.
pub fn path_for_c(path: &[u8]) -> io::Result<CString> {
    CString::new(path).map_err(|_| io::Error::from_raw_os_error(NO_SUCH_FILE))
}

/// The system's words for a negative status.
pub fn describe_error(status: i64) -> &'static [u8] {
    // SAFETY: `strerror` gives a terminated string, which stays as it is until its next call; each
    // caller has copied it by then.
    unsafe { CStr::from_ptr(strerror(-status as c_int)) }.to_bytes()
}

fn done(result: io::Result<()>) -> i64 {
    status(result.map(|()| 0))
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_take_reply(mut target: Bytes<'_>) {
    target.copy_from_slice(&REPLY.with(std::mem::take));
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_describe_error(status: i64) -> i64 {
    reply(describe_error(status).to_vec())
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_exit(status: i64) {
    crate::exit(status as i32)
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_argument_count() -> i64 {
    arguments().len() as i64
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_argument(index: i64) -> i64 {
    reply(arguments()[index as usize].clone())
}

/// Gives -1 if the variable is not set.
#[unsafe(no_mangle)]
pub extern "C" fn fl_getenv(name: Text<'_>) -> i64 {
    env::var_os(OsStr::from_bytes(&name)).map_or(-1, |value| reply(value.into_vec()))
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_is_directory(path: Text<'_>) -> i64 {
    status(fs::metadata(OsStr::from_bytes(&path)).map(|file| file.is_dir().into()))
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_remove(path: Text<'_>) -> i64 {
    done(fs::remove_file(OsStr::from_bytes(&path)))
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_rename(from: Text<'_>, to: Text<'_>) -> i64 {
    done(fs::rename(OsStr::from_bytes(&from), OsStr::from_bytes(&to)))
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_mkdir(path: Text<'_>, permissions: i64) -> i64 {
    done(fs::DirBuilder::new().mode(permissions as u32).create(OsStr::from_bytes(&path)))
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_rmdir(path: Text<'_>) -> i64 {
    done(fs::remove_dir(OsStr::from_bytes(&path)))
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_chdir(path: Text<'_>) -> i64 {
    done(env::set_current_dir(OsStr::from_bytes(&path)))
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_getcwd() -> i64 {
    status(env::current_dir().map(|path| reply(path.into_os_string().into_vec())))
}

/// Replies with the names in a directory, each followed by a zero byte.
#[unsafe(no_mangle)]
pub extern "C" fn fl_readdir(path: Text<'_>) -> i64 {
    status(fs::read_dir(OsStr::from_bytes(&path)).and_then(|entries| {
        let mut names = Vec::new();
        for entry in entries {
            names.extend_from_slice(entry?.file_name().as_bytes());
            names.push(0);
        }
        Ok(reply(names))
    }))
}

/// Gives the shell's exit status, or 255 if a signal ended it.
#[unsafe(no_mangle)]
pub extern "C" fn fl_command(command: Text<'_>) -> i64 {
    // SAFETY: the command ends with a zero byte.
    status(path_for_c(&command).and_then(|command| match unsafe { system(command.as_ptr()) } {
        -1 => Err(io::Error::last_os_error()),
        ending if ending & 0x7F == 0 => Ok((ending >> 8 & 0xFF).into()),
        _ => Ok(255),
    }))
}

/// In seconds. POSIX fixes the unit of `clock` at a microsecond.
#[unsafe(no_mangle)]
pub extern "C" fn fl_processor_time() -> f64 {
    clock() as f64 / 1e6
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_random_seed() -> i64 {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    now.as_nanos() as i64 ^ (i64::from(std::process::id()) << 40)
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_bytes_allocated() -> i64 {
    crate::statistics::bytes_allocated() as i64
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_collections() -> i64 {
    crate::statistics::collections() as i64
}
