//! Where each variable of a simplified function comes from.

use cranelift_entity::SecondaryMap;

use crate::ir::*;

/// Where a variable is bound.
#[derive(Clone, Copy)]
enum Position {
    Parameter(Label, usize),
    Binding(Label, usize),
}

pub struct Definitions<'a> {
    function: &'a Function,
    positions: SecondaryMap<Variable, Option<Position>>,
}

impl<'a> Definitions<'a> {
    pub fn of(function: &'a Function) -> Self {
        let mut positions = function.variable_table();
        for (label, continuation) in &function.continuations {
            for (index, &parameter) in continuation.parameters.iter().enumerate() {
                positions[parameter] = Some(Position::Parameter(label, index));
            }
            for (index, binding) in continuation.bindings.iter().enumerate() {
                if let Some(result) = binding.result {
                    positions[result] = Some(Position::Binding(label, index));
                }
            }
        }
        Definitions { function, positions }
    }

    fn position(&self, atom: Atom) -> Option<Position> {
        self.positions[atom.variable()?]
    }

    /// The continuation that binds a variable.
    pub fn label(&self, atom: Atom) -> Option<Label> {
        let (Position::Parameter(label, _) | Position::Binding(label, _)) = self.position(atom)?;
        Some(label)
    }

    /// The operation that gives a variable its value, with its operands.
    pub fn operation(&self, atom: Atom) -> Option<(&'a Operation, &'a [Atom])> {
        let Position::Binding(label, index) = self.position(atom)? else { return None };
        let binding = &self.function[label].bindings[index];
        Some((&binding.operation, &binding.operands))
    }

    /// The continuation that a variable is a parameter of, and its index there.
    pub fn parameter(&self, atom: Atom) -> Option<(Label, usize)> {
        let Position::Parameter(label, index) = self.position(atom)? else { return None };
        Some((label, index))
    }

    /// The index of a variable among the function's own parameters.
    pub fn argument(&self, atom: Atom) -> Option<usize> {
        self.parameter(atom).filter(|&(label, _)| label == self.function.entry).map(|found| found.1)
    }

    /// The tag of a value that this function builds.
    pub fn constructed(&self, atom: Atom) -> Option<Tag> {
        match self.operation(atom)? {
            (Operation::Construct(tag), _) => Some(*tag),
            _ => None,
        }
    }
}
