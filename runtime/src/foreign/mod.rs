//! The functions that the library declares as `external`: channels, files, numbers and text.
//!
//! None of them allocates in the FL heap, raises or calls back. So one that can fail gives the
//! negated `errno`, which the library turns into `Sys_error`, and one that makes text writes it
//! into `bytes` that the library provides.
//!
//! Compiled code calls them by name; interpreters go through [`call`].

mod channel;
mod convention;
mod format;
mod math;
mod parse;
mod state;
mod system;
mod text;

use std::sync::{Mutex, PoisonError};

pub use self::channel::flush_all;
pub use self::convention::Argument;
use self::convention::{Outcome, Parameter};
pub use self::system::set_arguments;

/// Defines [`symbols`] and `dispatch` from one list of functions and their parameters.
macro_rules! foreign_functions {
    ($($module:ident { $($name:ident($($parameter:ident),*))* })*) => {
        /// The name and the address of each function, for the JIT.
        pub fn symbols() -> impl Iterator<Item = (&'static str, *const u8)> {
            [$($((stringify!($name), $module::$name as *const u8),)*)*].into_iter()
        }

        fn dispatch(symbol: &str, arguments: &mut [Argument<'_>]) -> Option<u64> {
            let mut arguments = arguments.iter_mut();
            match symbol {
                $($(stringify!($name) => {
                    $(let $parameter = Parameter::from_argument(arguments.next()?)?;)*
                    Some($module::$name($($parameter),*).into_bits())
                })*)*
                _ => None,
            }
        }
    };
}

foreign_functions! {
    channel {
        fl_open(path, flags, permissions)
        fl_close(channel)
        fl_flush(channel)
        fl_flush_all()
        fl_output(channel, text, from, count)
        fl_output_char(channel, byte)
        fl_output_int(channel, number)
        fl_input(channel, target, from, count)
        fl_input_char(channel)
        fl_measure_line(channel)
        fl_take_line(channel, target)
        fl_seek(channel, position)
        fl_position(channel)
        fl_channel_length(channel)
    }
    format {
        fl_decimal_length(number)
        fl_write_decimal(target, end, number)
        fl_format_int(target, number, style, width, precision)
        fl_format_float(target, number, style, width, precision)
    }
    math {
        acos(x) acosh(x) asin(x) asinh(x) atan(x) atan2(y, x) atanh(x) cbrt(x) ceil(x) cos(x)
        cosh(x) erf(x) erfc(x) exp(x) exp2(x) expm1(x) floor(x) fma(x, y, z) fmod(x, y)
        hypot(x, y) log(x) log10(x) log1p(x) log2(x) nextafter(x, y) pow(x, y) round(x) sin(x)
        sinh(x) tan(x) tanh(x) trunc(x) fl_ldexp(x, exponent) fl_exponent(x)
    }
    parse {
        fl_is_int(text)
        fl_parse_int(text)
        fl_is_float(text)
        fl_parse_float(text)
    }
    system {
        fl_take_reply(target)
        fl_describe_error(code)
        fl_exit(status)
        fl_argument_count()
        fl_argument(index)
        fl_getenv(name)
        fl_is_directory(path)
        fl_remove(path)
        fl_rename(from, to)
        fl_mkdir(path, permissions)
        fl_rmdir(path)
        fl_chdir(path)
        fl_getcwd()
        fl_readdir(path)
        fl_command(command)
        fl_processor_time()
        fl_random_seed()
        fl_bytes_allocated()
        fl_collections()
    }
    text {
        fl_string_compare(first, second)
        fl_string_hash(text)
        fl_fill(target, from, count, byte)
        fl_escape(target, text, quote)
    }
}

/// Calls a function for an interpreter, and gives the bits of its result (0 for `unit`).
///
/// # Panics
///
/// If no function has that name and those parameters, which is a fault of the library.
pub fn call(symbol: &str, arguments: &mut [Argument<'_>]) -> u64 {
    // The functions share state without a lock, so interpreters on several threads take turns.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    dispatch(symbol, arguments).unwrap_or_else(|| panic!("no such foreign function: {symbol}"))
}
