//! Rewrites a program so that it forces nothing twice, and carries out a [`Plan`].
//!
//! After a variable has been forced, its value stands in for it. A thunk that is left with nothing
//! to do but force one variable, perhaps a field, becomes that variable.

use cranelift_entity::{EntitySet, SecondaryMap};
use fcc_frontend::core::{Binder, Variable};
use fcc_frontend::span::Span;
use rustc_hash::FxHashMap;

use super::flow::Flow;
use super::tree::{Block, Operation, Program, Step};

/// Changes to the time at which things are evaluated.
#[derive(Default)]
pub struct Plan {
    /// Thunks to make where they are first mentioned. If they are forced there, none is made.
    pub sinking: EntitySet<Variable>,
    /// Thunks to evaluate at once, and parameters and fields to force at once.
    pub forced_when_bound: EntitySet<Variable>,
    /// For the variable of a step, the operands to force before it.
    pub forced_before: FxHashMap<Variable, Vec<Variable>>,
}

pub fn share(program: &mut Program, flow: &mut Flow, plan: &Plan) {
    let result = program.main.result;
    let main = std::mem::replace(&mut program.main, Block { steps: Vec::new(), result });
    let (replacements, forced, held, open) = Default::default();
    let mut sharer = Sharer { program, flow, plan, replacements, forced, held, open };
    program.main = sharer.block(main, &[]);
}

/// A block that is being rewritten.
#[derive(Default)]
struct Open {
    steps: Vec<Step>,
    /// The variables that it has forced.
    forced: Vec<Variable>,
}

struct Sharer<'a> {
    program: &'a mut Program,
    flow: &'a mut Flow,
    plan: &'a Plan,
    /// What stands for the variables of the steps that are gone.
    replacements: SecondaryMap<Variable, Option<Variable>>,
    /// The values of the variables that the open blocks have forced.
    forced: FxHashMap<Variable, Variable>,
    /// Sinking thunks that have not been mentioned yet, each with its block's depth.
    held: FxHashMap<Variable, (Step, usize)>,
    open: Vec<Open>,
}

impl Sharer<'_> {
    /// Rewrites a block, at the start of which `parameters` are bound.
    fn block(&mut self, block: Block, parameters: &[Variable]) -> Block {
        self.open.push(Open::default());
        parameters.iter().for_each(|&parameter| self.force_if_planned(parameter, Span::NONE));
        let result = self.splice(block);
        let Open { steps, forced } = self.open.pop().expect("opened above");
        for variable in forced {
            self.forced.remove(&variable);
        }
        Block { steps, result }
    }

    /// Adds the steps of `block` to the current one, and gives its result.
    fn splice(&mut self, block: Block) -> Variable {
        block.steps.into_iter().for_each(|step| self.step(step));
        self.mention(block.result)
    }

    fn step(&mut self, mut step: Step) {
        let (variable, span) = (step.variable, step.span);
        match step.operation {
            Operation::Force => {
                self.replacements[variable] = Some(self.force(step.operands[0], span));
            }
            Operation::Delay if self.plan.forced_when_bound.contains(variable) => {
                self.replacements[variable] = Some(self.splice(step.blocks.remove(0)));
            }
            Operation::Delay if self.plan.sinking.contains(variable) => {
                self.held.insert(variable, (step, self.open.len()));
            }
            Operation::Delay => self.delay(step),
            _ => {
                for &operand in self.plan.forced_before.get(&variable).into_iter().flatten() {
                    self.force(operand, span);
                }
                self.rewrite(&mut step);
                self.push(step);
                self.force_if_planned(variable, span);
            }
        }
    }

    fn rewrite(&mut self, step: &mut Step) {
        step.operands.iter_mut().for_each(|operand| *operand = self.mention(*operand));
        let blocks = std::mem::take(&mut step.blocks).into_iter().enumerate();
        let blocks = blocks.map(|(index, block)| match &step.operation {
            Operation::Lambda { parameters, .. } => self.block(block, parameters),
            Operation::Join(label) if index == 1 => {
                self.block(block, &self.program.joins[label.0 as usize].clone())
            }
            _ => self.block(block, &[]),
        });
        step.blocks = blocks.collect();
    }

    fn delay(&mut self, mut step: Step) {
        self.rewrite(&mut step);
        let Block { steps, result } = &mut step.blocks[0];
        let (selections, source) = match steps.split_last() {
            Some((last, others))
                if matches!(last.operation, Operation::Force) && last.variable == *result =>
            {
                (others, last.operands[0])
            }
            _ => (&steps[..], *result),
        };
        let selects = |step: &Step| {
            matches!(step.operation, Operation::Field(..))
                && self.program.lazy.contains(step.variable)
        };
        if !selections.iter().all(selects) || self.program.volatile.contains(source) {
            return self.push(step);
        }
        self.replacements[step.variable] = Some(source);
        let count = selections.len();
        steps.drain(..count).for_each(|selection| self.push(selection));
    }

    fn force_if_planned(&mut self, variable: Variable, span: Span) {
        if self.plan.forced_when_bound.contains(variable) {
            self.force(variable, span);
        }
    }

    /// The value of `variable`.
    fn force(&mut self, variable: Variable, span: Span) -> Variable {
        let (variable, depth) = (self.replacement(variable), self.open.len());
        if self.held.get(&variable).is_some_and(|&(_, own)| own == depth) {
            let (mut thunk, _) = self.held.remove(&variable).expect("found above");
            let value = self.splice(thunk.blocks.remove(0));
            self.replacements[variable] = Some(value);
            return value;
        }
        let operand = self.mention(variable);
        if !self.program.lazy.contains(operand) {
            return operand;
        }
        let value = self.program.variables.push(Binder::temporary(self.program.type_of(operand)));
        self.flow.add_alias(value, operand);
        let (operands, blocks) = (vec![operand], Vec::new());
        self.push(Step { variable: value, operation: Operation::Force, operands, blocks, span });
        self.forced.insert(operand, value);
        self.open[depth - 1].forced.push(operand);
        value
    }

    /// The best variable to use for `variable` here.
    fn mention(&mut self, variable: Variable) -> Variable {
        let mut variable = self.replacement(variable);
        if let Some((thunk, depth)) = self.held.remove(&variable) {
            self.at_depth(depth, |this| this.delay(thunk));
            variable = self.replacement(variable);
        }
        self.forced.get(&variable).copied().unwrap_or(variable)
    }

    /// Runs `action` as if the blocks deeper than `depth` had not been opened yet.
    fn at_depth(&mut self, depth: usize, action: impl FnOnce(&mut Self)) {
        let inner = self.open.split_off(depth);
        let variables = inner.iter().flat_map(|open| &open.forced);
        let hidden: Vec<_> = variables.filter_map(|one| self.forced.remove_entry(one)).collect();
        action(self);
        self.forced.extend(hidden);
        self.open.extend(inner);
    }

    fn replacement(&self, variable: Variable) -> Variable {
        self.replacements[variable].unwrap_or(variable)
    }

    fn push(&mut self, step: Step) {
        self.open.last_mut().expect("an open block").steps.push(step);
    }
}
