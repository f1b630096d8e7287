//! Terms that make, read and update values. `size` is roughly how many nodes a term may have.

use crate::generator::{Generator, Use};
use crate::term::{Binary, Term, Type, Unary};

impl Generator {
    pub fn term(&mut self, ty: &Type, size: usize) -> Term {
        if *ty == Type::Unit {
            return self.effect(size);
        }
        let special = match self.random.usize(..10) {
            _ if size <= 1 => self.elimination(ty, size),
            0..=3 => self.update(ty, size),
            4..=6 if size > 3 => self.compound(ty, size),
            _ => self.elimination(ty, size),
        };
        special.unwrap_or_else(|| self.introduction(ty, size))
    }

    pub fn index(&mut self) -> Term {
        let text = match self.random.usize(..100) {
            0..=49 => self.pick(&["0", "0", "1", "1", "2", "3"]),
            50..=64 => "one",
            65 if !self.has_one_failure() => "(one * 4)",
            _ => return Term::new(&Type::Index, "(# land 3)", [self.term(&Type::Int, 1)]),
        };
        Term::new(&Type::Index, text, [])
    }

    pub fn condition(&mut self) -> Term {
        let text = self.pick(&["(# land 1 = 0)", "(# land 3 > 0)", "(# > one)"]);
        Term::new(&Type::Bool, text, [self.term(&Type::Int, 2)])
    }

    /// A value built from its parts.
    pub fn introduction(&mut self, ty: &Type, size: usize) -> Term {
        let (less, half) = (size.saturating_sub(1), size / 2);
        match ty {
            Type::Int if size > 1 => {
                let text = self.pick(&["(# + #)", "(mix # #)"]);
                Term::new(ty, text, [self.term(ty, half), self.term(ty, half)])
            }
            Type::Int => Term::new(ty, format!("(one + {})", self.random.usize(..90)), []),
            _ if *ty == Type::row() && self.chance(80) => {
                Term::new(ty, format!("(fresh {})", self.random.usize(..90)), [])
            }
            Type::Unary(container, inner) => self.container(*container, ty, inner, less),
            Type::Binary(Binary::Function, from, to) => {
                let ([parameter], body) =
                    self.repeated([from], |this| this.term(to, size.max(3) - 1));
                Term::new(ty, format!("(fun ${parameter} -> #)"), [body])
            }
            Type::Binary(Binary::Choice, this, that) => match self.chance(50) {
                true => Term::new(ty, "(This #)", [self.term(this, less)]),
                false => Term::new(ty, "(That #)", [self.term(that, less)]),
            },
            Type::Binary(container, first, second) => {
                let text = match container {
                    Binary::Both => "{ first = #; second = # }",
                    Binary::Box => "{ item = #; slot = # }",
                    _ => "(#, #)",
                };
                Term::new(ty, text, [self.term(first, half), self.term(second, half)])
            }
            Type::Unit | Type::Bool | Type::Index | Type::Definitions => Term::simplest(ty),
        }
    }

    fn container(&mut self, container: Unary, ty: &Type, inner: &Type, size: usize) -> Term {
        let text = match container {
            Unary::Farray | Unary::Array => {
                let module = if container == Unary::Farray { "Farray" } else { "Array" };
                if self.chance(70) {
                    let ([index], body) =
                        self.repeated([&Type::Int], |this| this.term(inner, size));
                    return Term::new(ty, format!("({module}.init 4 (fun ${index} -> #))"), [body]);
                }
                &format!("({module}.make 4 #)")
            }
            Unary::List if size > 0 => {
                return Term::new(
                    ty,
                    "(# :: #)",
                    [self.term(inner, size / 2), self.term(ty, size / 2)],
                );
            }
            Unary::List => "[#]",
            Unary::Option if self.chance(15) => return Term::simplest(ty),
            Unary::Option => "(Some #)",
            Unary::Ref => "(ref #)",
            Unary::Lazy => "(lazy #)",
            Unary::Continuation | Unary::Tag => unreachable!("no term has the type {ty:?}"),
        };
        Term::new(ty, text, [self.term(inner, size)])
    }

    /// A variable, or something that is read out of one.
    pub fn elimination(&mut self, ty: &Type, size: usize) -> Option<Term> {
        let purpose = if *ty == Type::Int || self.chance(10) { Use::Read } else { Use::HandOn };
        self.part_of_variable(ty, purpose, size)
    }

