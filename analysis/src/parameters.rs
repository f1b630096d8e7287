//! Δ on the parameters of recursive functions, each as its own ρ (§4.1).
//!
//! A parameter is globalized if one register can hold all its values: nothing reads a value once
//! the next has been made, or once a recursive call has had one of its own. Self tail calls have
//! become loops by now, and updates stores, so an array that is overwritten simply stays the same.

use cranelift_entity::SecondaryMap;
use fcc_cps::graph::{CallGraph, Flow};
use fcc_cps::ir::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::liveness::{Range, uses_of_variables};
use crate::point::{Point, definitions};
use crate::reorder::delay::{Candidate, delay};
use crate::{Cause, Refusal};

/// What was found of the declared parameters, each by the span that binds it.
#[derive(Default)]
pub struct Verdicts {
    pub refused: FxHashMap<Span, Refusal>,
    pub reordered: FxHashSet<Span>,
}

/// Judges every parameter, after delaying the modifiers of those that need it if `reorder` is set.
pub fn globalize(program: &mut Program, calls: &CallGraph, reorder: bool) -> Verdicts {
    let recursive = program.origins.values().filter(|origin| origin.recursive);
    let declared: FxHashSet<_> =
        recursive.flat_map(|origin| &origin.parameters).map(|binder| binder.span).collect();
    let mut verdicts = Verdicts::default();
    for component in calls.components() {
        let group = Group::of(calls, &component);
        for &id in &component {
            let function = &mut program.functions[id];
            if !function
                .variables
                .values()
                .any(|binder| binder.span != Span::NONE && declared.contains(&binder.span))
            {
                continue;
            }
            let flow = Flow::of(function);
            let mut judged = Judge::new(id, function, &flow, &group, &declared).judge();
            if reorder && !delay(function, &flow, std::mem::take(&mut judged.modifiers)).is_empty()
            {
                let before = judged.refused;
                judged = Judge::new(id, function, &flow, &group, &declared).judge();
                verdicts.reordered.extend(before.iter().map(|entry| entry.0));
            }
            for (span, refusal) in judged.refused {
                verdicts.refused.entry(span).or_insert(refusal);
            }
        }
    }
    verdicts
}

/// Functions that call one another.
struct Group {
    members: FxHashSet<FunctionId>,
    /// Those that another member calls.
    entered: FxHashSet<FunctionId>,
}

impl Group {
    fn of(calls: &CallGraph, component: &[FunctionId]) -> Group {
        let others = |&id: &FunctionId| {
            calls.callees[id].iter().copied().filter(move |&callee| callee != id)
        };
        Group {
            members: component.iter().copied().collect(),
            entered: component.iter().flat_map(others).collect(),
        }
    }
}

/// A step that starts the next turn: a jump back, or a call of the function itself.
struct Turn<'a> {
    at: Point,
    parameters: &'a [Variable],
    arguments: &'a [Atom],
}

#[derive(Default)]
struct Judgement {
    refused: Vec<(Span, Refusal)>,
    /// The modifiers of the turns in which one comes too early.
    modifiers: Vec<Candidate>,
}

struct Judge<'a> {
    id: FunctionId,
    function: &'a Function,
    flow: &'a Flow,
    group: &'a Group,
    declared: &'a FxHashSet<Span>,
    definitions: SecondaryMap<Variable, Option<Point>>,
    uses: SecondaryMap<Variable, Vec<Point>>,
    /// The variables that stand for each declared parameter, or for each field of one.
    threads: FxHashMap<(Span, &'a str), Vec<Variable>>,
    turns: FxHashMap<Label, Vec<Turn<'a>>>,
}

