//! Terms that direct the flow of control: blocks, branches, loops, recursion, exceptions and jumps.

use crate::generator::{Generator, Use};
use crate::term::{Binary, Term, Type, Unary};

impl Generator {
    /// A term of any type that is not about that type.
    pub fn compound(&mut self, ty: &Type, size: usize) -> Option<Term> {
        let half = size / 2;
        if self.dialect.control && self.chance(45) {
            return self.jump(ty, half);
        }
        Some(match self.random.usize(..16) {
            0..=2 => {
                let count = self.random.usize(1..3);
                self.steps(count, half, ty, &mut |this| this.term(ty, half))
            }
            3 | 4 => {
                let condition = self.condition();
                let (yes, no) = self.either(|this| this.term(ty, half), |this| this.term(ty, half));
                Term::new(ty, "(if # then # else #)", [condition, yes, no])
            }
            5 => self.selection(ty, half)?,
            6 | 7 => self.handler(ty, half),
            8 => self.raise(ty, half),
            9 => Term::new(ty, "(hide one #)", [self.term(ty, size - 1)]),
            10..=12 => self.recursion(ty, half),
            _ => self.iteration(ty, half),
        })
    }

    /// `count` definitions and effects, and then `last`.
    pub fn steps(
        &mut self,
        count: usize,
        size: usize,
        ty: &Type,
        last: &mut dyn FnMut(&mut Self) -> Term,
    ) -> Term {
        if count == 0 {
            return last(self);
        }
        let mut rest = |this: &mut Self| this.steps(count - 1, size, ty, last);
        let bound = self.some_type();
        let value = match self.random.usize(..10) {
            0..=2 if !self.scope.is_empty() => {
                return Term::new(ty, "(#;\n#)", [self.effect(size), rest(self)]);
            }
            3 if size > 3 => {
                let function = self.some_type().with(Binary::Function, &bound);
                self.introduction(&function, size)
            }
            4 if self.dialect.control => return self.reentry(&bound, size, ty, rest),
            _ if self.variable(Use::Read, |it| *it == bound).is_none() && self.chance(70) => {
                self.introduction(&bound, size)
            }
            _ => self.term(&bound, size),
        };
        let ([name], rest) = self.binding([&value.ty], rest);
        Term::new(ty, format!("(let ${name} = # in\n#)"), [value, rest])
    }

    /// A term of type `unit`.
    pub fn effect(&mut self, size: usize) -> Term {
        let effect = match self.random.usize(..10) {
            _ if size == 0 => None,
            0 => Some(Term::new(&Type::Unit, "(note #)", [self.term(&Type::Int, size)])),
            1 | 2 if size > 2 => self.compound(&Type::Unit, size),
            3 if size > 2 => {
                let ([counter], body) = self.repeated([&Type::Int], |this| this.effect(size - 1));
                Some(Term::new(
                    &Type::Unit,
                    format!("(for ${counter} = 0 to one + 1 do\n#\ndone)"),
                    [body],
                ))
            }
            4 => None,
            _ => self.assignment(size / 2),
        };
        effect.unwrap_or_else(|| self.observation(1))
    }

    fn selection(&mut self, ty: &Type, size: usize) -> Option<Term> {
        let is_sum = |ty: &Type| {
            matches!(
                ty,
                Type::Unary(Unary::Option | Unary::List, _) | Type::Binary(Binary::Choice, ..)
            )
        };
        let sum = self.variable(Use::HandOn, is_sum)?;
        let (first, second, cases) = match &sum.ty {
            Type::Unary(Unary::Option, inner) => {
                ([inner, &Type::Int], &Type::Int, "Some $A, $B -> # | None, $C")
            }
            Type::Unary(_, inner) => ([inner, &sum.ty], &Type::Int, "$A :: $B, _ -> # | [], $C"),
            Type::Binary(_, this, that) => {
                ([this, &Type::Int], &**that, "This $A, $B -> # | That $C, _")
            }
            _ => return None,
        };
        let (([a, b], yes), ([c], no)) = self.either(
            |this| this.binding(first, |this| this.term(ty, size)),
            |this| this.binding([second], |this| this.term(ty, size)),
        );
        let cases = cases.replace('A', &a).replace('B', &b).replace('C', &c);
        Some(Term::new(ty, format!("(match {}, one with {cases} -> #)", sum.name), [yes, no]))
    }

    fn handler(&mut self, ty: &Type, size: usize) -> Term {
        let body = |this: &mut Self| match this.chance(70) {
            true => {
                let value = this.changed(ty, size);
                let ([name], rest) = this.binding([ty], |this| this.raise(ty, 1));
                Term::new(ty, format!("(let ${name} = # in\n#)"), [value, rest])
            }
            false => this.term(ty, size),
        };
        if self.has_one_failure() || self.chance(60) {
            let (body, handler) = self.either(body, |this| this.term(ty, size));
            return Term::new(ty, "(try # with _ -> #)", [body, handler]);
        }
        let (body, ([array], handler)) =
            self.either(body, |this| this.binding([&Type::row()], |this| this.term(ty, size)));
        Term::new(ty, format!("(try # with Carry ${array} -> #)"), [body, handler])
    }

    fn raise(&mut self, ty: &Type, size: usize) -> Term {
        let condition = self.condition();
        if self.has_one_failure() || self.chance(50) {
            return Term::new(
                ty,
                "(if # then # else raise Stop)",
                [condition, self.term(ty, size)],
            );
        }
        let (value, array) =
            self.either(|this| this.term(ty, size), |this| this.term(&Type::row(), size));
        Term::new(ty, "(if # then # else raise (Carry #))", [condition, value, array])
    }