    pub fn part_of_variable(&mut self, ty: &Type, purpose: Use, size: usize) -> Option<Term> {
        let variable = self.variable(purpose, |whole| leads_to(whole, ty))?;
        let mut term = Term::new(&variable.ty, variable.name, []);
        while term.ty != *ty {
            term = self.step_towards(term, ty, size / 2)?;
        }
        Some(term)
    }

    fn step_towards(&mut self, whole: Term, goal: &Type, size: usize) -> Option<Term> {
        Some(match whole.ty.clone() {
            Type::Unary(container, inner) => match container {
                Unary::Farray if *inner == Type::Int && self.chance(30) => {
                    Term::new(&inner, "(sum #)", [whole])
                }
                Unary::Farray => Term::new(&inner, "#.%(#)", [whole, self.small_index()]),
                Unary::Array => Term::new(&inner, "#.(#)", [whole, self.small_index()]),
                Unary::Ref => Term::new(&inner, "(!(#))", [whole]),
                Unary::Lazy => Term::new(&inner, "(Lazy.force #)", [whole]),
                Unary::Option => {
                    let text = "(match # with Some e -> e | None -> #)";
                    Term::new(&inner, text, [whole, Term::simplest(&inner)])
                }
                Unary::List => {
                    let text = "(match # with _ :: e :: _ | [e] -> e | [] -> #)";
                    Term::new(&inner, text, [whole, Term::simplest(&inner)])
                }
                Unary::Continuation | Unary::Tag => return None,
            },
            Type::Binary(Binary::Function, from, to) => {
                // Without a bound, an argument could call the function for its own argument for ever.
                let argument = if size > 0 { self.term(&from, size) } else { self.atom(&from) };
                Term::new(&to, "(# #)", [whole, argument])
            }
            Type::Binary(container, first, second) => {
                let side = usize::from(
                    !leads_to(&first, goal) || leads_to(&second, goal) && self.chance(50),
                );
                let part = [&first, &second][side];
                if container != Binary::Choice {
                    return Some(Term::new(part, container.projections()[side], [whole]));
                }
                let text = format!("(match # with {} e -> e | _ -> #)", ["This", "That"][side]);
                Term::new(part, text, [whole, Term::simplest(part)])
            }
            _ => return None,
        })
    }

    pub fn atom(&mut self, ty: &Type) -> Term {
        let variable = self.variable(Use::HandOn, |it| it == ty);
        variable.map_or_else(|| Term::simplest(ty), |it| Term::new(ty, it.name, []))
    }

    fn small_index(&mut self) -> Term {
        match self.chance(25) {
            true => Term::new(&Type::Index, "(# land 3)", [self.atom(&Type::Int)]),
            false => Term::new(&Type::Index, self.pick(&["0", "0", "1", "one", "2"]), []),
        }
    }

    /// A new version of a value.
    pub fn update(&mut self, ty: &Type, size: usize) -> Option<Term> {
        let half = size / 2;
        match ty {
            Type::Unary(Unary::Farray, inner) => Some(self.array_update(ty, inner, half)),
            Type::Binary(container @ (Binary::Pair | Binary::Both), first, second) => {
                let whole = self.term(ty, half);
                let ([one, other], parts) = self.binding([first, second], |this| {
                    [this.changed(first, half), this.changed(second, half)]
                });
                let [first, second] = parts;
                let text = match container {
                    Binary::Pair => format!("(let (${one}, ${other}) = # in\n(#, #))"),
                    _ => format!(
                        "(let {{ first = ${one}; second = ${other} }} = # in\n{{ first = #; second = # }})"
                    ),
                };
                Some(Term::new(ty, text, [whole, first, second]))
            }
            Type::Unary(container @ (Unary::Option | Unary::List), inner) => {
                let whole = self.term(ty, half);
                let ([element], body) = self.repeated([inner], |this| this.changed(inner, half));
                let text = format!("({container:?}.map (fun ${element} -> #) #)");
                Some(Term::new(ty, text, [body, whole]))
            }
            _ => None,
        }
    }

    /// An update if values of this type have any, else any term.
    pub fn changed(&mut self, ty: &Type, size: usize) -> Term {
        let update = if self.chance(70) { self.update(ty, size) } else { None };
        update.unwrap_or_else(|| self.term(ty, size))
    }