impl<'a> Judge<'a> {
    fn new(
        id: FunctionId,
        function: &'a Function,
        flow: &'a Flow,
        group: &'a Group,
        declared: &'a FxHashSet<Span>,
    ) -> Self {
        let mut turns = FxHashMap::<Label, Vec<Turn>>::default();
        for &label in &flow.order {
            let (header, arguments) = match &function[label].transfer {
                Transfer::Jump(target, arguments, _) if flow.dominates(*target, label) => {
                    (*target, arguments)
                }
                Transfer::Call(call) if call.callee == Callee::Function(id) => {
                    (function.entry, &call.arguments)
                }
                _ => continue,
            };
            let (at, parameters) = (Point::transfer(function, label), &function[header].parameters);
            turns.entry(header).or_default().push(Turn { at, parameters, arguments });
        }
        let mut threads = FxHashMap::<_, Vec<_>>::default();
        let headers = flow
            .order
            .iter()
            .filter(|&label| turns.contains_key(label) || *label == function.entry);
        for &parameter in headers.flat_map(|&label| &function[label].parameters) {
            let binder = &function.variables[parameter];
            threads.entry((binder.span, &*binder.name)).or_default().push(parameter);
        }
        // A length never changes, and a mark leaves the elements as they are.
        let uses = uses_of_variables(function, flow, |operation| {
            !matches!(operation, Operation::Length | Operation::Share)
        });
        Judge {
            id,
            function,
            flow,
            group,
            declared,
            definitions: definitions(function, flow),
            uses,
            threads,
            turns,
        }
    }

    fn judge(&self) -> Judgement {
        let mut judgement = Judgement::default();
        for label in &self.flow.order {
            let turns = self.turns.get(label).map_or(&[][..], Vec::as_slice);
            let mut early = false;
            for (index, &parameter) in self.function[*label].parameters.iter().enumerate() {
                let span = self.function.variables[parameter].span;
                if span == Span::NONE || !self.declared.contains(&span) {
                    continue;
                }
                let outlives = (*label == self.function.entry)
                    .then(|| self.outlives_call(parameter, index))
                    .flatten();
                let read_late = self.read_after_modifier(turns, index);
                early |= outlives.is_none() && read_late.is_some();
                judgement.refused.extend(outlives.or(read_late).map(|refusal| (span, refusal)));
            }
            if early {
                judgement.modifiers.extend(turns.iter().flat_map(|turn| self.candidates(turn)));
            }
        }
        judgement
    }

    fn thread(&self, parameter: Variable) -> &[Variable] {
        let binder = &self.function.variables[parameter];
        &self.threads[&(binder.span, &*binder.name)]
    }

    /// Where a variable is live, leaving out the uses that `ignores`.
    fn range(&self, variable: Variable, ignores: impl Fn(Point) -> bool) -> Range<Point> {
        let home = self.definitions[variable].map_or(self.function.entry, |at| at.label);
        Range::of_points(
            self.flow,
            home,
            self.uses[variable].iter().copied().filter(|&at| !ignores(at)),
        )
    }

    fn refusal(&self, cause: Cause, made: Point, used: Point) -> Refusal {
        let [moved_at, blocked_by] = [made, used].map(|at| at.span_in(self.function));
        Refusal { cause, moved_at, blocked_by }
    }

    /// The steps that may make the value of an argument, other than by passing `parameter` on.
    fn modifiers(&self, parameter: Variable, argument: Atom) -> Vec<Point> {
        let Some(home) = self.definitions[parameter] else { return Vec::new() };
        let (mut found, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![argument]);
        while let Some(atom) = pending.pop() {
            let Some(variable) = atom.variable().filter(|&variable| seen.insert(variable)) else {
                continue;
            };
            let Some(at) = self.definitions[variable].filter(|&at| home.precedes(at, self.flow))
            else {
                continue;
            };
            let position =
                self.function[at.label].parameters.iter().position(|&other| other == variable);
            let Some(position) = position else {
                found.push(at);
                continue;
            };
            for &from in &self.flow.predecessors[at.label] {
                match &self.function[from].transfer {
                    Transfer::Jump(_, arguments, _) => pending.push(arguments[position]),
                    _ => found.push(Point::transfer(self.function, from)),
                }
            }
        }
        found
    }

