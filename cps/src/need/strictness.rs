//! Strictness: a backward analysis of what is sure to be needed before the next effect, with
//! demands on the fields of tuples and records (Wadler and Hughes, "Projections for strictness
//! analysis"). What is needed and has no effects itself may be evaluated at once. At worst, that
//! changes which of two failures is reported.
//!
//! Demands cross calls in both directions. A class of functions is summarised by what all its
//! lambdas need of their parameters, given what all its callers need of their result. So the
//! arrays in `(scale re, scale im)` are computed at once if every caller is going to look at both.
//! Summaries start by promising everything, and are lowered until they are true.

use std::collections::BTreeSet;

use cranelift_entity::EntitySet;
use fcc_frontend::core::{Label, Primitive, Variable};
use rustc_hash::{FxHashMap, FxHashSet};

use super::demand::{Demand, End, Needs};
use super::effects::{Effects, is_effect};
use super::flow::{Class, Flow};
use super::share::Plan;
use super::tree::{Block, Operation, Program, Step};

/// How many fields deep a summary looks.
const DEEPEST_DEMAND: usize = 3;

/// How many free variables of a function its summary lists.
const MOST_FREE_VARIABLES: usize = 16;

/// Plans to evaluate early all that may be.
pub fn analyse(program: &Program, flow: &Flow, effects: &Effects) -> Plan {
    let mut analysis = Analysis {
        program,
        flow,
        effects,
        lambdas: Vec::new(),
        lambda_variables: EntitySet::new(),
        summaries: FxHashMap::default(),
        pending: BTreeSet::new(),
        current: 0,
        joins: FxHashMap::default(),
        plan: Plan::default(),
    };
    program.main.for_each_step(&mut |step| analysis.note_lambda(step));
    // The top level is the largest unit. It has the last number, so it waits for the others.
    analysis.pending.extend(0..=analysis.lambdas.len());
    while let Some(unit) = analysis.pending.pop_first() {
        analysis.current = unit;
        match analysis.lambdas.get(unit) {
            Some(lambda) => analysis.lambda(lambda),
            None => drop(analysis.block(&program.main, Demand::HEAD)),
        }
    }
    analysis.plan
}

/// What is known of giving one argument to the functions of a class.
struct Summary {
    /// The lambdas for which this is the last argument.
    lambdas: Vec<usize>,
    /// The units that make such a call.
    callers: FxHashSet<usize>,
    /// The demand on the argument, from the next time that a body runs.
    parameter: Option<Demand>,
    /// How the body ends, and what it needs of its free variables.
    body: Needs,
    /// The demand on the result.
    result: Demand,
}

impl Default for Summary {
    fn default() -> Self {
        let (lambdas, callers, body) = Default::default();
        Summary { lambdas, callers, parameter: Some(Demand::All), body, result: Demand::All }
    }
}

struct Analysis<'a> {
    program: &'a Program,
    flow: &'a Flow,
    effects: &'a Effects,
    /// The units of the analysis, besides the top level.
    lambdas: Vec<&'a Step>,
    lambda_variables: EntitySet<Variable>,
    summaries: FxHashMap<Class, Summary>,
    pending: BTreeSet<usize>,
    current: usize,
    /// For the join points in scope that no handler lies between, the needs of their code and the
    /// demands on their parameters.
    joins: FxHashMap<Label, (Needs, Vec<Option<Demand>>)>,
    plan: Plan,
}

impl<'a> Analysis<'a> {
    fn note_lambda(&mut self, step: &'a Step) {
        let Some(last) = self.flow.last_arrow(step) else { return };
        self.summaries.entry(last).or_default().lambdas.push(self.lambdas.len());
        self.lambdas.push(step);
        self.lambda_variables.insert(step.variable);
    }

