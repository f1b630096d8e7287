//! The graphs in the IR: a function's continuations, and a program's functions.

mod liveness;
mod loops;

use std::ops::Range;

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use smallvec::SmallVec;

pub use self::liveness::{LiveIn, live_in};
pub use self::loops::Loops;
use crate::ir::*;

/// For each continuation, the joins at which its dominance ends.
pub type Frontiers = SecondaryMap<Label, SmallVec<[Label; 2]>>;

/// The reachable continuations of a function, with their predecessors and dominators.
pub struct Flow {
    /// In reverse postorder: each comes after its dominators.
    pub order: Vec<Label>,
    /// One entry for each edge.
    pub predecessors: SecondaryMap<Label, SmallVec<[Label; 2]>>,
    /// The immediate dominator of each but the entry.
    pub dominator: SecondaryMap<Label, Option<Label>>,
    /// The index in `order`.
    pub position: SecondaryMap<Label, u32>,
    /// The range of preorder numbers that each one's subtree has in the dominator tree.
    subtree: SecondaryMap<Label, (u32, u32)>,
}

impl Flow {
    /// Finds dominators as in Cooper, Harvey and Kennedy, "A simple, fast dominance algorithm".
    pub fn of(function: &Function) -> Flow {
        let mut flow = Flow {
            order: reverse_postorder(function),
            predecessors: function.label_table(),
            dominator: function.label_table(),
            position: function.label_table(),
            subtree: function.label_table(),
        };
        for (position, &label) in flow.order.iter().enumerate() {
            flow.position[label] = position as u32;
            for successor in function[label].transfer.successors() {
                flow.predecessors[successor].push(label);
            }
        }
        // Without a loop, one sweep meets every predecessor in time.
        let loops = flow.order.iter().any(|&label| flow.is_loop_header(label));
        while flow.refine_dominators(function) && loops {}
        flow.number_subtrees(function);
        flow
    }

    fn refine_dominators(&mut self, function: &Function) -> bool {
        let mut changed = false;
        // A climb ends where an earlier one for the same label passed, so that a long chain of
        // checks with one failure target is walked once.
        let mut climbed_for = function.label_table::<Option<Label>>();
        for &label in &self.order[1..] {
            let meet = |mut found: Label, mut from: Label| {
                while found != from && climbed_for[from] != Some(label) {
                    let is_later = self.position[found] > self.position[from];
                    let later = if is_later { &mut found } else { &mut from };
                    climbed_for[*later] = Some(label);
                    *later = self.dominator[*later].expect("only the entry has no dominator");
                }
                found
            };
            let found = (self.predecessors[label].iter().copied())
                .filter(|&from| from == function.entry || self.dominator[from].is_some())
                .reduce(meet);
            changed |= std::mem::replace(&mut self.dominator[label], found) != found;
        }
        changed
    }

    fn number_subtrees(&mut self, function: &Function) {
        let mut size = function.label_table::<u32>();
        for &label in self.order.iter().rev() {
            size[label] += 1;
            if let Some(parent) = self.dominator[label] {
                size[parent] += size[label];
            }
        }
        let mut next_child = function.label_table::<u32>();
        for &label in &self.order {
            let mut start = 0;
            if let Some(parent) = self.dominator[label] {
                start = next_child[parent];
                next_child[parent] += size[label];
            }
            next_child[label] = start + 1;
            self.subtree[label] = (start, start + size[label]);
        }
    }

    /// The nearest continuation that dominates both.
    pub fn common_dominator(&self, mut first: Label, mut second: Label) -> Label {
        while first != second {
            let later =
                if self.position[first] > self.position[second] { &mut first } else { &mut second };
            *later = self.dominator[*later].expect("only the entry has no dominator");
        }
        first
    }

    /// Whether every path to `lower` passes through `upper`, which may be the same.
    pub fn dominates(&self, upper: Label, lower: Label) -> bool {
        self.subtree(upper).contains(&self.subtree(lower).start)
    }

    /// The places in [`Self::preorder`] of what `label` dominates, which start with its own.
    pub fn subtree(&self, label: Label) -> Range<u32> {
        let (start, end) = self.subtree[label];
        start..end
    }

    /// The dominance frontiers.
    pub fn frontiers(&self) -> Frontiers {
        let mut frontiers = Frontiers::new();
        for &join in &self.order {
            for &source in &self.predecessors[join] {
                let mut above = Some(source);
                while let Some(label) = above.filter(|_| above != self.dominator[join])
                    && frontiers[label].last() != Some(&join)
                {
                    frontiers[label].push(join);
                    above = self.dominator[label];
                }
            }
        }
        frontiers
    }

    /// The continuations in preorder of the dominator tree. Where all loops have one entry, each
    /// also comes before its successors, except along back edges.
    pub fn preorder(&self) -> Vec<Label> {
        let mut labels = self.order.clone();
        self.order.iter().for_each(|&label| labels[self.subtree[label].0 as usize] = label);
        labels
    }

    /// The continuation that binds each variable of the function.
    pub fn homes(&self, function: &Function) -> SecondaryMap<Variable, Option<Label>> {
        let mut homes = SecondaryMap::new();
        for &label in &self.order {
            function[label].bound().for_each(|variable| homes[variable] = Some(label));
        }
        homes
    }

