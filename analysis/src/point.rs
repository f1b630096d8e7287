//! Positions in a function.

use cranelift_entity::SecondaryMap;
use fcc_cps::graph::Flow;
use fcc_cps::ir::{Binding, Function, Label, Span, Variable};

/// A continuation's parameters (step 0), one of its bindings (from 1), or its transfer (the last).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Point {
    pub label: Label,
    pub step: usize,
}

impl Point {
    pub fn start(label: Label) -> Point {
        Point { label, step: 0 }
    }

    pub fn binding(label: Label, index: usize) -> Point {
        Point { label, step: index + 1 }
    }

    pub fn transfer(function: &Function, label: Label) -> Point {
        Point::binding(label, function[label].bindings.len())
    }

    /// The binding at this point, which is one's.
    pub fn binding_in(self, function: &Function) -> &Binding {
        &function[self.label].bindings[self.step - 1]
    }

    /// The same, to change it.
    pub fn binding_mut_in(self, function: &mut Function) -> &mut Binding {
        &mut function[self.label].bindings[self.step - 1]
    }

    /// The binding at this point, if there is one.
    pub fn try_binding_in(self, function: &Function) -> Option<&Binding> {
        function[self.label].bindings.get(self.step.checked_sub(1)?)
    }

    /// The text of the binding or transfer at this point.
    pub fn span_in(self, function: &Function) -> Span {
        let transfer = || function[self.label].transfer.span();
        self.try_binding_in(function).map_or_else(transfer, |binding| binding.span)
    }

    /// Whether every path to `later` has passed this point.
    pub fn precedes(self, later: Point, flow: &Flow) -> bool {
        if self.label == later.label {
            self.step < later.step
        } else {
            flow.dominates(self.label, later.label)
        }
    }
}

/// Where each variable is bound.
pub fn definitions(function: &Function, flow: &Flow) -> SecondaryMap<Variable, Option<Point>> {
    let mut definitions = SecondaryMap::new();
    for &label in &flow.order {
        for &parameter in &function[label].parameters {
            definitions[parameter] = Some(Point::start(label));
        }
        for (index, binding) in function[label].bindings.iter().enumerate() {
            if let Some(result) = binding.result {
                definitions[result] = Some(Point::binding(label, index));
            }
        }
    }
    definitions
}
