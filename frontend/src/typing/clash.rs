//! Makes a type the expected one, and explains why it cannot be.

use super::errors::{left_out, suggest, too_large};
use super::show::Printer;
use super::tree::{Binder, Expression, Kind};
use super::types::{Shape, Type, TypeName};
use super::unify::Clash;
use super::{Checked, Checker};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::{self, ExpressionKind, Name};

/// What has the wrong type.
#[derive(Clone, Copy)]
pub enum Subject {
    Expression,
    Pattern,
    Format,
}

impl Checker<'_> {
    pub(super) fn show(&self, ty: Type) -> String {
        Printer::default().show(&self.types, ty)
    }

    /// Makes the type of the expression at `span` the expected one.
    pub(super) fn expect(&mut self, found: Type, expected: Type, span: Span) -> Checked<()> {
        self.expect_of(Subject::Expression, found, expected, span)
    }

    pub(super) fn expect_pattern(
        &mut self,
        found: Type,
        expected: Type,
        span: Span,
    ) -> Checked<()> {
        self.expect_of(Subject::Pattern, found, expected, span)
    }

    pub(super) fn expect_of(
        &mut self,
        subject: Subject,
        found: Type,
        expected: Type,
        span: Span,
    ) -> Checked<()> {
        self.types
            .unify(found, expected)
            .map_err(|clash| self.clash(clash, subject, found, expected, span))
    }

    fn clash(
        &mut self,
        clash: Clash,
        subject: Subject,
        found: Type,
        expected: Type,
        span: Span,
    ) -> Diagnostic {
        let mut printer = Printer::default();
        let [has, wants] = [found, expected].map(|ty| printer.show(&self.types, ty));
        let noun = match subject {
            Subject::Expression => "expression",
            Subject::Pattern => "pattern",
            Subject::Format => "format",
        };
        let mut error = Diagnostic::error(
            span,
            format!("this {noun} has type `{has}`, but `{wants}` is expected"),
        );
        match clash {
            Clash::TooLarge => return too_large(span),
            Clash::Weak => {}
            Clash::Cycle(variable, ty) => {
                let [variable, ty] = [variable, ty].map(|ty| printer.show(&self.types, ty));
                error
                    .hints
                    .push(format!("`{variable}` would have to be `{ty}`, which contains it"));
            }
            Clash::Parts(this, that) => {
                let heads = [this, that].map(|ty| self.types.expand(ty));
                let [this, that] = heads.map(|ty| printer.show(&self.types, ty));
                if this == that {
                    error.hints.push(format!("these are two different types called `{this}`"));
                } else if (&this, &that) != (&has, &wants) {
                    error.hints.push(format!("`{this}` is not `{that}`"));
                }
                error.hints.extend(self.remedy(heads[0], heads[1]).map(str::to_owned));
            }
        }
        error
    }

    /// What is usually meant when `found` stands where `expected` should.
    fn remedy(&mut self, found: Type, expected: Type) -> Option<&'static str> {
        let is_format = self.format_direction(expected).is_some();
        let is_reference = |name: TypeName| self.types.declarations[name].name == "ref";
        Some(match (self.types.shape(found), self.types.shape(expected)) {
            (Shape::Named(found, _), Shape::Named(expected, _)) => match (found, expected) {
                (TypeName::INT, TypeName::FLOAT) => {
                    "write `1.` for a float, or convert with `float_of_int`"
                }
                (TypeName::FLOAT, TypeName::INT) => {
                    "floats have their own operators (`+.`, `*.`), and `int_of_float` converts"
                }
                (TypeName::ARRAY, TypeName::FARRAY) => {
                    "a mutable array is read with `a.(i)`, and `Farray.of_array` converts it"
                }
                (TypeName::FARRAY, TypeName::ARRAY) => {
                    "a functional array is read with `a.%(i)`, and `Farray.to_array` converts it"
                }
                (TypeName::STRING, TypeName::CHAR) => "a char is written in single quotes",
                (TypeName::CHAR, TypeName::STRING) => "`String.make 1 c` is the string of one char",
                (TypeName::STRING, TypeName::BYTES) => {
                    "strings are immutable; `Bytes.of_string` copies one"
                }
                (TypeName::STRING, _) if is_format => {
                    "a format must be a literal; print a string with \"%s\""
                }
                _ if is_reference(found) => "`!r` reads the reference `r`",
                _ => return None,
            },
            (Shape::Arrow(this, ..), Shape::Arrow(that, ..)) if this != that => {
                "functions agree only if they have the same labels in the same order"
            }
            _ => return None,
        })
    }

    /// Explains an error in an argument of `callee`, if it is about the argument as a whole.
    pub(super) fn in_argument(
        &mut self,
        mut error: Diagnostic,
        function: &ast::Expression,
        callee: &Expression,
        earlier: &[(usize, Expression)],
        argument: &ast::Expression,
    ) -> Diagnostic {
        let ExpressionKind::Variable(path) = &function.kind else { return error };
        if !is_bare_clash(&error) {
            return error;
        }
        if matches!(callee.kind, Kind::Variable(it) if self.here.quantified_recursion.contains(&it))
        {
            return left_out(error.span, "polymorphic recursion is")
                .with_label(function.span, "within its definition, this has one type only")
                .with_hint(error.message);
        }
        let mut parts = std::iter::once(callee).chain(earlier.iter().map(|(_, operand)| operand));
        let restricted = parts.find_map(|part| match part.kind {
            Kind::Variable(it) if self.restricted.contains(&it) => Some(&self.variables[it]),
            _ => None,
        });
        if let Some(Binder { name, ty, span }) = restricted
            && (error.span == argument.span || is_data(argument))
        {
            let ty = self.show(*ty);
            let label = format!("`{name}` is not polymorphic, and its uses have made it `{ty}`");
            error.labels.push((*span, label));
        } else if error.span == argument.span
            && let Ok(value) = self.find_value(path)
        {
            if value.span.is_user() {
                let label = format!("`{path}` has type `{}`", self.show(value.ty));
                error.labels.push((value.span, label));
            } else if !self.show(value.ty).contains("format") {
                error.hints.insert(0, format!("`{path}` has type `{}`", self.show(value.ty)));
            }
        }
        error
    }

    /// Explains an error in the result of an application.
    pub(super) fn in_result(
        &mut self,
        error: Diagnostic,
        found: Type,
        expected: Type,
    ) -> Diagnostic {
        match (self.types.head(found), self.types.head(expected)) {
            (Shape::Arrow(Some(label), ..), Shape::Named(..) | Shape::Tuple(_)) => {
                error.with_hint(format!("the argument `~{label}` is missing"))
            }
            (Shape::Arrow(..), Shape::Named(..) | Shape::Tuple(_)) => {
                error.with_hint("is an argument missing?")
            }
            _ => error,
        }
    }

    /// The error for an argument that `callee` has no parameter for.
    pub(super) fn surplus_argument(
        &mut self,
        callee: &Expression,
        argument: &ast::Argument,
        is_first: bool,
    ) -> Diagnostic {
        let ty = self.show(callee.ty);
        let has_type = format!("this has type `{ty}`");
        let error = match &argument.label {
            _ if is_first => {
                Diagnostic::error(callee.span, format!("{has_type}, and is not a function"))
                    .with_label(argument.value.span, "but it is applied to this")
            }
            Some(Name { text, span }) => {
                let error =
                    Diagnostic::error(*span, format!("this function has no parameter `~{text}`"));
                let mut labels = Vec::new();
                let mut rest = callee.ty;
                while let Shape::Arrow(label, _, to) = self.types.head(rest) {
                    labels.extend(label);
                    rest = to;
                }
                let labels: Vec<_> = labels.iter().map(|label| &**label).collect();
                let error = suggest(error.with_label(callee.span, has_type), text, &labels);
                let is_library = match callee.kind {
                    Kind::Variable(variable) => !self.variables[variable].span.is_user(),
                    _ => false,
                };
                return match is_library && error.hints.is_empty() {
                    true => error.with_hint("FL's library leaves out optional arguments"),
                    false => error,
                };
            }
            None => {
                Diagnostic::error(callee.span, "this function is applied to too many arguments")
                    .with_label(argument.value.span, "this one is left over")
                    .with_hint(format!("its type is `{ty}`"))
            }
        };
        error.with_hint("is a `;`, an operator or a pair of parentheses missing?")
    }
}

/// Whether `error` is a clash of types that nothing explains yet.
pub fn is_bare_clash(error: &Diagnostic) -> bool {
    error.message.ends_with("` is expected") && error.labels.is_empty()
}

fn is_data(expression: &ast::Expression) -> bool {
    use ExpressionKind::{Array, Constructor, List, Tuple};
    matches!(expression.kind, Array(_) | Constructor(..) | List(..) | Tuple(_))
}