    /// A recursive function of a counter and two values, and a call of it.
    fn recursion(&mut self, ty: &Type, size: usize) -> Term {
        let other =
            if self.chance(50) && *ty != Type::Unit { ty.clone() } else { self.some_type() };
        let function = self.name();
        let in_tail_position = self.chance(60);
        let ([counter, first, second], (base, step)) =
            self.repeated([&Type::Int, ty, &other], |this| {
                let counter = this.scope[this.scope.len() - 3].name.clone();
                let call = |this: &mut Self| {
                    let arguments = [this.changed(ty, size), this.term(&other, size / 2)];
                    Term::new(ty, format!("({function} ({counter} - 1) # #)"), arguments)
                };
                let step = |this: &mut Self| {
                    let count = this.random.usize(..2);
                    if in_tail_position {
                        return this.steps(count, size, ty, &mut |this| call(this));
                    }
                    let inner = call(this);
                    let ([result], rest) = this.binding([ty], |this| {
                        this.steps(count, size, ty, &mut |this| this.changed(ty, size))
                    });
                    Term::new(ty, format!("(let ${result} = # in\n#)"), [inner, rest])
                };
                this.either(|this| this.term(ty, size / 2), step)
            });
        let text = format!(
            "(let rec ${function} ${counter} ${first} ${second} =\nif {counter} <= 0 then # else # in\n\
             {function} (one + 1) # #)"
        );
        Term::new(ty, text, [base, step, self.term(ty, size / 2), self.term(&other, size / 2)])
    }

    /// A value that is threaded through a loop.
    fn iteration(&mut self, ty: &Type, size: usize) -> Term {
        let initial = self.term(ty, size / 2);
        let ([state, counter], body) =
            self.repeated([ty, &Type::Int], |this| this.changed(ty, size));
        let cell = self.name();
        // Under `need` the old state would be read after the new one is stored.
        let read = match self.dialect.order == "need" && self.can_knot(ty) {
            true => format!("let ${state} = !{cell} in let _ = {state} in"),
            false => format!("let ${state} = !{cell} in"),
        };
        let text = match self.random.usize(..4) {
            0 => format!(
                "(let ${cell} = # in\nList.fold_left (fun ${state} ${counter} -> #) {cell} [one; 0; 2])"
            ),
            1 => format!(
                "(let ${cell} = ref # in\nList.iter (fun ${counter} -> {read} {cell} := #) [0; one];\n!{cell})"
            ),
            2 => format!(
                "(let ${cell} = # in\nlet twice f e = f (f e 0) one in\n(hide one twice) (fun ${state} ${counter} -> #) {cell})"
            ),
            _ => format!(
                "(let ${cell} = ref # in\nfor ${counter} = 0 to one + 1 do\n{read} {cell} := #\ndone;\n!{cell})"
            ),
        };
        Term::new(ty, text, [initial, body])
    }

    /// A use of `Control`.
    fn jump(&mut self, ty: &Type, size: usize) -> Option<Term> {
        let target =
            if self.chance(75) { self.variable(Use::Read, Type::is_control) } else { None };
        let Some(target) = target else {
            let (kind, operator) =
                self.pick(&[(Unary::Continuation, "callcc"), (Unary::Tag, "prompt")]);
            let ([name], body) = self.binding([&ty.within(kind)], |this| {
                let inner = this.some_type();
                let value = this.jump(&inner, size / 2).filter(|_| size > 0)?;
                let ([name], rest) = this.binding([&inner], |this| this.changed(ty, size));
                Some(Term::new(ty, format!("(let ${name} = # in\n#)"), [value, rest]))
            });
            return Some(Term::new(
                ty,
                format!("(Control.{operator} (fun ${name} -> #))"),
                [body?],
            ));
        };
        let Type::Unary(kind, answer) = &target.ty else { return None };
        let (name, otherwise) = (&target.name, self.atom(ty));
        if *kind == Unary::Continuation {
            let text = format!("(if spend () then Control.throw {name} # else #)");
            return Some(Term::new(ty, text, [self.term(answer, size), otherwise]));
        }
        let ([context], body) = self.binding([&ty.with(Binary::Function, answer)], |this| {
            let context = this.scope[this.scope.len() - 1].name.clone();
            let resume = |this: &mut Self| {
                Term::new(answer, format!("({context} #)"), [this.term(ty, size)])
            };
            let first = resume(this);
            let ([result], rest) = this.binding([answer], |this| {
                let last = if this.chance(60) { resume(this) } else { this.term(answer, size) };
                Term::new(answer, "(let e = # in\n#;\ne)", [last, this.observation(2)])
            });
            Term::new(answer, format!("(let ${result} = # in\n#)"), [first, rest])
        });
        let text =
            format!("(if spend () then Control.control {name} (fun ${context} -> #) else #)");
        Some(Term::new(ty, text, [body, otherwise]))
    }

    /// A definition whose continuation, `rest` included, runs a second time.
    fn reentry(
        &mut self,
        bound: &Type,
        size: usize,
        ty: &Type,
        rest: impl FnOnce(&mut Self) -> Term,
    ) -> Term {
        let (first, saved) = (self.term(bound, size / 2), self.name());
        // Under `need` the second value replaces the first, so it must not be defined by it.
        let apart = (self.dialect.order == "need").then(|| self.term(bound, 2));
        let ([name], (rest, again)) = self
            .binding([bound], |this| (rest(this), apart.unwrap_or_else(|| this.term(bound, 2))));
        let text = format!(
            "(let ${saved} = ref None in\n\
             let ${name} = Control.callcc (fun k -> {saved} := Some k; #) in\n\
             let e = # in\n\
             {}\
             match !{saved} with Some k when spend () -> Control.throw k # | _ -> e)",
            if *ty == Type::Unit { "e;\n" } else { "" }
        );
        Term::new(ty, text, [first, rest, again])
    }
}
