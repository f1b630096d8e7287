//! The ways in which a call can end, and where its caller goes on after each.

use std::ops::BitOr;

use cranelift_entity::SecondaryMap;
use fcc_cps::ir::*;
use fcc_cps::raises::{Raises, Tags};

use crate::liveness::ahead;
use crate::places::*;

/// How many results are told apart by their constructors, and how many bits each has.
const RESULTS: usize = 8;
const WIDTH: usize = 16;

/// A set of ways to end.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Endings {
    /// For each result, the constructors or small ints that it may be. The last bit stands for all
    /// that have none of their own.
    pub returns: u128,
    pub raises: Tags,
}

impl Endings {
    pub const ALL: Endings = Endings { returns: u128::MAX, raises: Tags::MAX };
}

impl BitOr for Endings {
    type Output = Endings;

    fn bitor(self, other: Endings) -> Endings {
        Endings { returns: self.returns | other.returns, raises: self.raises | other.raises }
    }
}

/// The bits for one result, if it has that tag, or else any.
fn bits(result: usize, tag: Option<i64>) -> u128 {
    let own = |tag: i64| 1 << (tag as u64).min(WIDTH as u64 - 1);
    tag.map_or((1 << WIDTH) - 1, own) << (WIDTH * result)
}

/// Where a caller goes on if a call ends in one of some ways.
#[derive(Clone, PartialEq, Eq)]
pub struct Sequel {
    /// Nothing on the way from the call to these touches an array or a cell.
    pub returned: Vec<Label>,
    pub caught: Vec<Label>,
    /// The endings that are the caller's own too.
    pub passed_on: Endings,
}

impl Sequel {
    pub fn of(function: &Function, raises: &Raises, call: &Call, endings: Endings) -> Sequel {
        let taken = |arms: Vec<(u128, Label)>, possible: u128| {
            arms.into_iter().filter(|arm| arm.0 & possible != 0).map(|arm| arm.1).collect()
        };
        let (mut returned, mut caught, mut passed_on) = (Vec::new(), Vec::new(), endings);
        if let Some(label) = call.returns {
            let arms = arms_of_return(function, label).unwrap_or(vec![(u128::MAX, label)]);
            (returned, passed_on.returns) = (taken(arms, endings.returns), 0);
        }
        if let Some(label) = call.handler {
            let arms = arms_of_handler(function, raises, label);
            (caught, passed_on.raises) = (taken(arms, endings.raises), 0);
        }
        Sequel { returned, caught, passed_on }
    }

    pub fn labels(&self) -> impl Iterator<Item = Label> {
        self.returned.iter().chain(&self.caught).copied()
    }
}

/// Where a return continuation goes for each result, if the first thing that it does is to look.
pub fn arms_of_return(function: &Function, label: Label) -> Option<Vec<(u128, Label)>> {
    let Continuation { parameters, bindings, transfer } = &function[label];
    let is_scalar = |binding: &Binding| matches!(binding.operation, Operation::Arithmetic(_));
    let (scrutinee, cases, default) = match *transfer {
        _ if !bindings.iter().all(is_scalar) => return None,
        Transfer::Branch(condition, [yes, no]) => (condition, &[(1, yes), (0, no)][..], None),
        Transfer::Switch { scrutinee, ref cases, default } => (scrutinee, &cases[..], default),
        _ => return None,
    };
    let result = parameters.iter().take(RESULTS).position(|&it| scrutinee == it.into())?;
    let mut arms: Vec<_> = cases.iter().map(|&(tag, arm)| (bits(result, Some(tag)), arm)).collect();
    let unnamed = arms.iter().fold(bits(result, None), |rest, arm| rest & !arm.0);
    arms.extend(default.map(|arm| (unnamed | bits(result, Some(i64::MAX)), arm)));
    Some(arms)
}

/// Where a handler goes for each exception. Unless it looks at once, that is to the handler itself.
pub fn arms_of_handler(function: &Function, raises: &Raises, handler: Label) -> Vec<(Tags, Label)> {
    const MOST_JUMPS: usize = 4;
    let mut label = handler;
    for _ in 0..MOST_JUMPS {
        let exception = Atom::from(function[label].parameters[0]);
        match &function[label].transfer {
            _ if !function[label].bindings.is_empty() => break,
            Transfer::Switch { scrutinee, cases, default } if *scrutinee == exception => {
                return raises.arms(cases, *default);
            }
            Transfer::Jump(target, atoms, _) if atoms[..] == [exception] => label = *target,
            _ => break,
        }
    }
    vec![(Tags::MAX, handler)]
}

/// How each function may end from each of its continuations on.
pub struct Prospects(SecondaryMap<FunctionId, SecondaryMap<Label, Endings>>);

impl Prospects {
    pub fn of(program: &Program, graph: &Graph) -> Prospects {
        let returns = returns_of_units(program, graph);
        let mut prospects = SecondaryMap::new();
        for (&id, body) in &graph.bodies {
            let own = |label| exits(program, graph, id, label, |unit| returns[unit]);
            prospects[id] = ahead(&program.functions[id], &body.flow, own);
        }
        Prospects(prospects)
    }

    pub fn at(&self, function: FunctionId, label: Label) -> Endings {
        self.0[function][label]
    }
}

/// What each unit may return, itself or through its tail calls.
fn returns_of_units(program: &Program, graph: &Graph) -> SecondaryMap<UnitId, u128> {
    let mut returns = SecondaryMap::new();
    for (&id, body) in &graph.bodies {
        for &label in &body.flow.order {
            returns[body.unit] |= exits(program, graph, id, label, |_| 0).returns;
        }
    }
    let is_tail = |link: &Link| link.at.is_none_or(|at| at.call_in(program).returns.is_none());
    graph.spread_along(&mut returns, is_tail);
    returns
}

/// How the transfer of a continuation may end its function, given what each unit returns.
pub fn exits(
    program: &Program,
    graph: &Graph,
    id: FunctionId,
    label: Label,
    returns: impl Fn(UnitId) -> u128,
) -> Endings {
    let (function, constants, body) =
        (&program.functions[id], &program.constants, &graph.bodies[&id]);
    let tag = |atom: &Atom| match *atom {
        Atom::Int(tag, _) => Some(tag),
        Atom::Constant(constant) => match constants[constant] {
            Constant::Data(tag, _) => Some(tag.into()),
            _ => None,
        },
        Atom::Variable(variable) => {
            match body.definitions[variable]?.try_binding_in(function)?.operation {
                Operation::Construct(tag) => Some(tag.into()),
                _ => None,
            }
        }
        Atom::Float(_) | Atom::Undefined(_) => None,
    };
    let mut endings = Endings::default();
    match &function[label].transfer {
        Transfer::Return(atoms, _) => {
            let results = (0..RESULTS).map(|result| bits(result, atoms.get(result).and_then(tag)));
            endings.returns = results.fold(0, BitOr::bitor);
        }
        Transfer::Raise(..) => endings.raises = graph.raises.of_raise(id, label),
        Transfer::Call(call) if call.handler.is_none() => {
            endings.raises = graph.raises.of_call(function, constants, call);
            if call.returns.is_none() {
                endings.returns = body.callee(label).map_or(u128::MAX, returns);
            }
        }
        _ => {}
    }
    endings
}
