//! Terms in the paper's notation.

use std::fmt::{self, Write};

use super::{Constant, Form, Term, Type};

/// How to write a term.
#[derive(Clone, Copy, Debug, Default)]
pub struct Notation {
    /// Whether the term is in the image of R, where `ifc` and `opmc` are `ifd` and `opmd`.
    pub destructive: bool,
    /// Whether to leave out the bodies of recursive functions.
    pub brief: bool,
}

/// A line that refuses to grow past a length: terms share subterms, so their text can be vast.
struct Line {
    text: String,
    room: usize,
}

impl Write for Line {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.room = self.room.checked_sub(text.chars().count()).ok_or(fmt::Error)?;
        self.text.write_str(text)
    }
}

impl Notation {
    /// `term` on one line, which ends with `…` if it would be longer than `room`.
    pub fn show(self, term: &Term, room: usize) -> String {
        let mut line = Line { text: String::new(), room };
        if self.write(term, &mut line).is_err() {
            line.text.push('…');
        }
        line.text
    }

    fn write(self, term: &Term, line: &mut Line) -> fmt::Result {
        let suffix = if self.destructive { 'd' } else { 'c' };
        match term.form() {
            Form::Constant(constant, ty) => write_constant(constant, ty.plain(), line),
            Form::Variable(variable) => line.write_str(&variable.name),
            Form::Operator(operator, _) => write!(line, "{}{suffix}", operator.stem()),
            Form::Fin(_) => line.write_str("fin"),
            Form::C => line.write_str("c"),
            Form::Function(_, body) => write!(line, "λc.").and_then(|()| self.body(body, line)),
            Form::Lambda(variable, body) => {
                write!(line, "λ{}.", variable.name).and_then(|()| self.body(body, line))
            }
            Form::Rec(function, _) if self.brief => write!(line, "rec {} = …", function.name),
            Form::Rec(function, body) => {
                write!(line, "rec {} = ", function.name).and_then(|()| self.write(body, line))
            }
            Form::If(_, yes, no) => {
                write!(line, "if{suffix}").and(self.arguments(&[yes, no], line))
            }
            Form::Push(value, rest) => {
                write!(line, "push").and(self.arguments(&[value, rest], line))
            }
            Form::Apply(head, argument) | Form::Call(head, argument) => {
                let binds =
                    matches!(head.form(), Form::Function(..) | Form::Lambda(..) | Form::Rec(..));
                self.enclosed(head, binds, line)?;
                self.arguments(&[argument], line)
            }
        }
    }

    fn body(self, body: &Term, line: &mut Line) -> fmt::Result {
        if !matches!(body.form(), Form::Lambda(..)) {
            line.write_char(' ')?;
        }
        self.write(body, line)
    }

    fn arguments(self, arguments: &[&Term], line: &mut Line) -> fmt::Result {
        arguments.iter().try_for_each(|argument| {
            line.write_char(' ')?;
            let is_atom = matches!(
                argument.form(),
                Form::Constant(..)
                    | Form::Variable(_)
                    | Form::Operator(..)
                    | Form::Fin(_)
                    | Form::C
            );
            self.enclosed(argument, !is_atom, line)
        })
    }

    fn enclosed(self, term: &Term, parentheses: bool, line: &mut Line) -> fmt::Result {
        if !parentheses {
            return self.write(term, line);
        }
        line.write_char('(')?;
        self.write(term, line)?;
        line.write_char(')')
    }
}

fn write_constant(constant: &Constant, ty: &Type, line: &mut Line) -> fmt::Result {
    match (constant, ty) {
        (Constant::Scalar(0), Type::Bool) => line.write_str("False"),
        (Constant::Scalar(_), Type::Bool) => line.write_str("True"),
        (Constant::Scalar(value), _) => write!(line, "{value}"),
        (Constant::Array(elements), Type::Array(element)) => {
            line.write_char('[')?;
            for (index, &value) in elements.iter().enumerate() {
                line.write_str(if index == 0 { "" } else { "," })?;
                write_constant(&Constant::Scalar(value), element, line)?;
            }
            line.write_char(']')
        }
        _ => line.write_char('Ω'),
    }
}
