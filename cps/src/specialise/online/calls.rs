//! Calls. One that has to do with a static value is *unfolded*: its frame goes on the specialiser's
//! own stack, so that a tail call becomes a jump and an exception finds its handler now. Where that
//! stack would grow for ever, the callee becomes a residual function instead.

use rustc_hash::FxHashSet;

use super::memo::{Owner, UnitId};
use super::operations::MOST_ELEMENTS;
use super::path::{MOST_COPIED, Path, Progress};
use super::pattern::Pattern;
use super::residual::Output;
use super::value::{Head, Level, Partial, Summary, Value};
use super::{Caution, Specialiser};
use crate::ir::*;
use crate::specialise::evaluate::{Refusal, STEP_LIMIT, attempt, is_scalar};

/// A function up to this size is unfolded for the sake of knowing its result.
const SMALL: usize = 80;
/// The deepest unfolding.
const MOST_FRAMES: usize = 2000;
/// A function may wait for itself on the same static arguments so often, if the others grow.
const MOST_REPEATS: usize = 4;
/// The steps that a call on static values may take inside an interpreter, and a call on mere
/// literals anywhere, before it is left to run time.
const STATIC_FUEL: u64 = 500_000;
const LITERAL_FUEL: u64 = 5000;

impl<'a> Specialiser<'a, '_> {
    pub(super) fn call_at(&self, id: FunctionId, label: Label) -> &'a Call {
        self.source.functions[id][label].transfer.call().expect("a frame waits for a call")
    }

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

    pub(super) fn return_value(&mut self, path: &mut Path, result: Value, span: Span) -> Progress {
        if let Some(call) = self.pop_frame(path) {
            return self.go(path, call.returns.expect("a tail call has no frame"), vec![result]);
        }
        let results = self.link_result(&result, &mut path.output);
        self.end(Transfer::Return(results, span), &path.output);
        Progress::Ended
    }

    pub(super) fn raise(&mut self, path: &mut Path, exception: Value, span: Span) -> Progress {
        if let Some(frame) = self.handling_frame(path) {
            path.stack = frame;
            let handler = self.pop_frame(path).and_then(|call| call.handler);
            return self.go(path, handler.expect("the frame has one"), vec![exception]);
        }
        let exception = self.build(&exception, &mut path.output);
        self.end(Transfer::Raise(exception, span), &path.output);
        Progress::Ended
    }

    fn push_frame(&mut self, path: &mut Path, call: &Call, summary: Option<Summary>) {
        if call.returns.is_some() {
            let live = self.source.live_after(path.function, call);
            self.spend(live.len());
            let parts = live.iter().map(|variable| &path.variables[variable]).chain([&path.stack]);
            let head = Head::Frame(path.function, path.label);
            path.stack = Value::state(head, parts.cloned().collect(), summary);
        }
    }

    fn pop_frame(&mut self, path: &mut Path) -> Option<&'a Call> {
        let frame = path.stack.as_partial()?.clone();
        let Head::Frame(id, label) = frame.head else { unreachable!("the stack has frames") };
        let call = self.call_at(id, label);
        path.function = id;
        self.restore(path, &self.source.live_after(id, call), &frame.parts);
        Some(call)
    }

    fn handling_frame(&self, path: &Path) -> Option<Value> {
        let mut stacks =
            std::iter::successors(Some(&path.stack), |it| it.as_partial()?.parts.last());
        let handles = |frame: &Partial| matches!(frame.head, Head::Frame(id, label) if self.call_at(id, label).handler.is_some());
        stacks.find(|stack| stack.as_partial().is_some_and(|frame| handles(frame))).cloned()
    }

    /// A call `is_of_interest` inside specialised code, or where its result goes to such code.
    fn is_worth_specialising(
        &self,
        is_of_interest: bool,
        id: FunctionId,
        arguments: &[Value],
        summary: Summary,
    ) -> bool {
        let origin = self.source.functions[id].origin;
        if origin.is_some_and(|origin| self.program.origins[origin].noinline) {
            return false;
        } else if summary.is_static || summary.has_store {
            return true;
        }
        let result = self.source.functions[id].results[0];
        let is_small = !self.source.recursive.contains(id) && self.source.layout(id).size <= SMALL;
        let has_small_int = arguments
            .iter()
            .any(|it| it.as_int().is_some_and(|int| int as u64 <= MOST_ELEMENTS as u64));
        let has_int =
            arguments.iter().any(|it| matches!(it, Value::Known(Atom::Int(_, TypeId::INT), _)));
        let makes_array = self.options.arrays_in_variables && self.holds_updated_array(result, 2);
        let has_parts = arguments.iter().any(|argument| argument.as_partial().is_some());
        let is_data =
            |it: &Value| self.program.types.as_data(it.ty(&self.program.constants)).is_some();
        let mut data = arguments.iter().filter(|argument| is_data(argument)).peekable();
        let knows_data = data.peek().is_some() && data.all(|it| !matches!(it, Value::Dynamic(..)));
        let makes_cell = has_small_int && matches!(self.program.types[result], Type::Array(_));
        self.source.is_root.contains(id) && (is_small || has_int || has_parts)
            || makes_array && (is_small || has_small_int)
            || is_of_interest
                && (has_parts
                    || knows_data
                    || makes_cell
                    || is_small && !self.source.never_return.contains(id))
    }

    fn holds_updated_array(&self, ty: TypeId, depth: usize) -> bool {
        let product = self
            .program
            .types
            .as_data(ty)
            .filter(|data| depth > 0 && data.kind != DataKind::Variant);
        let mut fields = product.into_iter().flat_map(|data| &data.constructors[0].fields);
        self.source.updated.contains(&ty)
            || fields.any(|field| self.holds_updated_array(field.ty, depth - 1))
    }

    /// Whether a call must stay a call.
    fn needs_function(
        &mut self,
        path: &Path,
        call: &Call,
        id: FunctionId,
        summary: Summary,
    ) -> bool {
        let origin = self.source.functions[id].origin;
        if origin.is_some_and(|origin| self.program.origins[origin].inplace) {
            return true;
        } else if call.returns.is_none() {
            return false;
        }
        let is_cheap = !self.source.recursive.contains(id)
            && self.source.layout(id).size <= SMALL
            && !summary.is_static;
        if self.caution != Caution::None && !is_cheap
            || [summary.control, summary.surface]
                .iter()
                .any(|key| self.lessons.functions.contains(key))
        {
            return true;
        }
        let frames = std::iter::successors(path.stack.as_partial(), |frame| {
            frame.parts.last()?.as_partial()
        });
        let depth = frames.clone().count();
        self.spend(depth / 8);
        let repeats = frames
            .filter_map(|frame| frame.call)
            .filter(|it| it.surface == summary.surface && it.size <= summary.size);
        let key = if repeats.clone().any(|waiting| waiting.control == summary.control) {
            summary.control
        } else if repeats.count() >= MOST_REPEATS {
            summary.surface
        } else {
            return depth > MOST_FRAMES;
        };
        self.has_learned |= self.lessons.functions.insert(key);
        if summary.is_static {
            self.note(
                call.span,
                "this call".into(),
                "it recurs on the same static arguments, so it calls a specialised function",
            );
        }
        true
    }

    /// Runs a call on constants to its end, which also gets through loops and local mutable state.
    /// Inside an interpreter it is done only for flat results: a new constant for each turn of an
    /// interpreted loop would never repeat.
    fn run_now(
        &mut self,
        path: &Path,
        id: FunctionId,
        arguments: &[Value],
        summary: Summary,
    ) -> Option<Value> {
        let (ty, is_in_root) = (self.source.functions[id].results[0], self.is_in_root(path));
        if summary.is_open || !(is_in_root && summary.is_static || self.is_flat(ty)) {
            return None;
        }
        let atoms = arguments.iter().map(|it| self.as_constant(it)).collect::<Option<Vec<_>>>()?;
        let key = (id, atoms);
        let result = self.attempts.get(&key).copied().unwrap_or_else(|| {
            let fuel = match (summary.is_static, is_in_root) {
                (true, true) => self.fuel / 2,
                (true, false) => self.fuel.min(STATIC_FUEL),
                (false, _) => self.fuel.min(LITERAL_FUEL),
            };
            let result = self.attempt(id, &key.1, Span::NONE, fuel).ok();
            let result = result.filter(|&result| !self.has_updated_array(result));
            self.attempts.insert(key, result);
            result
        })?;
        let has_scalar =
            arguments.iter().any(|it| it.as_partial().is_some() || it.is_scalar(self.program));
        Some(match is_scalar(&self.program.types, ty) {
            true if has_scalar || !summary.is_static => self.computed(result, arguments),
            false if self.source.is_static(result) => Value::Known(result, Level::Static),
            false if !is_in_root || !summary.is_static => {
                self.unpack(Value::Known(result, Level::Plain))
            }
            _ => self.known(result, Level::Static),
        })
    }

    fn is_flat(&self, ty: TypeId) -> bool {
        let types = &self.program.types;
        let has_only_scalars = |data: &Data| {
            data.constructors.iter().flat_map(|it| &it.fields).all(|it| is_scalar(types, it.ty))
        };
        is_scalar(types, ty)
            || ty == TypeId::STRING
            || types.as_data(ty).is_some_and(has_only_scalars)
    }

    /// A constant array is born shared, so its first update would copy it.
    fn has_updated_array(&self, atom: Atom) -> bool {
        let (mut pending, mut seen) = (vec![atom], FxHashSet::default());
        while let Some(atom) = pending.pop() {
            let Atom::Constant(id) = atom else { continue };
            match &self.program.constants[id] {
                _ if self.source.updated.contains(&self.program.constants.ty(id)) => return true,
                Constant::Data(_, parts)
                | Constant::Closure(_, parts)
                | Constant::Farray(parts)
                    if seen.insert(id) =>
                {
                    pending.extend(parts);
                }
                _ => {}
            }
        }
        false
    }

    fn attempt(
        &mut self,
        id: FunctionId,
        atoms: &[Atom],
        span: Span,
        fuel: u64,
    ) -> Result<Atom, Refusal> {
        let globals = self.globals.iter().map(|(&global, known)| (global, known.1));
        let mut left = fuel;
        let result = attempt(self.program, self.foreign, globals, (id, atoms, span), &mut left);
        self.fuel = self.fuel.saturating_sub(fuel - left);
        result
    }

    /// A static expression that waited for its function's arguments. If it has no value it stays,
    /// and is an error unless its code turns out to be dead.
    fn call_static(
        &mut self,
        path: &mut Path,
        call: &Call,
        id: FunctionId,
        arguments: &[Value],
    ) -> Progress {
        let atoms: Option<Vec<_>> = arguments.iter().map(|it| self.as_constant(it)).collect();
        let atoms = atoms.filter(|_| !self.failures.contains_key(&call.span));
        match atoms.map(|atoms| self.attempt(id, &atoms, call.span, STEP_LIMIT)) {
            Some(Ok(result)) => {
                let result = self.known(result, Level::Static);
                self.push_frame(path, call, None);
                return self.return_value(path, result, call.span);
            }
            Some(Err(Refusal::NotConstant)) => {
                return self.keep_call(path, call, Callee::Function(id), arguments);
            }
            Some(Err(Refusal::Fails(error))) => drop(self.failures.insert(call.span, error)),
            None => {}
        }
        self.keep_call(path, call, call.callee, arguments)
    }

    /// Writes a call of code that is not specialised.
    fn keep_call(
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
