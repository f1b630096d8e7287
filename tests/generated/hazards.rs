//! The shapes that single-threading forbids, with random contents.
//!
//! Each takes several coincidences to arise by chance: an old version must be kept in one certain
//! way, and be looked at after the very update that would overwrite it.

use crate::generator::{Generator, Use};
use crate::term::{Binary, Term, Type, Unary};

impl Generator {
    /// A term of type `unit` that changes a value while some of its old version is still needed.
    pub fn hazard(&mut self) -> Term {
        if self.chance(15) { self.shared_rows() } else { self.kept_version() }
    }

    /// Changes a matrix that has the rows of an older one, which is then read.
    fn shared_rows(&mut self) -> Term {
        let matrix = Type::row().within(Unary::Farray);
        let initial = self.in_isolation(|this| this.introduction(&matrix, 1));
        let ([middle], change) =
            self.in_isolation(|this| this.binding([&matrix], |this| this.changed(&matrix, 3)));
        let [old, new] = [(); 2].map(|()| self.name());
        let text = format!(
            "(let ${old} = # in\nlet ${middle} = Farray.set {old} {} (fresh 9) in\n\
             let ${new} = # in\nnote {};\nnote {})",
            self.random.usize(..4),
            matrix.digest(&new),
            matrix.digest(&old)
        );
        Term::new(&Type::Unit, text, [initial, change])
    }

    /// Keeps a value or a part of it across a call that changes the value.
    fn kept_version(&mut self) -> Term {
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
                matrix,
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
        let (result, uses) = match self.random.usize(..10) {
            0..3 => (
                format!("if {new_digest} land 3 > 0 then raise Stop else {new}"),
                format!(
                    "(match {callee} {whole} with\n\
                     | exception _ -> note {old_digest}\n| ${new} -> note {new_digest})"
                ),
            ),
            // It fails too late, or else early enough for the update to wait.
            3..6 => (
                format!(
                    "if {} land 1 = 0 then None else Some {new}",
                    self.pick(&[new_digest.clone(), ty.digest(&parameter)])
                ),
                format!(
                    "(match {callee} {whole} with\n\
                     | None -> note {old_digest}\n| Some ${new} -> note {new_digest})"
                ),
            ),
            _ => (
                new.clone(),
                format!("let ${new} = {callee} {whole} in\nnote {new_digest};\nnote {old_digest}"),
            ),
        };
        let text = format!(
            "(let ${function} ${parameter} = let ${new} = # in {result} in\n\
             let ${whole} = # in\nlet ${old} = # in\n{uses};\n{})",
            if is_mutable { format!("note {}", ty.digest(&whole)) } else { "()".into() }
        );
        Term::new(&Type::Unit, text, [change, initial, part])
    }
}