    /// Δ9: a read of the parameter in the continuation of its modifier.
    fn read_after_modifier(&self, turns: &[Turn], index: usize) -> Option<Refusal> {
        let first = turns.first()?.parameters[index];
        // In a function that is also a loop, the loop's variable is the one that is read.
        let is_entry = self.function.parameters().contains(&first);
        let variables = if is_entry { self.thread(first) } else { std::slice::from_ref(&first) };
        variables.iter().find_map(|&variable| {
            let moves_on = |turn: &&Turn| turn.arguments[index] != variable.into();
            let assignments: FxHashSet<_> =
                turns.iter().filter(moves_on).map(|turn| turn.at).collect();
            let range = self.range(variable, |at| assignments.contains(&at));
            turns.iter().filter(moves_on).find_map(|turn| {
                let modifiers = self.modifiers(variable, turn.arguments[index]);
                let read = |&made: &Point| Some((made, range.after(self.function, made)?));
                let (made, used) = modifiers
                    .iter()
                    .find_map(read)
                    .or_else(|| self.knot(turn, index, &modifiers))?;
                Some(self.refusal(Cause::ReadAfterModifier, made, used))
            })
        })
    }

    /// A parameter that is passed for another is assigned to it first (`Idc`), which cannot be done
    /// if the other is still to be read, as in `gcd b (a mod b)`.
    fn knot(&self, turn: &Turn, index: usize, modifiers: &[Point]) -> Option<(Point, Point)> {
        let passed_for = |from: usize| {
            turn.arguments.iter().position(|&atom| atom == turn.parameters[from].into())
        };
        let other = turn.parameters[passed_for(index)?];
        let reads_other = |made: &&Point| self.uses[other].contains(made);
        let cycle = std::iter::successors(passed_for(index), |&from| passed_for(from));
        let mut lower = cycle.take(turn.parameters.len()).take_while(|&from| from <= index);
        let closes_cycle = lower.any(|from| from == index);
        modifiers
            .iter()
            .find(reads_other)
            .copied()
            .or(closes_cycle.then_some(turn.at))
            .map(|made| (made, turn.at))
    }

    /// Δ5: a read of the parameter after a recursive call that may change it.
    fn outlives_call(&self, parameter: Variable, index: usize) -> Option<Refusal> {
        let thread = self.thread(parameter);
        let is_same =
            |atom: Atom| atom.variable().is_some_and(|variable| thread.contains(&variable));
        let changes =
            |turn: &Turn| match turn.parameters.iter().position(|other| thread.contains(other)) {
                _ if turn.parameters == self.function.parameters() => {
                    !is_same(turn.arguments[index])
                }
                position => position.is_some_and(|position| !is_same(turn.arguments[position])),
            };
        let headers = thread
            .iter()
            .filter_map(|&variable| self.turns.get(&self.definitions[variable]?.label));
        (self.group.entered.contains(&self.id) || headers.flatten().any(changes)).then_some(())?;
        thread.iter().find_map(|&variable| {
            let (range, home) = (self.range(variable, |_| false), self.definitions[variable]?);
            [home.label].into_iter().chain(range.labels()).find_map(|label| {
                let (callee, _) = self.function[label].transfer.known_call()?;
                let call = Point::transfer(self.function, label);
                let used = range
                    .after(self.function, call)
                    .filter(|_| self.group.members.contains(&callee))?;
                Some(self.refusal(Cause::OutlivesCall, call, used))
            })
        })
    }

    /// The modifiers of a turn that are free to move.
    fn candidates(&self, turn: &Turn) -> Vec<Candidate> {
        let is_free = |at: &Point| {
            use Operation::*;
            at.try_binding_in(self.function).is_some_and(|binding| {
                matches!(binding.operation, Arithmetic(_) | Divide | Remainder | Select)
            })
        };
        let candidates = |(&parameter, &argument)| {
            let free = self.modifiers(parameter, argument).into_iter().filter(is_free);
            free.map(move |at| Candidate { at, barriers: Vec::new(), replaces: Some(parameter) })
        };
        turn.parameters.iter().zip(turn.arguments).flat_map(candidates).collect()
    }
}
