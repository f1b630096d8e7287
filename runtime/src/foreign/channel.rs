//! Buffered channels. The library holds a channel as its index in one table.

use std::ffi::{c_char, c_int};
use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::os::fd::{FromRawFd, IntoRawFd};

use super::convention::{Bytes, Text, range, status};
use super::format::Digits;
use super::state::ProgramState;
use super::system::{describe_error, path_for_c};

const BUFFER_SIZE: usize = 1 << 16;

/// What `fl_input_char` gives at the end of the file.
const END_OF_FILE: i64 = 256;

const BAD_DESCRIPTOR: i32 = 9;
const OUT_OF_MEMORY: i32 = 12;
const BROKEN_PIPE: i64 = -32;

unsafe extern "C" {
    fn open(path: *const c_char, flags: c_int, ...) -> c_int;
    fn close(descriptor: c_int) -> c_int;
}

/// A closed channel keeps its place, so that its index never comes to mean another file.
static CHANNELS: ProgramState<Vec<Channel>> = ProgramState::new(Vec::new());

/// A file and its buffers, of which it uses one. A buffer is allocated when first needed.
#[derive(Default)]
struct Channel {
    /// `None` once closed.
    file: Option<File>,
    /// Written by the program, and not yet to the file.
    output: Vec<u8>,
    /// Read from the file; the program has taken the first `taken` of its `filled` bytes.
    input: Vec<u8>,
    taken: usize,
    filled: usize,
}

impl Channel {
    /// # Safety
    ///
    /// Nothing else may close `descriptor`.
    unsafe fn new(descriptor: c_int) -> Channel {
        // SAFETY: the caller gives up the descriptor.
        Channel { file: Some(unsafe { File::from_raw_fd(descriptor) }), ..Channel::default() }
    }

    fn file(&self) -> io::Result<&File> {
        opened(&self.file)
    }

    #[inline]
    fn write(&mut self, text: &[u8]) -> io::Result<i64> {
        if text.len() > self.output.capacity() - self.output.len() {
            return self.flush_and_write(text);
        }
        self.output.extend_from_slice(text);
        Ok(0)
    }

    #[cold]
    fn flush_and_write(&mut self, text: &[u8]) -> io::Result<i64> {
        self.flush()?;
        let mut file = opened(&self.file)?;
        if text.len() >= BUFFER_SIZE || self.output.try_reserve_exact(BUFFER_SIZE).is_err() {
            file.write_all(text)?;
        } else {
            self.output.extend_from_slice(text);
        }
        Ok(0)
    }

    /// What cannot be written is dropped, so that a failure is reported once.
    fn flush(&mut self) -> io::Result<i64> {
        if self.output.is_empty() {
            return Ok(0);
        }
        let written = self.file()?.write_all(&self.output);
        self.output.clear();
        written.map(|()| 0)
    }

    fn unread(&self) -> &[u8] {
        &self.input[self.taken..self.filled]
    }

    /// Adds to the unread bytes, and tells whether the file had any more.
    #[cold]
    fn refill(&mut self) -> io::Result<bool> {
        let mut file = opened(&self.file)?;
        if self.taken > 0 {
            self.input.copy_within(self.taken..self.filled, 0);
            self.filled -= std::mem::take(&mut self.taken);
        }
        if self.filled == self.input.len() {
            let more = self.filled.max(BUFFER_SIZE);
            let reserved = self.input.try_reserve_exact(more);
            reserved.map_err(|_| io::Error::from_raw_os_error(OUT_OF_MEMORY))?;
            self.input.resize(self.filled + more, 0);
        }
        let count = loop {
            match file.read(&mut self.input[self.filled..]) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => break result?,
            }
        };
        self.filled += count;
        Ok(count > 0)
    }

    #[inline]
    fn has_input(&mut self) -> io::Result<bool> {
        Ok(self.taken < self.filled || self.refill()?)
    }
}

fn opened(file: &Option<File>) -> io::Result<&File> {
    file.as_ref().ok_or_else(|| io::Error::from_raw_os_error(BAD_DESCRIPTOR))
}

#[inline]
fn with_channels<R>(action: impl FnOnce(&mut Vec<Channel>) -> R) -> R {
    #[cold]
    fn add_standard(channels: &mut Vec<Channel>) {
        // SAFETY: the standard descriptors belong to the program.
        channels.extend((0..3).map(|descriptor| unsafe { Channel::new(descriptor) }));
    }
    CHANNELS.with(|channels| {
        if channels.is_empty() {
            add_standard(channels);
        }
        action(channels)
    })
}

/// Runs `action` on a channel. If nobody reads its output any more, the program ends quietly.
#[inline]
fn on_channel(index: i64, action: impl FnOnce(&mut Channel) -> io::Result<i64>) -> i64 {
    match with_channels(|channels| status(action(&mut channels[index as usize]))) {
        BROKEN_PIPE => crate::exit(0),
        status => status,
    }
}

/// Flushes every channel, and gives 0 or the status of a failure other than a closed pipe.
fn flush_each() -> i64 {
    CHANNELS.with(|channels| {
        let statuses = channels.iter_mut().map(|channel| status(channel.flush()));
        statuses.filter(|&status| status != BROKEN_PIPE).min().unwrap_or(0)
    })
}