    fn lambda(&mut self, step: &Step) {
        let Operation::Lambda { parameters, .. } = &step.operation else { return };
        let arrows: Vec<_> = self.flow.arrows(step.variable).take(parameters.len()).collect();
        let result = self.summary(arrows[arrows.len() - 1]).result.clone();
        let mut needs = self.block(&step.blocks[0], result);
        let demands = self.bind_all(parameters, &mut needs);
        let free = needs.demands.iter().take(MOST_FREE_VARIABLES);
        let free = free.map(|(&variable, demand)| (variable, demand.truncated(DEEPEST_DEMAND)));
        let mut body = Some(Needs { end: needs.end, demands: free.collect() });

        // Another lambda of the class may run with fewer arguments, when this one needs nothing yet.
        let mut runs_next = true;
        for (arrow, demand) in arrows.into_iter().zip(demands).rev() {
            let summary = self.summaries.entry(arrow).or_default();
            runs_next &= body.is_some() || summary.lambdas.is_empty();
            let demand = demand.filter(|_| runs_next).map(|one| one.truncated(DEEPEST_DEMAND));
            let parameter = summary.parameter.as_ref().zip(demand).map(|(old, new)| old.meet(&new));
            let body =
                summary.body.clone().meet(body.take().unwrap_or(Needs::nothing(End::Returns)));
            if (&parameter, &body) != (&summary.parameter, &summary.body) {
                (summary.parameter, summary.body) = (parameter, body);
                self.pending.extend(&summary.callers);
            }
        }
    }

    /// The needs of `block`, if `demand` is made of its result.
    fn block(&mut self, block: &Block, demand: Demand) -> Needs {
        let mut needs = Needs::nothing(End::Returns);
        self.need(&mut needs, block.result, Some(demand));
        for step in block.steps.iter().rev() {
            let demand = self.bind(step.variable, &mut needs);
            let own = self.step(step, demand);
            needs.prepend(own);
            let operands = step.lazy_operands().iter().copied();
            let forced: Vec<_> = operands.filter(|one| needs.demands.contains_key(one)).collect();
            if forced.is_empty() {
                self.plan.forced_before.remove(&step.variable);
            } else {
                self.plan.forced_before.insert(step.variable, forced);
            }
        }
        needs
    }

    /// The needs of `step`, if `demand` is made of its variable.
    fn step(&mut self, step: &Step, demand: Option<Demand>) -> Needs {
        let mut needs = Needs::nothing(End::Returns);
        let on_result = || demand.clone().unwrap_or(Demand::HEAD);
        match &step.operation {
            Operation::Force if self.effects.taints(step.operands[0]) => needs.end = End::Stops,
            Operation::Force => self.need(&mut needs, step.operands[0], Some(on_result())),
            Operation::Delay if demand.is_some() => {
                return self.block(&step.blocks[0], on_result());
            }
            Operation::Delay | Operation::Knot | Operation::Lazy | Operation::Static => {
                self.block(&step.blocks[0], Demand::HEAD);
            }
            Operation::Recursive => {
                step.blocks[0].steps.iter().for_each(|member| drop(self.step(member, None)));
            }
            Operation::Apply => {
                return self.call(step.operands[0], &step.operands[1..], on_result());
            }
            Operation::Primitive(Primitive::Force)
                if self.effects.taints_content(self.flow, step.operands[0]) =>
            {
                needs.end = End::Stops;
            }
            Operation::Primitive(Primitive::Control(_)) => {
                for &operand in &step.operands {
                    self.demand_result(self.flow.class(operand), &Demand::HEAD);
                }
                needs.end = End::Stops;
            }
            Operation::Raise { fatal } => needs.end = if *fatal { End::Fails } else { End::Stops },
            Operation::Construct(_) if self.is_product(step.variable) => {
                let demand = on_result();
                for (index, &operand) in (0..).zip(&step.operands) {
                    self.need(&mut needs, operand, demand.field(index).cloned());
                }
            }
            Operation::Field(_, index)
                if self.is_product(step.operands[0])
                    && self.program.lazy.contains(step.variable) =>
            {
                let demand = demand.map(|demand| Demand::on_field(*index, demand));
                self.need(&mut needs, step.operands[0], demand);
            }
            Operation::Switch(_) => {
                let arms = step.blocks.iter().map(|arm| self.block(arm, on_result()));
                return arms.fold(Needs::default(), Needs::meet);
            }
            Operation::Join(label) => {
                let mut handler = self.block(&step.blocks[1], on_result());
                let demands = self.bind_all(&self.program.joins[label.0 as usize], &mut handler);
                self.joins.insert(*label, (handler, demands));
                needs = self.block(&step.blocks[0], on_result());
                self.joins.remove(label);
            }
            Operation::Exit(label) => {
                let Some((handler, demands)) = self.joins.get(label) else {
                    return Needs::nothing(End::Stops);
                };
                needs = handler.clone();
                for (&operand, demand) in step.operands.iter().zip(demands) {
                    self.need(&mut needs, operand, demand.clone());
                }
            }
            // No evaluation may move into the reach of a handler, or out of it.
            Operation::Try(_) => {
                let joins = std::mem::take(&mut self.joins);
                needs.end = needs.end.max(self.block(&step.blocks[0], Demand::HEAD).end);
                self.joins = joins;
                needs.end = needs.end.max(self.block(&step.blocks[1], on_result()).end);
            }
            Operation::While | Operation::For { .. } => {
                for block in &step.blocks {
                    needs.end = needs.end.max(self.block(block, Demand::HEAD).end);
                }
            }
            _ if is_effect(step) => needs.end = End::Stops,
            _ => {}
        }
        needs
    }

