//! Random well-typed programs that always end: their variables, types and top level.
//!
//! Uniformly random programs share every array, so the analysis would prove nothing and risk
//! nothing. Each program therefore has a *discipline*: the chance that it leaves a variable alone
//! once that has been handed on. At 100% it is single-threaded, or nearly; just below, it has the
//! one stray use that a wrong proof would overlook.
//!
//! Programs end because loops count, jumps spend fuel, and nothing that is stored into a mutable
//! place can be tied into a knot through it.

use crate::term::{Binary, Term, Type, Unary};

/// The part of the language that a program may use, which decides how it can be run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dialect {
    pub order: &'static str,
    pub control: bool,
}

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub ty: Type,
    /// Whether it has been handed on.
    spent: bool,
}

/// What is to be done with a variable.
#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    Read,
    HandOn,
}

pub struct Generator {
    pub random: fastrand::Rng,
    pub dialect: Dialect,
    pub scope: Vec<Variable>,
    /// The variables below this position are outside the innermost loop or function.
    outside: usize,
    /// The variables below this position may not be used if they could be tied into a knot.
    sealed: usize,
    discipline: u32,
    /// The types that the program is about. Few of them make values meet often.
    palette: Vec<Type>,
    names: u64,
}

/// The program with this number, which is also its seed.
pub fn program(number: u64, dialect: Dialect) -> Term {
    let mut generator = Generator {
        random: fastrand::Rng::with_seed(number),
        dialect,
        scope: Vec::new(),
        outside: 0,
        sealed: 0,
        discipline: 0,
        palette: vec![Type::row()],
        names: number * 10_000,
    };
    generator.discipline = generator.pick(&[100, 100, 100, 95, 90, 80, 50, 0]);
    for _ in 0..generator.random.usize(..4) {
        generator.extend_palette();
    }
    generator.definitions(number)
}

impl Generator {
    pub fn chance(&mut self, percent: u32) -> bool {
        self.random.u32(..100) < percent
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }

    /// Under `need`, pure code that can fail in two ways may report either, so it gets only one.
    pub fn has_one_failure(&self) -> bool {
        self.dialect.order == "need"
    }

    /// Whether a value could mention itself through a mutable place, and so be used without end.
    /// Under `need` that holds of lists too, whose tails are read late.
    pub fn can_knot(&self, ty: &Type) -> bool {
        ty.has_code()
            || self.dialect.order == "need"
                && ty.has(&|ty| matches!(ty, Type::Unary(Unary::List, _)))
    }

    pub fn some_type(&mut self) -> Type {
        let index = self.random.usize(..self.palette.len());
        if self.chance(10) { Type::Int } else { self.palette[index].clone() }
    }

    fn extend_palette(&mut self) {
        use Binary::{Both, Box, Choice, Function, Pair};
        use Unary::{Array, Farray, Lazy, List, Option, Ref};
        let inner = self.pick(&self.palette.clone());
        let other = if self.chance(40) { Type::Int } else { self.some_type() };
        let ty = if self.chance(55) {
            inner.within(
                self.pick(&[Farray, Farray, Farray, Ref, Ref, Ref, Array, Option, List, Lazy]),
            )
        } else {
            other.with(
                self.pick(&[Pair, Pair, Both, Both, Box, Box, Choice, Function, Function]),
                &inner,
            )
        };
        self.palette.push(ty);
    }

    pub fn name(&mut self) -> String {
        self.names += 1;
        format!("x{}", self.names)
    }

    /// Runs `generate` with new variables of these types in scope.
    pub fn binding<const N: usize, T>(
        &mut self,
        types: [&Type; N],
        generate: impl FnOnce(&mut Self) -> T,
    ) -> ([String; N], T) {
        let names = types.map(|ty| {
            let name = self.name();
            self.scope.push(Variable { name: name.clone(), ty: ty.clone(), spent: false });
            name
        });
        let result = generate(self);
        self.scope.truncate(self.scope.len() - N);
        (names, result)
    }

    /// Like [`Generator::binding`], for code that may run many times.
    pub fn repeated<const N: usize, T>(
        &mut self,
        types: [&Type; N],
        generate: impl FnOnce(&mut Self) -> T,
    ) -> ([String; N], T) {
        let outside = std::mem::replace(&mut self.outside, self.scope.len());
        let result = self.binding(types, generate);
        self.outside = outside;
        result
    }