/// Flushes every channel as the program ends. If output is lost, says so and exits with status 2.
pub fn flush_all() {
    let status = flush_each();
    if status < 0 {
        let cause = describe_error(status);
        let message = [b"Fatal error: exception Sys_error(\"", cause, b"\")\n"].concat();
        // There is nowhere left to report a second failure.
        _ = with_channels(|channels| channels[2].file()?.write_all(&message));
        crate::exit(2);
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_flush_all() {
    flush_each();
}

/// Opens a file. Bit `n` of `flags` stands for the `n`th constructor of `Stdlib.open_flag`.
#[unsafe(no_mangle)]
pub extern "C" fn fl_open(path: Text<'_>, flags: i64, permissions: i64) -> i64 {
    const LINUX_FLAGS: [c_int; 9] = [0, 0o1, 0o2001, 0o100, 0o1000, 0o200, 0, 0, 0o4000];
    const CLOSE_ON_EXEC: c_int = 0o2_000_000;
    let chosen = LINUX_FLAGS.iter().enumerate().filter(|(bit, _)| flags >> bit & 1 == 1);
    let flags = chosen.fold(CLOSE_ON_EXEC, |all, (_, flag)| all | flag);
    status(path_for_c(&path).and_then(|path| {
        // SAFETY: the path ends with a zero byte.
        let descriptor = unsafe { open(path.as_ptr(), flags, permissions as c_int) };
        if descriptor < 0 {
            return Err(io::Error::last_os_error());
        }
        with_channels(|channels| {
            // SAFETY: the descriptor is new.
            channels.push(unsafe { Channel::new(descriptor) });
            Ok(channels.len() as i64 - 1)
        })
    }))
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_close(channel: i64) -> i64 {
    on_channel(channel, |channel| {
        let flushed = channel.flush();
        // Dropping the file would hide an error that the system reports only now.
        let descriptor = std::mem::take(channel).file.map(File::into_raw_fd);
        // SAFETY: the channel owned the descriptor, and has forgotten it.
        if descriptor.is_some_and(|descriptor| unsafe { close(descriptor) } < 0) {
            return Err(io::Error::last_os_error());
        }
        flushed
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_flush(channel: i64) -> i64 {
    on_channel(channel, Channel::flush)
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_output(channel: i64, text: Text<'_>, from: i64, count: i64) -> i64 {
    on_channel(channel, |channel| channel.write(&text[range(from, count)]))
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_output_char(channel: i64, byte: i64) -> i64 {
    on_channel(channel, |channel| channel.write(&[byte as u8]))
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_output_int(channel: i64, number: i64) -> i64 {
    on_channel(channel, |channel| channel.write(&Digits::signed(number)))
}

/// Reads at most `count` bytes, and gives their number: 0 at the end of the file.
#[unsafe(no_mangle)]
pub extern "C" fn fl_input(channel: i64, mut target: Bytes<'_>, from: i64, count: i64) -> i64 {
    on_channel(channel, |channel| {
        if count == 0 || !channel.has_input()? {
            return Ok(0);
        }
        let count = count.min(channel.unread().len() as i64);
        target[range(from, count)].copy_from_slice(&channel.unread()[range(0, count)]);
        channel.taken += count as usize;
        Ok(count)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_input_char(channel: i64) -> i64 {
    on_channel(channel, |channel| {
        if !channel.has_input()? {
            return Ok(END_OF_FILE);
        }
        channel.taken += 1;
        Ok(channel.input[channel.taken - 1].into())
    })
}

/// Buffers the next line, and gives one more than its length, or 0 at the end of the file.
#[unsafe(no_mangle)]
pub extern "C" fn fl_measure_line(channel: i64) -> i64 {
    on_channel(channel, |channel| {
        let mut searched = 0;
        loop {
            let unread = channel.unread();
            if let Some(offset) = unread[searched..].iter().position(|&byte| byte == b'\n') {
                return Ok((searched + offset) as i64 + 1);
            }
            searched = unread.len();
            if !channel.refill()? {
                return Ok(if searched == 0 { 0 } else { searched as i64 + 1 });
            }
        }
    })
}

/// Moves the line just measured into `target`, which has its length, and skips its end.
#[unsafe(no_mangle)]
pub extern "C" fn fl_take_line(channel: i64, mut target: Bytes<'_>) {
    with_channels(|channels| {
        let channel = &mut channels[channel as usize];
        let length = target.len();
        target.copy_from_slice(&channel.unread()[..length]);
        channel.taken = channel.filled.min(channel.taken + length + 1);
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_seek(channel: i64, position: i64) -> i64 {
    on_channel(channel, |channel| {
        channel.flush()?;
        channel.file()?.seek(SeekFrom::Start(position as u64))?;
        channel.taken = channel.filled;
        Ok(0)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_position(channel: i64) -> i64 {
    on_channel(channel, |channel| {
        let in_file = channel.file()?.stream_position()?;
        Ok(in_file as i64 + channel.output.len() as i64 - channel.unread().len() as i64)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_channel_length(channel: i64) -> i64 {
    on_channel(channel, |channel| {
        let mut file = channel.file()?;
        let position = file.stream_position()?;
        let length = file.seek(SeekFrom::End(0))?;
        file.seek(SeekFrom::Start(position))?;
        Ok(length as i64)
    })
}
