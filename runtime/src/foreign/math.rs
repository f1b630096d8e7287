//! Functions on floats. Most are the C library's own, which compiled code calls directly.

use std::ffi::c_int;

macro_rules! from_libm {
    ($($name:ident($($parameter:ident),*))*) => {
        #[link(name = "m")]
        unsafe extern "C" {
            $(pub safe fn $name($($parameter: f64),*) -> f64;)*
        }
    };
}

from_libm! {
    acos(x) acosh(x) asin(x) asinh(x) atan(x) atan2(y, x) atanh(x) cbrt(x) ceil(x) cos(x) cosh(x)
    erf(x) erfc(x) exp(x) exp2(x) expm1(x) floor(x) fma(x, y, z) fmod(x, y) hypot(x, y) log(x)
    log10(x) log1p(x) log2(x) nextafter(x, y) pow(x, y) round(x) sin(x) sinh(x) tan(x) tanh(x)
    trunc(x)
}

unsafe extern "C" {
    safe fn ldexp(x: f64, exponent: c_int) -> f64;
    safe fn frexp(x: f64, exponent: &mut c_int) -> f64;
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_ldexp(x: f64, exponent: i64) -> f64 {
    ldexp(x, exponent.clamp(c_int::MIN.into(), c_int::MAX.into()) as c_int)
}

/// The second result of `frexp`.
#[unsafe(no_mangle)]
pub extern "C" fn fl_exponent(x: f64) -> i64 {
    let mut exponent = 0;
    frexp(x, &mut exponent);
    exponent.into()
}
