//! The functions that build contexts and run them.

use super::builder::Builder;
use super::support::*;
use crate::ir::*;

impl Support<'_> {
    /// Raises the signal `capture` again, with one more frame.
    pub fn add_frame(&mut self, code: &mut Builder, capture: Atom, frame: Atom) {
        let [tag, receiver, frames] = self.open_capture(code, capture);
        self.raise_capture(code, tag, receiver, Some(frame), frames);
    }

    pub fn open_capture(&self, code: &mut Builder, capture: Atom) -> [Atom; 3] {
        code.fields(capture, self.capture, [TypeId::INT, self.receiver, self.context])
    }

    /// Raises a signal that has collected `inner`, and then `frame`.
    pub fn raise_capture(
        &self,
        code: &mut Builder,
        tag: Atom,
        receiver: Atom,
        frame: Option<Atom>,
        inner: Atom,
    ) {
        let frames =
            frame.map_or(inner, |frame| code.construct(self.context, LINK, &[frame, inner]));
        let signal = code.construct(TypeId::EXCEPTION, self.capture, &[tag, receiver, frames]);
        code.raise(signal);
    }

    /// The context of the frames that a signal collected. If the outermost is a segment, that is
    /// the context's tail: so a capture costs only the frames that are new, and no segment comes
    /// last.
    pub fn close_context(&mut self, code: &mut Builder, collected: Atom) -> Atom {
        let (context, frame, empty) = (self.context, self.frame, self.empty());
        let key = Key("close_context", context, context);
        let reverse = self.define(key, [context], &[context], |_, code, [collected]| {
            let (turn, [rest, reversed]) = code.label([context, context]);
            let [some] = code.switch(collected, [LINK]);
            code.give(&[empty]);
            let [outermost, inner] = code.at(some).fields(collected, LINK, [frame, context]);
            let [segment] = code.switch(outermost, [SEGMENT]);
            code.jump(turn, &[collected, empty]);
            let [tail] = code.at(segment).fields(outermost, SEGMENT, [context]);
            code.jump(turn, &[inner, tail]);

            let [more] = code.at(turn).switch(rest, [LINK]);
            code.give(&[reversed]);
            let [first, rest] = code.at(more).fields(rest, LINK, [frame, context]);
            let reversed = code.construct(context, LINK, &[first, reversed]);
            code.jump(turn, &[rest, reversed]);
        });
        code.call(Callee::Function(reverse), &[collected], [context], None)[0]
    }

    /// `context outcome -> result`: runs a context. Its last frame is a tail call.
    pub fn run(&mut self, result: TypeId) -> FunctionId {
        let (context, frame, outcome) = (self.context, self.frame, self.outcome);
        let key = Key("run_context", result, result);
        self.define(key, [context, outcome], &[result], |this, code, arguments| {
            let advance = Callee::Function(this.advance());
            let [last, outcome] = code.call(advance, &arguments, [context, outcome], None);
            let [some] = code.switch(last, [LINK]);
            let value = this.project(code, outcome, result);
            code.give(&[value]);
            let [frame] = code.at(some).fields(last, LINK, [frame]);
            let ty = this.code(result);
            let closure = this.project(code, frame, ty);
            code.tail_call(Callee::Closure(closure), &[outcome]);
        })
    }

    /// Runs all frames of a context but the last. [`Self::write_advance`] gives it its body.
    fn advance(&mut self) -> FunctionId {
        let both = [self.context, self.outcome];
        self.define(Key("advance", both[0], both[1]), both, &both, |_, _, _| {})
    }

    /// Completes `advance`, once every type of frame is known.
    pub fn write_advance(&mut self) {
        let (id, context, frame) = (self.advance(), self.context, self.frame);
        let mut builder = Builder::new(self.take(id));
        let code = &mut builder;
        let arguments: Vec<Atom> = code.function.parameters().iter().map(|&p| p.into()).collect();
        let (turn, [frames, outcome]) = code.label([context, self.outcome]);
        let (stop, []) = code.label([]);
        code.jump(turn, &arguments);
        code.at(stop).give(&[frames, outcome]);

        let [some] = code.at(turn).switch(frames, [LINK]);
        code.jump(stop, &[]);
        let [first, rest] = code.at(some).fields(frames, LINK, [frame, context]);
        let [several] = code.switch(rest, [LINK]);
        code.jump(stop, &[]);

        let (handler, [exception]) = code.label([TypeId::EXCEPTION]);
        let mut cases = Vec::new();
        for tag in 0..self.program.types.data(frame).constructors.len() as Tag {
            let (case, []) = code.label([]);
            cases.push((tag.into(), case));
            let ty = self.program.types.fields(frame, tag)[0].ty;
            let [payload] = code.at(case).fields(first, tag, [ty]);
            if tag == SEGMENT {
                self.open_segment(code, payload, rest, (turn, outcome));
            } else {
                let result = [self.signature(ty).1];
                let [value] =
                    code.call(Callee::Closure(payload), &[outcome], result, Some(handler));
                let next = self.inject(code, self.outcome, value);
                code.jump(turn, &[rest, next]);
            }
        }
        code.at(several).end(Transfer::Switch { scrutinee: first, cases, default: None });

        // An escape is like an exception here, since its `callcc` may be among the frames.
        let [captures, throws] = code.at(handler).switch(exception, [self.capture, self.throw]);
        let raised = code.construct(self.outcome, RAISED, &[exception]);
        code.jump(turn, &[rest, raised]);
        let segment = code.at(captures).construct(frame, SEGMENT, &[rest]);
        self.add_frame(code, exception, segment);
        code.at(throws).raise(exception);
        self.program.functions[id] = builder.function;
    }

    /// Goes on with the frames of `segment` and then `rest`, bringing only the first to the front.
    fn open_segment(&self, code: &mut Builder, segment: Atom, rest: Atom, next: (Label, Atom)) {
        let (context, frame) = (self.context, self.frame);
        let [first, others] = code.fields(segment, LINK, [frame, context]);
        let (join, [following]) = code.label([context]);
        let [several] = code.switch(others, [LINK]);
        code.jump(join, &[rest]);
        let others = code.at(several).construct(frame, SEGMENT, &[others]);
        let others = code.construct(context, LINK, &[others, rest]);
        code.jump(join, &[others]);
        let frames = code.at(join).construct(context, LINK, &[first, following]);
        code.jump(next.0, &[frames, next.1]);
    }

    /// `array -> array`: a copy of a functional array that is still being built.
    pub fn copy_unfinished(&mut self, ty: TypeId) -> FunctionId {
        const INT: TypeId = TypeId::INT;
        let element = self.program.types.element(ty).expect("an array");
        self.define(Key("copy_unfinished", ty, ty), [ty], &[ty], |_, code, [original]| {
            let length = code.bind(INT, Operation::Length, &[original]);
            let new = code.bind(ty, Operation::Create, &[length]);
            let (turn, [copy, index]) = code.label([ty, INT]);
            code.jump(turn, &[new, Atom::int(0)]);
            let done =
                code.at(turn).test(Operation::Arithmetic(Arithmetic::Below), &[index, length]);
            let value = code.bind(element, Operation::Read, &[original, index]);
            let longer = code.bind(ty, Operation::Initialise, &[copy, index, value]);
            let next =
                code.bind(INT, Operation::Arithmetic(Arithmetic::Add), &[index, Atom::int(1)]);
            code.jump(turn, &[longer, next]);
            code.at(done).give(&[copy]);
        })
    }
}
