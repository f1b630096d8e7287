//! Lazy values, as a mutable record of a state, a closure and a value.

use fcc_frontend::core::{Expression, LAZY_CODE, LAZY_STATE, LAZY_VALUE};

use super::Helper;
use super::builder::{Builder, Target};
use crate::ir::*;

const DELAYED: Atom = Atom::Int(0, TypeId::INT);
const EVALUATED: Atom = Atom::Int(1, TypeId::INT);
const RUNNING: Atom = Atom::Int(2, TypeId::INT);

impl<'a> Builder<'_, 'a> {
    /// The fields of `lazy body`.
    pub fn delay(&mut self, lazy: &'a Expression, body: &'a Expression) -> Vec<Atom> {
        let code = self.code_type(lazy.ty);
        match self.lifted(lazy) {
            Some((id, captured)) => {
                vec![DELAYED, self.closure(code, id, captured, lazy.span), Atom::Undefined(body.ty)]
            }
            None => vec![EVALUATED, Atom::Undefined(code), self.value(body)],
        }
    }

    pub fn is_forced(&mut self, lazy: Atom, span: Span) -> Atom {
        self.is_in_state(lazy, EVALUATED, span)
    }

    /// The value of `lazy`. Only the test for one already evaluated is in line.
    pub fn force(&mut self, lazy: Atom, ty: TypeId, span: Span) -> Atom {
        let lazy_type = self.type_of(lazy);
        let run = self.converter.helper(Helper::Force(lazy_type), "force", ty, |builder| {
            builder.run_thunk(lazy_type, ty);
        });
        self.joined(ty, |builder, join| {
            let target = Target::Value(join);
            let delayed = builder.function.new_continuation();
            let evaluated = builder.is_forced(lazy, span);
            builder.guard(evaluated, delayed);
            let value = builder.bind(ty, Operation::LoadField(0, LAZY_VALUE), &[lazy], span);
            builder.deliver(value, target, span);
            builder.current = delayed;
            builder.call_to(Callee::Function(run), &[lazy], (ty, target), span);
        })
    }

    /// The body of the function that evaluates a thunk. The thunk lets go of its closure before it
    /// runs, so that it keeps nothing alive, and remembers an exception as it would a value.
    fn run_thunk(&mut self, lazy_type: TypeId, ty: TypeId) {
        let span = Span::NONE;
        let code_type = self.code_type(lazy_type);
        let lazy = self.function.add_parameter(self.current, lazy_type).into();
        let [needs_itself, delayed, catch] = [(); 3].map(|()| self.function.new_continuation());
        let exception = self.function.add_parameter(catch, TypeId::EXCEPTION).into();
        let running = self.is_in_state(lazy, RUNNING, span);
        self.end(Transfer::Branch(running, [needs_itself, delayed]));

        self.current = needs_itself;
        self.raise(Atom::Int(exception::UNDEFINED.into(), TypeId::EXCEPTION), span);

        self.current = delayed;
        let code = self.bind(code_type, Operation::LoadField(0, LAZY_CODE), &[lazy], span);
        self.enter_state(lazy, RUNNING, LAZY_CODE, Atom::Undefined(code_type));
        let value = self.under_handler(catch, |builder| {
            builder.call(Callee::Closure(code), &[Atom::UNIT], ty, span)
        });
        self.enter_state(lazy, EVALUATED, LAZY_VALUE, value);
        self.deliver(value, Target::Return, span);

        self.current = catch;
        let again = self.converter.helper(Helper::RaiseAgain(ty), "raise_again", ty, |builder| {
            let exception = builder.function.add_parameter(builder.current, TypeId::EXCEPTION);
            builder.function.add_parameter(builder.current, TypeId::UNIT);
            builder.raise(exception.into(), span);
        });
        let code = self.closure(code_type, again, vec![exception], span);
        self.enter_state(lazy, DELAYED, LAZY_CODE, code);
        self.raise(exception, span);
    }

    fn is_in_state(&mut self, lazy: Atom, wanted: Atom, span: Span) -> Atom {
        let state = self.bind(TypeId::INT, Operation::LoadField(0, LAZY_STATE), &[lazy], span);
        self.compare(Comparison::Equal, state, wanted)
    }

    fn enter_state(&mut self, lazy: Atom, state: Atom, field: u32, value: Atom) {
        self.perform(Operation::StoreField(0, field), &[lazy, value], Span::NONE);
        self.perform(Operation::StoreField(0, LAZY_STATE), &[lazy, state], Span::NONE);
    }

    fn code_type(&self, lazy: TypeId) -> TypeId {
        self.types().fields(lazy, 0)[LAZY_CODE as usize].ty
    }
}