    fn call(&mut self, function: Variable, arguments: &[Variable], demand: Demand) -> Needs {
        let arrows: Vec<_> = self.flow.arrows(function).take(arguments.len()).collect();
        let first_run = arrows.iter().position(|&arrow| !self.summary(arrow).lambdas.is_empty());
        let mut needs = Needs::nothing(End::Returns);
        let (mut demand, mut runs) = (demand, false);
        for (position, (&arrow, &argument)) in arrows.iter().zip(arguments).enumerate().rev() {
            self.demand_result(arrow, &std::mem::replace(&mut demand, Demand::HEAD));
            let summary = self.summaries.entry(arrow).or_default();
            summary.callers.insert(self.current);
            if !summary.lambdas.is_empty() {
                runs = true;
                // Through a closure, the free variables may be those of another activation.
                let is_direct =
                    first_run == Some(position) && self.lambda_variables.contains(function);
                let body = &summary.body;
                needs.prepend(if is_direct { body.clone() } else { Needs::nothing(body.end) });
            }
            let parameter = summary.parameter.clone().filter(|_| runs);
            self.need(&mut needs, argument, parameter);
        }
        needs
    }

    fn demand_result(&mut self, arrow: Class, demand: &Demand) {
        let summary = self.summaries.entry(arrow).or_default();
        let result = summary.result.meet(&demand.truncated(DEEPEST_DEMAND));
        if result != summary.result {
            summary.result = result;
            self.pending.extend(&summary.lambdas);
        }
    }

    /// Notes a demand that is of any use: on a thunk that can be moved, or on some field.
    fn need(&self, needs: &mut Needs, variable: Variable, demand: Option<Demand>) {
        let Some(demand) = demand.filter(|_| !self.effects.taints(variable)) else { return };
        if self.program.lazy.contains(variable) || demand != Demand::HEAD {
            needs.add(variable, demand);
        }
    }

    /// The demand on `variable` where it is bound, which is met there if it may be a thunk.
    fn bind(&mut self, variable: Variable, needs: &mut Needs) -> Option<Demand> {
        let demand = needs.take(variable).filter(|_| !self.effects.taints(variable));
        if demand.is_some() && self.program.lazy.contains(variable) {
            self.plan.forced_when_bound.insert(variable);
        } else {
            self.plan.forced_when_bound.remove(variable);
        }
        demand
    }

    fn bind_all(&mut self, variables: &[Variable], needs: &mut Needs) -> Vec<Option<Demand>> {
        variables.iter().map(|&variable| self.bind(variable, needs)).collect()
    }

    fn summary(&mut self, arrow: Class) -> &Summary {
        self.summaries.entry(arrow).or_default()
    }

    fn is_product(&self, variable: Variable) -> bool {
        self.program.types.data(self.program.type_of(variable)).constructors.len() == 1
    }
}
