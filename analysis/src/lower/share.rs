//! The code that marks arrays.
//!
//! The rows of a marked array are marked, so that a copy of it may share them. Marking therefore
//! stops at an array that is marked already, and costs no more than making the arrays did.

use super::*;
use crate::classes::Class;
use crate::places::{Bound, Guard, Role};
use crate::shapes::Layout;

/// Which leaves of a value to mark.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    All,
    /// The outermost array on the path to this leaf, and all in it.
    Leaf(usize),
    /// All that is in that array, but not the array.
    Rows(usize),
}

impl Extent {
    /// The same extent within a field that has these leaves, if any of it lies there.
    fn within(self, leaves: &std::ops::Range<usize>) -> Option<Extent> {
        match self {
            Extent::All => Some(Extent::All),
            Extent::Leaf(leaf) => leaves.contains(&leaf).then(|| Extent::Leaf(leaf - leaves.start)),
            Extent::Rows(leaf) => leaves.contains(&leaf).then(|| Extent::Rows(leaf - leaves.start)),
        }
    }
}

impl Emitter<'_> {
    pub(super) fn marks(&mut self, graph: &Graph, marks: &[&Mark]) {
        let mut made = rustc_hash::FxHashSet::default();
        // Static arrays are born marked.
        for mark in marks.iter().filter(|mark| graph[graph.root(mark.place)].role != Role::Constant)
        {
            let Bound { value, class, leaf, .. } = graph.bound(mark.place);
            let top = self.shapes[Some(class)].enclosing(leaf).next().unwrap_or(leaf);
            let rows = mark.is_for_rows(graph);
            if made.insert((value, top, rows, &mark.guards)) {
                let extent = if rows { Extent::Rows(top) } else { Extent::Leaf(top) };
                let done = self.unless_any(&mark.guards);
                self.share(self.current(value), class, extent);
                done.inspect(|&done| self.join(done));
            }
        }
    }

    /// Goes on if a guard holds or there are none, and gives the continuation for the other case.
    fn unless_any(&mut self, guards: &[Guard]) -> Option<Label> {
        let mut any = None;
        for &(first, second) in guards {
            let operation = match self.type_of(first) {
                TypeId::INT => Operation::Arithmetic(Arithmetic::Compare(Comparison::Equal)),
                _ => Operation::Same,
            };
            let holds =
                self.bind(TypeId::BOOL, operation, &[first, second].map(|atom| self.current(atom)));
            let either = |any| self.bind(TypeId::BOOL, Operation::Select, &[any, any, holds]);
            any = Some(any.map_or(holds, either));
        }
        let (any, done) = (any?, self.function.new_continuation());
        self.leave_if(any, false, done);
        Some(done)
    }

    fn join(&mut self, label: Label) {
        self.jump(label, &[]);
        self.label = label;
    }

    fn share(&mut self, value: Atom, class: Class, extent: Extent) {
        let shape = &self.shapes[Some(class)];
        if shape.leaves.iter().all(|leaf| leaf.hidden_in.is_some()) {
            return;
        }
        let element = match shape.layout {
            Layout::Array(element) => element,
            _ => None,
        };
        let deep = shape.leaves[1..].iter().any(|leaf| leaf.hidden_in.is_none());
        if matches!(shape.layout, Layout::Array(_)) && !deep {
            return self.perform(Operation::Share, &[value]);
        }
        // An array under construction has placeholders for its later elements.
        let done = self.function.new_continuation();
        let missing = self.bind(
            TypeId::BOOL,
            Operation::Same,
            &[value, Atom::Undefined(self.type_of(value))],
        );
        self.leave_if(missing, true, done);
        match element {
            Some(element) => {
                self.share_rows(value, element, !matches!(extent, Extent::Rows(_)), done)
            }
            None => self.share_fields(value, class, extent, done),
        }
        self.label = done;
    }

    fn share_rows(&mut self, array: Atom, element: Class, itself: bool, done: Label) {
        let shared = self.bind(TypeId::BOOL, Operation::IsShared, &[array]);
        self.leave_if(shared, true, done);
        if itself {
            self.perform(Operation::Share, &[array]);
        }
        let length = self.bind(TypeId::INT, Operation::Length, &[array]);
        let turn = self.function.new_continuation();
        let index = self.function.add_parameter(turn, TypeId::INT).into();
        self.jump(turn, &[Atom::int(0)]);
        self.label = turn;
        let more =
            self.bind(TypeId::BOOL, Operation::Arithmetic(Arithmetic::Below), &[index, length]);
        self.leave_if(more, false, done);
        let row = self.bind(self.element_type(array), Operation::Load, &[array, index]);
        self.share(row, element, Extent::All);
        let next =
            self.bind(TypeId::INT, Operation::Arithmetic(Arithmetic::Add), &[index, Atom::int(1)]);
        self.jump(turn, &[next]);
    }

    fn share_fields(&mut self, value: Atom, class: Class, extent: Extent, done: Label) {
        let Layout::Data(components) = &self.shapes[Some(class)].layout else {
            unreachable!("only arrays and data have leaves in plain view")
        };
        let (ty, start, mut cases) = (self.type_of(value), self.label, Vec::new());
        let wanted: Vec<_> = components
            .iter()
            .filter_map(|field| Some((field, extent.within(&field.leaves)?)))
            .collect();
        for fields in wanted.chunk_by(|first, second| first.0.tag == second.0.tag) {
            let tag = fields[0].0.tag;
            self.label = self.function.new_continuation();
            cases.push((i64::from(tag), self.label));
            for &(field, extent) in fields {
                let field_type = self.types.fields(ty, tag)[field.index as usize].ty;
                let part = self.bind(field_type, Operation::Field(tag, field.index), &[value]);
                self.share(part, field.class, extent);
            }
            self.jump(done, &[]);
        }
        self.function[start].transfer = match self.types.data(ty).constructors.len() {
            1 => Transfer::Jump(cases[0].1, Atoms::new(), self.span),
            _ => Transfer::Switch { scrutinee: value, cases, default: Some(done) },
        };
    }
}