    /// Runs `generate` with no variables in scope.
    pub fn in_isolation<T>(&mut self, generate: impl FnOnce(&mut Self) -> T) -> T {
        let scope = std::mem::take(&mut self.scope);
        let (outside, sealed) =
            (std::mem::take(&mut self.outside), std::mem::take(&mut self.sealed));
        let result = generate(self);
        (self.scope, self.outside, self.sealed) = (scope, outside, sealed);
        result
    }

    /// Two branches, of which one runs, so that both may hand on the same variables.
    pub fn either<A, B>(
        &mut self,
        first: impl FnOnce(&mut Self) -> A,
        second: impl FnOnce(&mut Self) -> B,
    ) -> (A, B) {
        let before = self.scope.clone();
        let first = first(self);
        let after_first = std::mem::replace(&mut self.scope, before);
        let second = second(self);
        for (variable, other) in self.scope.iter_mut().zip(after_first) {
            variable.spent |= other.spent;
        }
        (first, second)
    }

    /// A value to be stored into a mutable place.
    pub fn stored(&mut self, ty: &Type, generate: impl FnOnce(&mut Self) -> Term) -> Term {
        let sealed = if self.can_knot(ty) { self.scope.len() } else { self.sealed };
        let outer = std::mem::replace(&mut self.sealed, sealed);
        let term = generate(self);
        self.sealed = outer;
        term
    }

    /// A variable whose type is `wanted`, more likely a recent one.
    pub fn variable(&mut self, purpose: Use, wanted: impl Fn(&Type) -> bool) -> Option<Variable> {
        let careful = self.chance(self.discipline);
        let is_free = |position: usize, variable: &Variable| {
            !variable.spent
                && (purpose == Use::Read || position >= self.outside || is_reusable(&variable.ty))
        };
        let candidates: Vec<_> = (self.scope.iter().enumerate())
            .filter(|(position, it)| wanted(&it.ty) && (!careful || is_free(*position, it)))
            .filter(|(position, it)| *position >= self.sealed || !self.can_knot(&it.ty))
            .map(|(position, _)| position)
            .collect();
        let count = Some(candidates.len()).filter(|&count| count > 0)?;
        let variable =
            &mut self.scope[candidates[self.random.usize(..count).max(self.random.usize(..count))]];
        variable.spent |= purpose == Use::HandOn && !is_reusable(&variable.ty);
        Some(variable.clone())
    }

    /// Prints what some variables hold, most likely the recent ones.
    pub fn observation(&mut self, count: usize) -> Term {
        let mut seen = Vec::new();
        for _ in 0..count {
            let variable = self.variable(Use::Read, |ty| !ty.is_control());
            let text = variable.map(|it| format!("(note {})", it.ty.digest(&it.name)));
            seen.extend(text.filter(|text| !seen.contains(text)));
        }
        let notes: Vec<_> = seen.into_iter().map(|text| Term::new(&Type::Unit, text, [])).collect();
        let sequence = |first, rest| Term::new(&Type::Unit, "(#;\n#)", [first, rest]);
        notes.into_iter().reduce(sequence).unwrap_or(Term::simplest(&Type::Unit))
    }

    /// Top-level values, which cannot fail, and then the program proper.
    fn definitions(&mut self, number: u64) -> Term {
        let ty = self.some_type();
        let value = match self.random.usize(..10) {
            0 => Term::simplest(&ty),
            1..=3 if self.scope.len() < 4 => {
                let ty = self.some_type().with(Binary::Function, &ty);
                self.introduction(&ty, 10)
            }
            _ => {
                let steps = self.random.usize(2..8);
                let body = self.steps(steps, 7, &Type::Unit, &mut |this| this.observation(10));
                let body = match self.chance(25) {
                    true => Term::new(&Type::Unit, "(#;\n#)", [body, self.hazard()]),
                    false => body,
                };
                let text = format!("let () = run \"{number}\" @@ hide one (fun () ->\n#)\n");
                return Term::new(&Type::Definitions, text, [body]);
            }
        };
        let ([name], rest) = self.binding([&value.ty], |this| this.definitions(number));
        Term::new(&Type::Definitions, format!("let ${name} = #\n#"), [value, rest])
    }
}

/// Whether a value can be used twice without sharing an array by that alone.
fn is_reusable(ty: &Type) -> bool {
    matches!(
        ty,
        Type::Int
            | Type::Unary(Unary::Ref | Unary::Array | Unary::Continuation | Unary::Tag, _)
            | Type::Binary(Binary::Function | Binary::Box, ..)
    )
}
