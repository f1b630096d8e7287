//! The shapes that single-threading forbids, with random contents.
//!
//! Each takes several coincidences to arise by chance: an old version must be kept in one certain
//! way, and be looked at after the very update that would overwrite it.

use crate::generator::{Generator, Use};
use crate::term::{Binary, Term, Type, Unary};

impl Generator {
    /// A term of type `unit` that changes a value while some of its old version is still needed.
    pub fn hazard(&mut self) -> Term {
        let row = Type::row();
        let matrix = row.within(Unary::Farray);
        let inner = self.pick(&[&row, &row, &matrix]).clone();
        let is_mutable = self.chance(30);
        let ty = match is_mutable {
            true => self.pick(&[
                inner.within(Unary::Ref),
                inner.within(Unary::Array),
                Type::Int.with(Binary::Box, &inner),
            ]),
            false => self.pick(&[
                inner.clone(),
                matrix.clone(),
                row.with(Binary::Pair, &inner),
                Type::Int.with(Binary::Both, &inner),
            ]),
        };
        let initial = self.in_isolation(|this| this.introduction(&ty, 1));
        let kept = self.pick(&[&ty, &inner, &row]).clone();
        let ([whole], part) = self.in_isolation(|this| {
            this.binding([&ty], |this| this.part_of_variable(&kept, Use::Read, 1))
        });
        let ([parameter], change) = self.in_isolation(|this| {
            this.binding(
                [&ty],
                |this| if is_mutable { this.assignment(3) } else { this.update(&ty, 3) },
            )
        });
        let (Some(part), Some(change)) = (part, change) else { return Term::simplest(&Type::Unit) };

        let [old, new, function] = [(); 3].map(|()| self.name());
        let (old_digest, new_digest) = (kept.digest(&old), change.ty.digest(&new));
        let callee = self.pick(&[function.clone(), format!("(hide one {function})")]);
        let (result, uses) = match self.chance(30) {
            true => (
                format!("if {new_digest} land 3 > 0 then raise Stop else {new}"),
                format!(
                    "(match {callee} {whole} with\n\
                     | exception _ -> note {old_digest}\n| ${new} -> note {new_digest})"
                ),
            ),
            false => (
                new.clone(),
                format!("let ${new} = {callee} {whole} in\nnote {new_digest};\nnote {old_digest}"),
            ),
        };
        // After this, two versions of a matrix have the same rows.
        let first = match ty == matrix && self.chance(50) {
            true => format!("let {parameter} = Farray.swap {parameter} 0 1 in "),
            false => String::new(),
        };
        let text = format!(
            "(let ${function} ${parameter} = {first}let ${new} = # in {result} in\n\
             let ${whole} = # in\nlet ${old} = # in\n{uses};\n{})",
            if is_mutable { format!("note {}", ty.digest(&whole)) } else { "()".into() }
        );
        Term::new(&Type::Unit, text, [change, initial, part])
    }
}
