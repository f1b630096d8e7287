//! Calls. Each is [run now](super::attempts), or [unfolded](super::unfolding), or written as a call
//! of a residual function that is specialised to its arguments, or else kept as it stands.

use super::Specialiser;
use super::memo::{Owner, UnitId};
use super::path::{MOST_COPIED, Path, Progress};
use super::pattern::Pattern;
use super::residual::Output;
use super::value::{Head, Level, Summary, Value};
use crate::ir::*;

impl Specialiser<'_, '_> {
    pub(super) fn call(&mut self, path: &mut Path, call: &Call) -> Progress {
        let mut arguments = self.values(path, &call.arguments);
        let id = match call.callee {
            Callee::Function(id) => id,
            Callee::Static(id) => return self.call_static(path, call, id, &arguments),
            Callee::Control(_) => return self.keep_call(path, call, call.callee, &arguments),
            Callee::Closure(closure) => {
                let closure = self.value(path, closure);
                let Some((Head::Closure(id), held)) = self.open(&closure) else {
                    let callee = Callee::Closure(self.build(&closure, &mut path.output));
                    return self.keep_call(path, call, callee, &arguments);
                };
                arguments.splice(..0, held);
                id
            }
        };
        // It is in specialised code, or its result goes to such code.
        let is_of_interest =
            !self.is_in_root(path) || self.source.feeds(path.function, self.result_of(path, call));
        if is_of_interest {
            arguments = arguments.into_iter().map(|argument| self.unpack(argument)).collect();
        }
        let summary = Summary::of(Head::Entry(id), &arguments);
        if let Some(result) = self.run_now(path, id, &arguments, summary) {
            self.push_frame(path, call, None);
            return self.return_value(path, result, call.span);
        }
        if !self.is_worth_specialising(is_of_interest, id, &arguments, summary) {
            return self.keep_call(path, call, Callee::Function(id), &arguments);
        }
        self.note_binding_times(id, &arguments);
        if self.needs_function(path, call, id, summary) {
            let (unit, atoms) = self.link_function(Owner::Called, id, &arguments, &mut path.output);
            return self.call_unit(path, call, unit, atoms);
        }
        self.push_frame(path, call, Some(summary));
        path.function = id;
        path.variables.clear();
        self.go(path, self.source.functions[id].entry, arguments)
    }

    /// The residual function for `id` with these leading arguments, and what it takes for them.
    pub(super) fn link_function(
        &mut self,
        owner: Owner,
        id: FunctionId,
        arguments: &[Value],
        output: &mut Output,
    ) -> (UnitId, Atoms) {
        let function = &self.source.functions[id];
        let live = &self.source.layout(id).live[function.entry];
        let parts = function.parameters().iter().zip(arguments).map(|(parameter, argument)| {
            if live.contains(parameter) {
                self.without_stores(argument, output)
            } else {
                Value::Known(Atom::Undefined(function.variables[*parameter].ty), Level::Plain)
            }
        });
        let state = Value::state(Head::Entry(id), parts.collect(), None);
        let (node, atoms) = self.link(owner, state, true, output);
        (self.nodes[node].unit, atoms)
    }

    /// Writes a call of code that is not specialised.
    pub(super) fn keep_call(
        &mut self,
        path: &mut Path,
        call: &Call,
        callee: Callee,
        arguments: &[Value],
    ) -> Progress {
        let atoms = arguments.iter().map(|it| self.build(it, &mut path.output)).collect();
        let never_returns =
            matches!(callee, Callee::Function(id) if self.source.never_return.contains(id));
        let ty = self.result_type(path, call);
        if !never_returns && call.returns.is_none() && path.stack.as_partial().is_none() {
            return self.tail_call(path, Call::tail(callee, atoms, call.span), ty);
        }
        let result = (!never_returns).then(|| Pattern::any(ty));
        self.write_call(path, call, (callee, atoms), &[ty], result)
    }

    /// Writes a call of a residual function.
    fn call_unit(&mut self, path: &mut Path, call: &Call, unit: UnitId, atoms: Atoms) -> Progress {
        let (id, ty) = (self.units[unit].function, self.result_type(path, call));
        if call.returns.is_none() && path.stack.as_partial().is_none() {
            self.close_result(unit, ty);
            return self.tail_call(path, Call::tail(Callee::Function(id), atoms, call.span), ty);
        }
        self.depend_on_result(unit);
        let (types, result) =
            (self.program.functions[id].results.clone(), self.units[unit].result.clone());
        self.write_call(path, call, (Callee::Function(id), atoms), &types, result)
    }

    fn result_of(&self, path: &Path, call: &Call) -> Option<Variable> {
        self.source.functions[path.function][call.returns?].parameters.first().copied()
    }

    fn result_type(&self, path: &Path, call: &Call) -> TypeId {
        let function = &self.source.functions[path.function];
        call.returns
            .map_or_else(|| function.results[0], |returns| function.parameter_types(returns)[0])
    }

    fn tail_call(&mut self, path: &Path, call: Call, ty: TypeId) -> Progress {
        self.close_result(path.output.unit, ty);
        self.end(Transfer::Call(call), &path.output);
        Progress::Ended
    }

    /// Writes a call that gives values of `types`, which are the holes of `result` if it returns.
    fn write_call(
        &mut self,
        path: &mut Path,
        call: &Call,
        (callee, arguments): (Callee, Atoms),
        types: &[TypeId],
        result: Option<Pattern>,
    ) -> Progress {
        self.push_frame(path, call, None);
        path.variables.clear();
        path.settle();
        path.output.weight += MOST_COPIED / 2;
        let handler = self.handling_frame(path).map(|_| {
            let residual = self.residual(path.output.unit);
            let label = residual.new_continuation();
            let exception =
                Value::Dynamic(residual.add_parameter(label, TypeId::EXCEPTION), TypeId::EXCEPTION);
            let mut handling = path.fork(label);
            handling.output.weight = MOST_COPIED;
            self.follow(handling, |this, path| this.raise(path, exception, call.span));
            label
        });
        let residual = self.residual(path.output.unit);
        let returns = residual.new_continuation();
        let holes: Vec<_> = types.iter().map(|&ty| residual.add_parameter(returns, ty)).collect();
        let span = call.span;
        self.end(
            Transfer::Call(Call { callee, arguments, returns: Some(returns), handler, span }),
            &path.output,
        );
        path.output.label = returns;
        result.map_or(Progress::Ended, |result| self.return_value(path, result.fill(&holes), span))
    }
}
