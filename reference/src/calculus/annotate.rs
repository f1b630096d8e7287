//! A type for each parameter (Fradet, §4.1), so that two ints can be two global variables.
//!
//! The parameters of the functions in question get annotated types. Inference spreads them:
//! constants and the results of operators take whichever is wanted, and where a value of one
//! annotated type is wanted at another, `Idc` moves it.

use std::rc::Rc;

use fcc_frontend::diagnostic::Diagnostic;
use rustc_hash::FxHashMap;

use super::fragment::Unifier;
use super::{Expression, Operator, Source, Type, Variable};

/// Annotates each function of a curried `source` that has a parameter among `names`, and gives the
/// types of those parameters.
pub fn annotate(source: &mut Source, names: &[String]) -> Result<Vec<Type>, Diagnostic> {
    let mut annotator = Annotator { names, ..Annotator::default() };
    let ty = annotator.loosen(&source.ty);
    annotator.check(source, &ty)?;
    let Annotator { unifier, plain, rhos, .. } = annotator;
    source.for_each_type(&mut |ty, _| *ty = unifier.resolve(ty, &|unknown| plain[unknown].clone()));
    Ok(rhos)
}

#[derive(Default)]
struct Annotator<'a> {
    names: &'a [String],
    /// An unknown stands for a first-order type whose annotation is still open.
    unifier: Unifier,
    /// What each unknown is if it gets no annotation.
    plain: Vec<Type>,
    /// The types of variables, by their numbers.
    types: FxHashMap<usize, Type>,
    rhos: Vec<Type>,
}

impl Annotator<'_> {
    /// `ty` with an unknown for each first-order type in it.
    fn loosen(&mut self, ty: &Type) -> Type {
        if let Type::Function(parameters, result) = ty {
            return Type::function([self.loosen(&parameters[0])], self.loosen(result));
        }
        self.plain.push(ty.clone());
        self.unifier.fresh()
    }

    /// Gives types to the parameters of the curried function `source`, unless they have them.
    fn declare(&mut self, mut source: &Source) {
        let mut parameters: Vec<&Variable> = Vec::new();
        while let Expression::Lambda(next, body) = &source.expression {
            parameters.extend(next.iter().filter(|p| !self.types.contains_key(&p.number)));
            source = body;
        }
        let names = self.names;
        let is_named = |parameter: &Variable| names.iter().any(|name| name == parameter.written());
        let in_question = parameters.iter().any(|parameter| is_named(parameter));
        for parameter in parameters {
            let ty = if in_question && !matches!(parameter.ty, Type::Function(..)) {
                let ty = Type::Annotated(Rc::new(parameter.ty.clone()), parameter.written().into());
                if is_named(parameter) && !self.rhos.contains(&ty) {
                    self.rhos.push(ty.clone());
                }
                ty
            } else {
                self.loosen(&parameter.ty)
            };
            self.types.insert(parameter.number, ty);
        }
    }

    fn infer(&mut self, source: &mut Source) -> Result<(), Diagnostic> {
        let ty = self.loosen(&source.ty);
        self.check(source, &ty)
    }

    fn check(&mut self, source: &mut Source, wanted: &Type) -> Result<(), Diagnostic> {
        self.declare(source);
        if let Expression::Apply(function, _) = &source.expression {
            self.declare(function);
        }
        let found = match &mut source.expression {
            Expression::Constant(_) => wanted.clone(),
            Expression::Variable(variable) => {
                variable.ty = self.types[&variable.number].clone();
                variable.ty.clone()
            }
            Expression::Operation(_, operands) => {
                operands.iter_mut().try_for_each(|operand| self.infer(operand))?;
                wanted.clone()
            }
            Expression::If(parts) => {
                let [test, arms @ ..] = &mut **parts;
                self.infer(test)?;
                arms.iter_mut().try_for_each(|arm| self.check(arm, wanted))?;
                wanted.clone()
            }
            Expression::Lambda(parameters, body) => {
                parameters[0].ty = self.types[&parameters[0].number].clone();
                let result = self.loosen(&body.ty);
                let found = Type::function([parameters[0].ty.clone()], result.clone());
                // The type comes first, so that recursive calls in the body see it.
                self.unifier.unify(&found, wanted);
                self.check(body, &result)?;
                found
            }
            Expression::Rec(function, body) => {
                function.ty = wanted.clone();
                self.types.insert(function.number, wanted.clone());
                self.check(body, wanted)?;
                wanted.clone()
            }
            Expression::Apply(function, arguments) => {
                if let Expression::Lambda(parameters, _) = &function.expression {
                    let parameter = self.types[&parameters[0].number].clone();
                    self.check(&mut arguments[0], &parameter)?;
                    self.check(function, &Type::function([parameter], wanted.clone()))?;
                    wanted.clone()
                } else {
                    self.infer(function)?;
                    let (parameters, result) = function.ty.signature();
                    self.check(&mut arguments[0], &parameters[0])?;
                    result.clone()
                }
            }
        };
        source.ty = found;
        if self.unifier.unify(&source.ty, wanted) {
            return Ok(());
        }
        if let Type::Function(..) = wanted {
            let message =
                "this function is used at two annotated types, and `Idc` converts only data";
            return Err(Diagnostic::error(source.span, message));
        }
        let moved = Expression::Operation(Operator::Identity, vec![source.clone()]);
        (source.expression, source.ty) = (moved, wanted.clone());
        Ok(())
    }
}
