//! Formats of `Printf` and `Scanf`, compiled rather than interpreted.
//!
//! A string literal where a format is expected becomes ordinary syntax, in the manner of Danvy's
//! "Functional unparsing": a function that takes the format's arguments and calls one library
//! function for each piece. Inference then finds the format's type as it would any other, and the
//! optimiser sees plain calls. Formats stay first-class values.

mod builder;
mod parse;
mod print;
mod scan;

use self::builder::Builder;
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::Expression;

/// What a format is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// A `Stdlib.format4`.
    Print,
    /// A `Stdlib.scan_format`.
    Scan,
}

/// The value that the literal `text` stands for. All its parts have the literal's `span`.
pub fn expand(direction: Direction, text: &[u8], span: Span) -> Result<Expression, Diagnostic> {
    let builder = Builder { span };
    let expansion = parse::parse(direction, text).and_then(|pieces| match direction {
        Direction::Print => print::expand(builder, text, &pieces),
        Direction::Scan => scan::expand(builder, &pieces),
    });
    expansion.map_err(|error| error.diagnostic(span))
}

/// What is wrong with a conversion.
#[derive(Debug, PartialEq, Eq)]
struct Error {
    /// The conversion as it is written.
    conversion: String,
    problem: Problem,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Problem {
    Unfinished,
    Unknown,
    UnclosedSet,
    TooWide,
    BoxedInteger,
    NestedFormat,
    OnlyForPrinting,
    OnlyForScanning,
}

impl Error {
    fn diagnostic(&self, span: Span) -> Diagnostic {
        let percent = "write `%%` for a percent sign";
        let (cause, hint) = match self.problem {
            Problem::Unfinished => ("is cut short by the end of the format", Some(percent)),
            Problem::Unknown => ("is not a conversion", Some(percent)),
            Problem::UnclosedSet => ("has no closing `]`", None),
            Problem::TooWide => ("has a width or precision that is too large", None),
            Problem::BoxedInteger => (
                "needs Int32, Int64 or Nativeint, which FL leaves out",
                Some("an `int` has 64 bits; its conversion is `%d`"),
            ),
            Problem::NestedFormat => ("takes a format as an argument, which FL leaves out", None),
            Problem::OnlyForPrinting => ("is for Printf, and has no meaning in Scanf", None),
            Problem::OnlyForScanning => ("is for Scanf, and has no meaning in Printf", None),
        };
        let message = format!("invalid format: `{}` {cause}", self.conversion);
        hint.into_iter().fold(Diagnostic::error(span, message), Diagnostic::with_hint)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(direction: Direction, text: &str) -> String {
        expand(direction, text.as_bytes(), Span::NONE).expect_err(text).message
    }

    #[test]
    fn errors_quote_the_conversion() {
        let printing = ["100%", "%-5", "a %y b", "%Ld", "%(%d%)", "%_d", "%[a]", "%99999999999d"]
            .map(|text| message(Direction::Print, text));
        let scanning = ["%[a-z", "%a", "%*d"].map(|text| message(Direction::Scan, text));
        insta::assert_snapshot!([&printing[..], &scanning].concat().join("\n"), @r"
        invalid format: `%` is cut short by the end of the format
        invalid format: `%-5` is cut short by the end of the format
        invalid format: `%y` is not a conversion
        invalid format: `%Ld` needs Int32, Int64 or Nativeint, which FL leaves out
        invalid format: `%(` takes a format as an argument, which FL leaves out
        invalid format: `%_d` is for Scanf, and has no meaning in Printf
        invalid format: `%[a]` is for Scanf, and has no meaning in Printf
        invalid format: `%99999999999` has a width or precision that is too large
        invalid format: `%[a-z` has no closing `]`
        invalid format: `%a` is for Printf, and has no meaning in Scanf
        invalid format: `%*d` is for Printf, and has no meaning in Scanf
        ");
    }
}
