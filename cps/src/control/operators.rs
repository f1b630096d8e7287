//! The operators of `Control` as ordinary functions, one for each type at which they are used.

use super::builder::Builder;
use super::effects::{CallSite, Signals};
use super::frames;
use super::support::*;
use crate::ir::*;

const INT: TypeId = TypeId::INT;
const EXCEPTION: TypeId = TypeId::EXCEPTION;
const EQUAL: Operation = Operation::Arithmetic(Arithmetic::Compare(Comparison::Equal));

/// The tag of `callcc`'s captures, which no prompt has.
const WHOLE_PROGRAM: i64 = i64::MIN;

const NO_PROMPT: &[u8] = b"Control.control: the prompt is not in the context";

impl Support<'_> {
    /// If the call at `site` is of an operator, makes it one of a function.
    pub fn replace_operator(&mut self, function: &mut Function, site: CallSite) {
        let Some(call @ &Call { callee: Callee::Control(operator), .. }) =
            function[site.1].transfer.call()
        else {
            return;
        };
        let mut call = call.clone();
        let last =
            function.type_of(call.arguments[call.arguments.len() - 1], &self.program.constants);
        let results = call.returns.map(|returns| function.parameter_types(returns));
        let result = results.as_deref().unwrap_or(&function.results)[0];
        call.callee = Callee::Function(match operator {
            ControlOperator::Callcc if self.effects.is_escape_only(site) => {
                self.callcc_to_escape(last, self.effects.signals(site) == Some(Signals::Captures))
            }
            ControlOperator::Callcc => self.callcc(last),
            ControlOperator::Throw => self.throw(last, result),
            ControlOperator::Prompt => {
                call.arguments.push(Atom::UNIT);
                self.prompt(last)
            }
            ControlOperator::Control => self.control(last, result),
            ControlOperator::Resume => self.resume(last, result),
        });
        function[site.1].transfer = Transfer::Call(call);
    }

    /// A `callcc` whose continuation stays inside it is a handler.
    fn callcc_to_escape(&mut self, body: TypeId, is_captured: bool) -> FunctionId {
        let (context, result) = self.signature(body);
        let name = if is_captured { "callcc_to_escape_with_frame" } else { "callcc_to_escape" };
        self.define(Key(name, body, result), [body], &[result], |this, code, [body]| {
            let token = code.construct(context, TOKEN, &[Atom::UNIT]);
            let (handler, [exception]) = code.label([EXCEPTION]);
            let value = code.call(Callee::Closure(body), &[token], [result], Some(handler));
            code.give(&value);

            let [escapes] = code.at(handler).switch(exception, [this.escape]);
            code.raise(exception);
            let [target, outcome] =
                code.at(escapes).fields(exception, this.escape, [context, this.outcome]);
            let further = code.test(Operation::Same, &[target, token]);
            let value = this.project(code, outcome, result);
            code.give(&[value]);
            code.at(further).raise(exception);
            if is_captured {
                frames::intercept(this, code, &[(code.function.entry, Signals::Captures)], true);
            }
        })
    }

    /// Captures up to the program's root, which resumes the context at once. Its first frame then
    /// calls the body, so that happens inside the prompts and handlers that were captured.
    fn callcc(&mut self, body: TypeId) -> FunctionId {
        let (context, result) = self.signature(body);
        let key = Key("callcc_frame", body, result);
        let enter = self.define(key, [self.outcome], &[result], |this, code, [outcome]| {
            let [captured] = code.switch(outcome, [CAPTURED]);
            let thrown = this.project(code, outcome, result);
            code.give(&[thrown]);
            let [receiver, frames] =
                code.at(captured).fields(outcome, CAPTURED, [this.receiver, context]);
            let body = this.project(code, receiver, body);
            code.tail_call(Callee::Closure(body), &[frames]);
        });
        self.define(Key("callcc", body, result), [body], &[result], |this, code, [body]| {
            let ty = this.code(result);
            let closure = this.program.constants.intern(ty, Constant::Closure(enter, Vec::new()));
            let frame = this.inject(code, this.frame, closure);
            let receiver = this.inject(code, this.receiver, body);
            this.raise_capture(code, Atom::int(WHOLE_PROGRAM), receiver, Some(frame), this.empty());
        })
    }

    fn throw(&mut self, value: TypeId, result: TypeId) -> FunctionId {
        let parameters = [self.context, value];
        self.define(
            Key("throw", value, result),
            parameters,
            &[result],
            |this, code, [target, value]| {
                let outcome = this.inject(code, this.outcome, value);
                let mut label = code.current;
                if this.effects.captures_main() {
                    [label] = code.switch(target, [TOKEN]);
                    let signal = code.construct(EXCEPTION, this.throw, &[target, outcome]);
                    code.raise(signal);
                }
                let signal = code.at(label).construct(EXCEPTION, this.escape, &[target, outcome]);
                code.raise(signal);
            },
        )
    }

    /// `tag f argument`: calls a closure of type `body` under a prompt.
    fn prompt(&mut self, body: TypeId) -> FunctionId {
        let (parameter, result) = self.signature(body);
        let key = Key("prompt", body, result);
        self.define(key, [INT, body, parameter], &[result], |this, code, [tag, body, argument]| {
            let (cell, outer) = this.load_prompts(code);
            let inner = code.construct(this.prompts, LINK, &[tag, outer]);
            code.perform(Operation::StoreField(0, 0), &[cell, inner]);
            let (handler, [exception]) = code.label([EXCEPTION]);
            let value = code.call(Callee::Closure(body), &[argument], [result], Some(handler));
            code.perform(Operation::StoreField(0, 0), &[cell, outer]);
            code.give(&value);

            code.at(handler).perform(Operation::StoreField(0, 0), &[cell, outer]);
            let [captures] = code.switch(exception, [this.capture]);
            code.raise(exception);
            let delimit = Callee::Function(this.delimit(result));
            code.at(captures).tail_call(delimit, &[tag, exception]);
        })
    }

    /// `tag signal`: a prompt ends a capture with its own tag, and is a frame of any other.
    fn delimit(&mut self, result: TypeId) -> FunctionId {
        let key = Key("delimit", result, result);
        self.define(key, [INT, EXCEPTION], &[result], |this, code, [tag, signal]| {
            let [target, receiver, collected] = this.open_capture(code, signal);
            let context = this.close_context(code, collected);
            let body = this.program.types.function(&[this.context], result);
            if this.effects.receivers.contains(&body) {
                let further = code.test(EQUAL, &[target, tag]);
                let receiver = this.project(code, receiver, body);
                code.tail_call(Callee::Function(this.prompt(body)), &[tag, receiver, context]);
                code.at(further);
            }
            let ty = this.code(result);
            let inside = code.bind(ty, Operation::Closure(this.run(result)), &[context]);
            let closure = code.bind(ty, Operation::Closure(this.prompt(ty)), &[tag, inside]);
            let frame = this.inject(code, this.frame, closure);
            this.raise_capture(code, target, receiver, Some(frame), this.empty());
        })
    }

    fn control(&mut self, receiver: TypeId, result: TypeId) -> FunctionId {
        let key = Key("control", receiver, result);
        self.define(key, [INT, receiver], &[result], |this, code, [tag, receiver]| {
            let (_, active) = this.load_prompts(code);
            let (search, [prompts]) = code.label([this.prompts]);
            code.jump(search, &[active]);
            let [some] = code.at(search).switch(prompts, [LINK]);
            let message =
                this.program.constants.intern(TypeId::STRING, Constant::String(NO_PROMPT.into()));
            let failure = code.construct(EXCEPTION, exception::INVALID_ARGUMENT, &[message]);
            code.raise(failure);

            let [innermost, outer] = code.at(some).fields(prompts, LINK, [INT, this.prompts]);
            let further = code.test(EQUAL, &[innermost, tag]);
            let receiver = this.inject(code, this.receiver, receiver);
            this.raise_capture(code, tag, receiver, None, this.empty());
            code.at(further).jump(search, &[outer]);
        })
    }

    fn resume(&mut self, value: TypeId, result: TypeId) -> FunctionId {
        let parameters = [self.context, value];
        self.define(
            Key("resume", value, result),
            parameters,
            &[result],
            |this, code, [context, value]| {
                let outcome = this.inject(code, this.outcome, value);
                code.tail_call(Callee::Function(this.run(result)), &[context, outcome]);
            },
        )
    }

    /// The cell of the active prompts, and what it holds.
    fn load_prompts(&self, code: &mut Builder) -> (Atom, Atom) {
        let ty = self.program.globals[self.active_prompts].ty;
        let cell = code.bind(ty, Operation::GetGlobal(self.active_prompts), &[]);
        (cell, code.bind(self.prompts, Operation::LoadField(0, 0), &[cell]))
    }

    /// Starts the program with no prompt and, if `callcc` can capture it all, under a root.
    pub fn finish(mut self) {
        if self.effects.captures_main() {
            self.program.main = self.root();
        }
        self.write_advance();
        let ty = self.program.globals[self.active_prompts].ty;
        let main = &mut self.program.functions[self.program.main];
        let (entry, none) = (main.entry, Atom::Int(EMPTY.into(), self.prompts));
        let cell = main.bind(entry, ty, Operation::Construct(0), &[none], Span::NONE);
        main.perform(entry, Operation::SetGlobal(self.active_prompts), &[cell], Span::NONE);
        main[entry].bindings.rotate_right(2);
    }

    /// A new `main`, which calls the old one and then each context that replaces it.
    fn root(&mut self) -> FunctionId {
        const UNIT: TypeId = TypeId::UNIT;
        self.define(Key("root", UNIT, UNIT), [], &[], |this, code, []| {
            let (handler, [signal]) = code.label([EXCEPTION]);
            let (restart, arguments) = code.label([this.context, this.outcome]);
            code.call(Callee::Function(this.program.main), &[], [UNIT], Some(handler));
            code.give(&[]);
            let run = Callee::Function(this.run(UNIT));
            code.at(restart).call(run, &arguments, [UNIT], Some(handler));
            code.give(&[]);

            // No exception leaves the old `main`, so what is not a capture is a throw.
            let [captures] = code.at(handler).switch(signal, [this.capture]);
            let thrown = code.fields(signal, this.throw, [this.context, this.outcome]);
            code.jump(restart, &thrown);
            let [_, receiver, collected] = this.open_capture(code.at(captures), signal);
            let context = this.close_context(code, collected);
            let outcome = code.construct(this.outcome, CAPTURED, &[receiver, context]);
            code.jump(restart, &[context, outcome]);
        })
    }
}
