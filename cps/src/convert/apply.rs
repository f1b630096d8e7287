//! Applications: exact, partial and over-full, of known functions and of closures.

use cranelift_entity::EntityRef;
use fcc_frontend::core::Expression;

use super::Helper;
use super::arity::{after, arrows};
use super::builder::{Builder, Target};
use crate::ir::*;

/// An evaluated function, about to be applied.
pub struct Head {
    /// The function, if it is known.
    known: Option<FunctionId>,
    /// What a known function captures; else just the closure.
    held: Vec<Atom>,
    ty: TypeId,
    /// How many arguments a call takes.
    arity: usize,
}

impl<'a> Builder<'_, 'a> {
    /// Evaluates an expression of function type, without making a closure of a known function.
    pub fn head(&mut self, function: &'a Expression) -> Head {
        let Some(id) = self.scope.known(function) else {
            let closure = self.value(function);
            return self.closure_head(closure, function.ty);
        };
        let arity = self.scope.lifted[id.index()].parameters.len();
        Head { known: Some(id), held: self.captured(id), ty: function.ty, arity }
    }

    fn closure_head(&self, closure: Atom, ty: TypeId) -> Head {
        Head { known: None, held: vec![closure], ty, arity: self.scope.arities.of(ty) }
    }

    /// The function that an expression was lifted to, with its leading arguments.
    pub fn lifted(&mut self, expression: &Expression) -> Option<(FunctionId, Vec<Atom>)> {
        self.scope.function_of(expression).map(|id| (id, self.captured(id)))
    }

    fn captured(&mut self, id: FunctionId) -> Vec<Atom> {
        let captured = self.scope.captured(&self.scope.lifted[id.index()]);
        captured.iter().map(|&variable| self.carrier(variable)).collect()
    }

    /// Applies a function to any number of arguments.
    pub fn apply(&mut self, mut head: Head, mut arguments: Vec<Atom>, target: Target, span: Span) {
        while arguments.len() >= head.arity {
            let result = after(self.types(), head.ty, head.arity);
            let (callee, mut operands) = match head.known {
                Some(id) => (Callee::Function(id), head.held),
                None => (Callee::Closure(head.held[0]), Vec::new()),
            };
            operands.extend(arguments.drain(..head.arity));
            if arguments.is_empty() {
                return self.call_to(callee, &operands, (result, target), span);
            }
            let closure = self.call(callee, &operands, result, span);
            head = self.closure_head(closure, result);
        }
        let closure = self.partial(head, arguments, span);
        self.deliver(closure, target, span);
    }

    /// The closure of a function that has fewer arguments than it needs.
    pub fn partial(&mut self, head: Head, arguments: Vec<Atom>, span: Span) -> Atom {
        let ty = after(self.types(), head.ty, arguments.len());
        let takes = self.scope.arities.of(ty);
        let held = [&head.held[..], &arguments].concat();
        let code = match head.known {
            Some(id) if arguments.len() + takes == head.arity => id,
            _ => self.curry(head, &held, ty),
        };
        self.closure(ty, code, held, span)
    }

    pub fn closure(&mut self, ty: TypeId, code: FunctionId, held: Vec<Atom>, span: Span) -> Atom {
        if held.iter().all(|atom| atom.is_constant()) {
            self.constant(ty, Constant::Closure(code, held))
        } else {
            self.bind(ty, Operation::Closure(code), &held, span)
        }
    }

    /// The code of a closure of type `ty` that holds `held` and goes on applying `head`.
    fn curry(&mut self, head: Head, held: &[Atom], ty: TypeId) -> FunctionId {
        let takes = self.scope.arities.of(ty);
        let result = after(self.types(), ty, takes);
        let parameters: Vec<_> = (held.iter().map(|&atom| self.type_of(atom)))
            .chain(arrows(self.types(), ty).take(takes).map(|(parameter, _)| parameter))
            .collect();
        let key = match head.known {
            Some(id) => Helper::Curry(id, held.len()),
            None => Helper::CurryClosure(head.ty, held.len()),
        };
        self.converter.helper(key, "curry", result, |builder| {
            let function = &mut builder.function;
            let mut held: Vec<Atom> = (parameters.into_iter())
                .map(|ty| function.add_parameter(function.entry, ty).into())
                .collect();
            let arguments = held.split_off(head.held.len());
            builder.apply(Head { held, ..head }, arguments, Target::Return, Span::NONE);
        })
    }
}