    /// Whether some edge leads back to `label`.
    pub fn is_loop_header(&self, label: Label) -> bool {
        self.predecessors[label].iter().any(|&from| self.position[from] >= self.position[label])
    }
}

/// The reachable continuations, each before its successors except along back edges.
pub fn reverse_postorder(function: &Function) -> Vec<Label> {
    let mut seen = EntitySet::with_capacity(function.continuations.len());
    let mut order = Vec::with_capacity(function.continuations.len());
    // Each label is met on the way down, and again when its successors are finished.
    let mut stack = SmallVec::<[_; 32]>::from_elem((function.entry, false), 1);
    while let Some((label, is_finished)) = stack.pop() {
        if is_finished {
            order.push(label);
        } else if seen.insert(label) {
            stack.push((label, true));
            for &next in &function[label].transfer.successors() {
                stack.push((next, false));
            }
        }
    }
    order.reverse();
    order
}

/// The functions that `main` reaches, and how.
pub struct CallGraph {
    /// In the order in which they were found.
    pub functions: Vec<FunctionId>,
    /// The known functions that each calls, once per call.
    pub callees: SecondaryMap<FunctionId, Vec<FunctionId>>,
    /// Those, and the functions of which it makes closures.
    pub mentions: SecondaryMap<FunctionId, Vec<FunctionId>>,
    /// The functions of which some closure is made.
    pub escaping: EntitySet<FunctionId>,
    /// The constants in use.
    pub constants: EntitySet<ConstantId>,
}

impl CallGraph {
    /// Walks the program from `main`.
    pub fn of(program: &Program) -> CallGraph {
        let mut graph = CallGraph {
            functions: vec![program.main],
            callees: SecondaryMap::new(),
            mentions: SecondaryMap::new(),
            escaping: EntitySet::new(),
            constants: EntitySet::new(),
        };
        let mut seen = EntitySet::new();
        seen.insert(program.main);
        let mut next = 0;
        while let Some(&id) = graph.functions.get(next) {
            next += 1;
            let closures = graph.scan(program, id);
            graph.mentions[id] = [&graph.callees[id][..], &closures].concat();
            for &target in &graph.mentions[id] {
                if seen.insert(target) {
                    graph.functions.push(target);
                }
            }
            graph.escaping.extend(closures);
        }
        graph
    }

    /// Records the calls and constants of one function, and gives the closures that it makes.
    fn scan(&mut self, program: &Program, id: FunctionId) -> Vec<FunctionId> {
        let function = &program.functions[id];
        let (mut closures, mut atoms) = (Vec::new(), Vec::new());
        for label in reverse_postorder(function) {
            let continuation = &function[label];
            continuation.for_each_atom(|atom| {
                if let Atom::Constant(_) = atom {
                    atoms.push(atom);
                }
            });
            for binding in &continuation.bindings {
                if let Operation::Closure(target) = binding.operation {
                    closures.push(target);
                }
            }
            if let Transfer::Call(call) = &continuation.transfer
                && let Callee::Function(target) | Callee::Static(target) = call.callee
            {
                self.callees[id].push(target);
            }
        }
        while let Some(atom) = atoms.pop() {
            if let Atom::Constant(constant) = atom
                && self.constants.insert(constant)
            {
                match &program.constants[constant] {
                    Constant::String(_) => {}
                    Constant::Data(_, parts) | Constant::Farray(parts) => atoms.extend(parts),
                    Constant::Closure(target, parts) => {
                        closures.push(*target);
                        atoms.extend(parts);
                    }
                }
            }
        }
        closures
    }

    /// The strongly connected components of known calls, callees first.
    pub fn components(&self) -> Vec<Vec<FunctionId>> {
        components(self.functions.iter().copied(), |id| &self.callees[id])
    }
}

/// Tarjan's strongly connected components of what `roots` reach, each after those that it reaches.
pub fn components<'a, Node: EntityRef + 'a>(
    roots: impl IntoIterator<Item = Node>,
    successors: impl Fn(Node) -> &'a [Node],
) -> Vec<Vec<Node>> {
    const UNSEEN: usize = 0;
    const DONE: usize = usize::MAX;
    // A node's number is its height on `open`; `lowest` is the least that it is known to reach.
    let mut lowest = SecondaryMap::<Node, usize>::new();
    let (mut open, mut path, mut found) = (Vec::new(), Vec::new(), Vec::new());
    for root in roots {
        let mut entering = Some(root).filter(|&root| lowest[root] == UNSEEN);
        loop {
            if let Some(node) = entering.take() {
                open.push(node);
                lowest[node] = open.len();
                path.push((node, open.len(), 0));
            }
            let Some((node, number, edge)) = path.last_mut() else { break };
            match successors(*node).get(*edge) {
                Some(&next) if lowest[next] == UNSEEN => entering = Some(next),
                Some(&next) => {
                    lowest[*node] = lowest[*node].min(lowest[next]);
                    *edge += 1;
                }
                None => {
                    if lowest[*node] == *number {
                        let component = open.split_off(*number - 1);
                        component.iter().for_each(|&member| lowest[member] = DONE);
                        found.push(component);
                    }
                    path.pop();
                }
            }
        }
    }
    found
}