    fn array_update(&mut self, ty: &Type, element: &Type, size: usize) -> Term {
        match self.random.usize(..20) {
            0 | 1 => Term::new(
                ty,
                "(Farray.swap # # #)",
                [self.term(ty, size), self.index(), self.index()],
            ),
            2 => {
                let text = self.pick(&[
                    "(Farray.copy #)",
                    "(Farray.of_list (Farray.to_list #))",
                    "(Farray.of_array (Farray.to_array #))",
                    "(let e = # in Farray.sub (Farray.append e e) 2 4)",
                    "(Farray.map Fun.id #)",
                ]);
                Term::new(ty, text, [self.term(ty, size)])
            }
            3 => {
                let whole = self.term(ty, size);
                let ([name], body) = self.repeated([element], |this| this.changed(element, size));
                Term::new(ty, format!("(Farray.map (fun ${name} -> #) #)"), [body, whole])
            }
            4..=13 if *element != Type::Int => {
                let (whole, from) = (self.term(ty, size), self.index());
                let (array, index) = (self.name(), self.name());
                let to = if self.chance(80) {
                    Term::new(&Type::Index, &index, [])
                } else {
                    self.index()
                };
                let (before, children, value) =
                    self.modification(element, &format!("{array}.%({index})"), size);
                let text = format!(
                    "(let ${array} = # and ${index} = # in\n{before}Farray.set {array} # #)"
                );
                Term::new(ty, text, [vec![whole, from], children, vec![to, value]].concat())
            }
            _ => {
                // The operands come first, while the array can still be read.
                let (index, value) = (self.index(), self.term(element, size.min(3)));
                Term::new(ty, "(Farray.set # # #)", [self.term(ty, size), index, value])
            }
        }
    }

    /// Takes a value out of `place` and changes it, perhaps with something in between. Gives text
    /// to precede the store, the children of that text, and the value to store.
    fn modification(&mut self, ty: &Type, place: &str, size: usize) -> (String, Vec<Term>, Term) {
        if let Type::Unary(Unary::Farray, element) = ty
            && self.chance(40)
        {
            let children =
                [Term::new(ty, place, []), self.index(), self.term(element, size.min(3))];
            return (String::new(), Vec::new(), Term::new(ty, "(Farray.set # # #)", children));
        }
        let new = self.name();
        let ([old], children) = self.binding([ty], |this| {
            let changed = this.changed(ty, size.min(3));
            let between =
                if this.chance(40) { this.effect(size) } else { Term::simplest(&Type::Unit) };
            vec![changed, between]
        });
        let text = format!("let ${old} = {place} in\nlet ${new} = # in\n#;\n");
        (text, children, Term::new(ty, new, []))
    }

    /// A store into a reference, a mutable field or a mutable array.
    pub fn assignment(&mut self, size: usize) -> Option<Term> {
        let whole = self.variable(Use::Read, |ty| cell_in(ty).is_some())?;
        let cell = cell_in(&whole.ty)?.clone();
        let (target, name) = (self.part_of_variable(&cell, Use::Read, 1)?, self.name());
        let (content, place) = match &cell {
            Type::Unary(Unary::Ref, content) => (content, format!("{name}.contents")),
            Type::Unary(_, content) => {
                (content, format!("{name}.({})", self.pick(&["0", "1", "one"])))
            }
            Type::Binary(_, _, content) => (content, format!("{name}.slot")),
            _ => return None,
        };
        let (before, mut children, value) = match self.chance(70) && !self.can_knot(content) {
            true => self.modification(content, &place, size),
            false => {
                (String::new(), Vec::new(), self.stored(content, |this| this.term(content, size)))
            }
        };
        children.insert(0, target);
        children.push(value);
        Some(Term::new(
            &Type::Unit,
            format!("(let ${name} = # in\n{before}{place} <- #)"),
            children,
        ))
    }
}

/// Whether a value of type `goal` can be read out of one of type `whole`.
fn leads_to(whole: &Type, goal: &Type) -> bool {
    whole == goal
        || match whole {
            Type::Unary(_, inner) => !whole.is_control() && leads_to(inner, goal),
            Type::Binary(Binary::Function, _, result) => leads_to(result, goal),
            Type::Binary(_, first, second) => leads_to(first, goal) || leads_to(second, goal),
            _ => false,
        }
}

/// A mutable part of `ty`.
fn cell_in(ty: &Type) -> Option<&Type> {
    match ty {
        Type::Unary(Unary::Ref | Unary::Array, _) | Type::Binary(Binary::Box, ..) => Some(ty),
        Type::Unary(_, inner) | Type::Binary(Binary::Function, _, inner) => cell_in(inner),
        Type::Binary(_, first, second) => cell_in(second).or(cell_in(first)),
        _ => None,
    }
}
