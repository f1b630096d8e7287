//! Passes a tuple, record or known constructor to a local continuation as its fields.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::Optimiser;
use super::definitions::Definitions;
use crate::ir::*;

/// The most fields that travel apart.
const MOST_FIELDS: usize = 12;

impl Optimiser<'_> {
    /// Whether values of one constructor may be taken apart and built again unnoticed.
    pub fn is_flat(&self, ty: TypeId, tag: Tag) -> bool {
        let fields = self.program.types.fields(ty, tag);
        (1..=MOST_FIELDS).contains(&fields.len())
            && fields.iter().all(|field| !field.mutable)
            && !self.compared.contains(&ty)
    }

    /// The fields of a tuple or record that is flat.
    pub fn flat_fields(&self, ty: TypeId) -> Option<&[Field]> {
        let [only] = &self.program.types.as_data(ty)?.constructors[..] else { return None };
        self.is_flat(ty, 0).then_some(&only.fields)
    }
}

/// Replaces the parameters of `label` that have a tag in `tags` by their fields, and builds them
/// again from those.
pub fn receive_fields(types: &Types, function: &mut Function, label: Label, tags: &[Option<Tag>]) {
    for (parameter, tag) in std::mem::take(&mut function[label].parameters).into_iter().zip(tags) {
        let Some(tag) = *tag else {
            function[label].parameters.push(parameter);
            continue;
        };
        let whole = function.variables[parameter].clone();
        let mut parts = Atoms::new();
        for (index, field) in types.fields(whole.ty, tag).iter().enumerate() {
            let name = match (&*whole.name, &*field.name) {
                ("", _) => whole.name.clone(),
                (whole, "") => format!("{whole}.{index}").into(),
                (whole, field) => format!("{whole}.{field}").into(),
            };
            let part = function.variables.push(Binder { name, ty: field.ty, span: whole.span });
            function[label].parameters.push(part);
            parts.push(part.into());
        }
        let build = Binding::new(parameter, Operation::Construct(tag), &parts);
        function[label].bindings.insert(0, Binding { span: whole.span, ..build });
    }
}

/// `atoms`, with those that have a tag in `tags` replaced by their fields, read at the end of
/// `label`.
pub fn send_fields(
    program: &Program,
    function: &mut Function,
    label: Label,
    (atoms, span): (&[Atom], Span),
    tags: &[Option<Tag>],
) -> Atoms {
    let mut sent = Atoms::new();
    for (&atom, tag) in atoms.iter().zip(tags) {
        let Some(tag) = *tag else {
            sent.push(atom);
            continue;
        };
        let fields = program.types.fields(function.type_of(atom, &program.constants), tag);
        for (index, field) in (0..).zip(fields) {
            sent.push(function.bind(label, field.ty, Operation::Field(tag, index), &[atom], span));
        }
    }
    sent
}

/// Returns whether there was any.
pub(super) fn flatten(optimiser: &Optimiser<'_>, function: &mut Function) -> bool {
    let chosen = choose(optimiser, function);
    if chosen.values().all(Option::is_none) {
        return false;
    }
    let tags: Vec<(Label, Vec<_>)> = (function.continuations.iter())
        .map(|(label, next)| (label, next.parameters.iter().map(|&at| chosen[at]).collect()))
        .collect();
    for &(label, _) in &tags {
        if let Transfer::Jump(target, arguments, span) = function[label].transfer.clone() {
            let tags = &tags[target.as_u32() as usize].1;
            let sent = send_fields(optimiser.program, function, label, (&arguments, span), tags);
            function[label].transfer = Transfer::Jump(target, sent, span);
        }
    }
    for (label, tags) in &tags {
        receive_fields(&optimiser.program.types, function, *label, tags);
    }
    true
}

/// An argument of a jump.
struct Edge {
    argument: Atom,
    parameter: Variable,
    enters_loop: bool,
}

/// Starts from the parameters that a new value flows to, and drops those for which taking apart
/// could cost an allocation, or is not possible.
fn choose(optimiser: &Optimiser<'_>, function: &Function) -> SecondaryMap<Variable, Option<Tag>> {
    let definitions = Definitions::of(function);
    let (edges, mut whole) = edges_and_whole_uses(optimiser.program, function);
    let mut chosen = SecondaryMap::<Variable, Option<Tag>>::new();
    let tag_of = |atom: Atom, chosen: &SecondaryMap<Variable, Option<Tag>>| match atom {
        Atom::Variable(variable) => chosen[variable].or(definitions.constructed(atom)),
        _ => None,
    };
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &Edge { argument, parameter, .. } in &edges {
            let flat = |&tag: &Tag| optimiser.is_flat(function.variables[parameter].ty, tag);
            if chosen[parameter].is_none() {
                chosen[parameter] = tag_of(argument, &chosen).filter(flat);
                changed |= chosen[parameter].is_some();
            }
        }
    }
    changed = true;
    while std::mem::take(&mut changed) {
        for &Edge { argument, parameter, enters_loop } in &edges {
            let Some(tag) = chosen[parameter] else {
                changed |= argument.variable().is_some_and(|passed| whole.insert(passed));
                continue;
            };
            let known = match argument {
                Atom::Constant(id) => {
                    matches!(optimiser.program.constants[id], Constant::Data(its, _) if its == tag)
                }
                _ => tag_of(argument, &chosen) == Some(tag),
            };
            let stays = match optimiser.flat_fields(function.variables[parameter].ty) {
                Some(_) => known || enters_loop || !whole.contains(parameter),
                None => known && !whole.contains(parameter),
            };
            if !stays || matches!(argument, Atom::Undefined(_)) {
                chosen[parameter] = None;
                changed = true;
            }
        }
    }
    chosen
}

/// The data that jumps pass, and the variables that are used other than so or for their parts.
fn edges_and_whole_uses(
    program: &Program,
    function: &Function,
) -> (Vec<Edge>, EntitySet<Variable>) {
    let (mut edges, mut whole) = (Vec::new(), EntitySet::new());
    let mut headers = EntitySet::new();
    for (label, continuation) in function.continuations.iter().rev() {
        for binding in &continuation.bindings {
            if !matches!(binding.operation, Operation::Field(..) | Operation::Tag) {
                whole.extend(binding.operands.iter().filter_map(|operand| operand.variable()));
            }
        }
        match &continuation.transfer {
            Transfer::Jump(target, arguments, _) => {
                headers.extend((*target <= label).then_some(*target));
                let enters_loop = *target > label && headers.contains(*target);
                for (&parameter, &argument) in function[*target].parameters.iter().zip(arguments) {
                    if program.types.as_data(function.variables[parameter].ty).is_some() {
                        edges.push(Edge { argument, parameter, enters_loop });
                    }
                }
            }
            Transfer::Switch { .. } => {}
            transfer => transfer.for_each_atom(|atom| whole.extend(atom.variable())),
        }
    }
    edges.reverse();
    (edges, whole)
}
