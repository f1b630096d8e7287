//! Shorthands for writing IR, one continuation after another.

use crate::ir::*;

pub struct Builder {
    pub function: Function,
    /// The continuation being written.
    pub current: Label,
    /// The span of what is written.
    pub span: Span,
}

impl Builder {
    pub fn new(function: Function) -> Builder {
        Builder { current: function.entry, function, span: Span::NONE }
    }

    /// A new continuation, with its parameters.
    pub fn label<const N: usize>(&mut self, types: [TypeId; N]) -> (Label, [Atom; N]) {
        let label = self.function.new_continuation();
        (label, types.map(|ty| self.function.add_parameter(label, ty).into()))
    }

    /// Goes on writing at `label`.
    pub fn at(&mut self, label: Label) -> &mut Builder {
        self.current = label;
        self
    }

    pub fn bind(&mut self, ty: TypeId, operation: Operation, operands: &[Atom]) -> Atom {
        self.function.bind(self.current, ty, operation, operands, self.span)
    }

    pub fn perform(&mut self, operation: Operation, operands: &[Atom]) {
        self.function.perform(self.current, operation, operands, self.span);
    }

    pub fn construct(&mut self, ty: TypeId, tag: Tag, fields: &[Atom]) -> Atom {
        self.bind(ty, Operation::Construct(tag), fields)
    }

    /// The leading fields of a value that has `tag`, given their types.
    pub fn fields<const N: usize>(&mut self, of: Atom, tag: Tag, types: [TypeId; N]) -> [Atom; N] {
        std::array::from_fn(|index| {
            self.bind(types[index], Operation::Field(tag, index as u32), &[of])
        })
    }

    pub fn end(&mut self, transfer: Transfer) {
        self.function[self.current].transfer = transfer;
    }

    pub fn jump(&mut self, target: Label, arguments: &[Atom]) {
        self.end(Transfer::Jump(target, arguments.into(), self.span));
    }

    pub fn give(&mut self, results: &[Atom]) {
        self.end(Transfer::Return(results.into(), self.span));
    }

    pub fn raise(&mut self, exception: Atom) {
        self.end(Transfer::Raise(exception, self.span));
    }

    /// Branches on a bool that `operation` computes. Writing goes on where it holds, and the result
    /// is where it does not.
    pub fn test(&mut self, operation: Operation, operands: &[Atom]) -> Label {
        let condition = self.bind(TypeId::BOOL, operation, operands);
        let arms = [(); 2].map(|()| self.function.new_continuation());
        self.end(Transfer::Branch(condition, arms));
        self.current = arms[0];
        arms[1]
    }

    /// Selects on a constructor. The result has a label for each of the ascending `tags`, and
    /// writing goes on with the remaining case.
    pub fn switch<const N: usize>(&mut self, scrutinee: Atom, tags: [Tag; N]) -> [Label; N] {
        let labels = tags.map(|_| self.function.new_continuation());
        let cases = tags.into_iter().map(i64::from).zip(labels).collect();
        let default = self.function.new_continuation();
        self.end(Transfer::Switch { scrutinee, cases, default: Some(default) });
        self.current = default;
        labels
    }

    /// Calls, and goes on with the results.
    pub fn call<const N: usize>(
        &mut self,
        callee: Callee,
        arguments: &[Atom],
        results: [TypeId; N],
        handler: Option<Label>,
    ) -> [Atom; N] {
        let (returns, results) = self.label(results);
        let call = Call::tail(callee, arguments.into(), self.span);
        self.end(Transfer::Call(Call { returns: Some(returns), handler, ..call }));
        self.current = returns;
        results
    }

    pub fn tail_call(&mut self, callee: Callee, arguments: &[Atom]) {
        self.end(Transfer::Call(Call::tail(callee, arguments.into(), self.span)));
    }
}
