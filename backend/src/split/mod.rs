//! Cuts a huge function into pieces that go on to each other by tail calls.
//!
//! Cranelift takes quadratic time in the size of one function, and a top level or a generated
//! function can be as long as the program. A piece is a part of the dominator tree, entered only at
//! its root. It takes that continuation's parameters and then the variables that are live there.

mod demote;

use cranelift_entity::{EntitySet, SecondaryMap};
use fcc_cps::graph::{Flow, LiveIn, live_in, reverse_postorder};
use fcc_cps::ir::*;
use rustc_hash::FxHashMap;

use crate::entries::size;

/// The number of bindings and continuations at which a piece ends.
const PIECE: usize = 500;
/// The same inside a loop, where a cut costs time on every turn.
const PIECE_IN_LOOP: usize = 4000;
/// The least that is worth a piece, among the many arms of a wide switch.
const LEAST_ARM: usize = 40;

/// The root of the piece that each continuation is in.
type Owners = SecondaryMap<Label, Option<Label>>;

/// Splits one function, if it is too large.
pub fn split(program: &mut Program, id: FunctionId) {
    if size(&program.functions[id]) <= 2 * PIECE {
        return;
    }
    let mut whole = std::mem::replace(&mut program.functions[id], Function::new("", &[]));
    shorten_continuations(&mut whole);
    let flow = Flow::of(&whole);
    let owners = owners(&flow, cuts(&whole, &flow));
    demote::demote(&mut whole, &flow, &owners, &mut program.types);

    let mut members: FxHashMap<Label, Vec<Label>> = FxHashMap::default();
    let mut pieces = FxHashMap::from_iter([(whole.entry, id)]);
    for &label in &flow.order {
        let root = owners[label].expect("it is reachable");
        members.entry(root).or_default().push(label);
        pieces.entry(root).or_insert_with(|| program.functions.push(Function::new("", &[])));
    }
    let live = live_in(&whole, &flow, |_| true);
    for root in flow.order.iter().filter(|label| pieces.contains_key(label)) {
        let piece = Piece::new(&whole, &live, &pieces);
        program.functions[pieces[root]] = piece.build(&members[root]);
    }
}

/// Breaks long runs of bindings, so that there is somewhere to cut.
fn shorten_continuations(function: &mut Function) {
    for label in reverse_postorder(function) {
        while function[label].bindings.len() > PIECE {
            let rest = function.new_continuation();
            let start = function[label].bindings.len() - PIECE / 2;
            function[rest].bindings = function[label].bindings.split_off(start);
            let jump = Transfer::Jump(rest, Atoms::new(), Span::NONE);
            function[rest].transfer = std::mem::replace(&mut function[label].transfer, jump);
        }
    }
}

/// Goes up the dominator tree, and cuts off each subtree that has grown heavy.
fn cuts(function: &Function, flow: &Flow) -> EntitySet<Label> {
    let mut cuts = EntitySet::new();
    let mut weights = SecondaryMap::<Label, usize>::new();
    // The position of the earliest loop header that a continuation seen so far goes back to.
    let mut header = u32::MAX;
    for &label in flow.order[1..].iter().rev() {
        let successors = function[label].transfer.successors();
        header = successors.iter().map(|&next| flow.position[next]).fold(header, u32::min);
        let most = if header < flow.position[label] { PIECE_IN_LOOP } else { PIECE };
        let weight = weights[label] + 1 + function[label].bindings.len();
        let parent = flow.dominator[label].expect("it is not the entry");
        if weight > most || (weight > LEAST_ARM && weights[parent] > most) {
            cuts.insert(label);
        } else {
            weights[parent] += weight;
        }
    }
    cuts
}

/// Also cuts above every continuation that more than one piece leads to.
fn owners(flow: &Flow, mut cuts: EntitySet<Label>) -> Owners {
    let mut owners = Owners::new();
    let is_shared = |owners: &Owners, label: Label, owner| {
        flow.predecessors[label].iter().any(|&from| owners[from].is_some() && owners[from] != owner)
    };
    loop {
        owners.clear();
        for &label in &flow.order {
            let above = flow.dominator[label].and_then(|parent| owners[parent]);
            let is_root =
                above.is_none() || cuts.contains(label) || is_shared(&owners, label, above);
            owners[label] = if is_root { Some(label) } else { above };
        }
        // Only now are the sources of back edges known.
        let late = |&label: &Label| {
            owners[label] != Some(label) && is_shared(&owners, label, owners[label])
        };
        let late: Vec<_> = flow.order.iter().copied().filter(late).collect();
        if late.is_empty() {
            return owners;
        }
        cuts.extend(late);
    }
}

/// One piece while it is copied out of the whole.
struct Piece<'a> {
    whole: &'a Function,
    live: &'a LiveIn,
    pieces: &'a FxHashMap<Label, FunctionId>,
    function: Function,
    variables: FxHashMap<Variable, Variable>,
    labels: FxHashMap<Label, Label>,
}

impl<'a> Piece<'a> {
    fn new(
        whole: &'a Function,
        live: &'a LiveIn,
        pieces: &'a FxHashMap<Label, FunctionId>,
    ) -> Self {
        let function = Function::new(whole.name.clone(), &whole.results);
        Piece {
            whole,
            live,
            pieces,
            function,
            variables: FxHashMap::default(),
            labels: FxHashMap::default(),
        }
    }

    /// The first of `members` is the root.
    fn build(mut self, members: &[Label]) -> Function {
        self.labels =
            members.iter().map(|&label| (label, self.function.new_continuation())).collect();
        let (root, entry) = (members[0], self.function.entry);
        let arguments = self.parameters_like(entry, root);
        for &variable in &self.live[root] {
            let parameter = self.variable(variable);
            self.function[entry].parameters.push(parameter);
        }
        self.function[entry].transfer = Transfer::Jump(self.labels[&root], arguments, Span::NONE);
        for &label in members {
            let mut copy = self.whole[label].clone();
            let results = copy.bindings.iter_mut().filter_map(|binding| binding.result.as_mut());
            copy.parameters.iter_mut().chain(results).for_each(|it| *it = self.variable(*it));
            copy.for_each_atom_mut(|atom| {
                if let Atom::Variable(variable) = atom {
                    *variable = self.variable(*variable);
                }
            });
            copy.transfer.for_each_successor_mut(|next| *next = self.label(*next));
            self.function[self.labels[&label]] = copy;
        }
        self.function
    }

    fn variable(&mut self, old: Variable) -> Variable {
        let new = || self.function.variables.push(self.whole.variables[old].clone());
        *self.variables.entry(old).or_insert_with(new)
    }

    /// For the root of another piece, this is a continuation that calls that piece.
    fn label(&mut self, old: Label) -> Label {
        if let Some(&known) = self.labels.get(&old) {
            return known;
        }
        let exit = self.function.new_continuation();
        let mut arguments = self.parameters_like(exit, old);
        arguments.extend(self.live[old].iter().map(|&variable| self.variable(variable).into()));
        let call = Call::tail(Callee::Function(self.pieces[&old]), arguments, Span::NONE);
        self.function[exit].transfer = Transfer::Call(call);
        self.labels.insert(old, exit);
        exit
    }

    /// Gives `new` parameters of the types that `old` has in the whole.
    fn parameters_like(&mut self, new: Label, old: Label) -> Atoms {
        let types = self.whole[old].parameters.iter().map(|&it| self.whole.variables[it].ty);
        types.map(|ty| self.function.add_parameter(new, ty).into()).collect()
    }
}
