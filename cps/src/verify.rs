//! Checks the invariants that [`crate::ir`] lists, and the types of operands.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::graph::{CallGraph, Flow};
use crate::ir::*;

type Checked = Result<(), String>;

macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            return Err(format!($($message)+));
        }
    };
}

/// Describes the first broken invariant in the code that `main` reaches, with its function.
pub fn verify(program: &Program) -> Result<(), String> {
    let graph = CallGraph::of(program);
    let mut closures = Closures { program, arities: FxHashMap::default() };
    for id in graph.constants.keys().filter(|&id| graph.constants.contains(id)) {
        if let Constant::Closure(code, held) = &program.constants[id] {
            (closures.make(program.constants.ty(id), *code, held.len()))
                .map_err(|problem| format!("{id}: {problem}"))?;
        }
    }
    for id in graph.functions {
        let function = &program.functions[id];
        let (flow, bound) = (Flow::of(function), SecondaryMap::new());
        let mut verifier = Verifier { program, function, flow, bound, closures: &mut closures };
        for label in verifier.flow.order.clone() {
            (verifier.continuation(label))
                .map_err(|problem| format!("{label}: {problem}\n{}", program.show_function(id)))?;
        }
    }
    Ok(())
}

/// Checks that all closures of one type are made and called with one number of arguments.
struct Closures<'a> {
    program: &'a Program,
    arities: FxHashMap<TypeId, usize>,
}

impl Closures<'_> {
    fn make(&mut self, ty: TypeId, code: FunctionId, held: usize) -> Checked {
        let code = &self.program.functions[code];
        require!(held < code.parameters().len(), "a closure of {} takes nothing", code.name);
        let parameters = code.parameter_types(code.entry);
        let result = self.call(ty, &parameters[held..])?;
        require!(code.results[..] == [result], "a closure of {} has a wrong result", code.name);
        Ok(())
    }

    fn call(&mut self, closure: TypeId, arguments: &[TypeId]) -> Result<TypeId, String> {
        let types = &self.program.types;
        let arity = *self.arities.entry(closure).or_insert(arguments.len());
        require!(arity == arguments.len(), "{} has two arities", types.show(closure));
        arguments.iter().try_fold(closure, |ty, &argument| match types[ty] {
            Type::Function(parameter, rest) if parameter == argument => Ok(rest),
            _ => Err(format!("{} is applied to {}", types.show(ty), types.show(argument))),
        })
    }
}

struct Verifier<'a, 'p> {
    program: &'p Program,
    function: &'p Function,
    flow: Flow,
    /// Where each variable met so far is bound.
    bound: SecondaryMap<Variable, Option<Label>>,
    closures: &'a mut Closures<'p>,
}

impl Verifier<'_, '_> {
    fn continuation(&mut self, label: Label) -> Checked {
        let continuation = &self.function[label];
        self.predecessors(label)?;
        continuation.parameters.iter().try_for_each(|&parameter| self.bind(label, parameter))?;
        for binding in &continuation.bindings {
            binding.operands.iter().try_for_each(|&operand| self.in_scope(label, operand))?;
            self.binding(binding)
                .map_err(|problem| format!("{:?}: {problem}", binding.operation))?;
            binding.result.map_or(Ok(()), |result| self.bind(label, result))?;
        }
        let mut operands = Vec::new();
        continuation.transfer.for_each_atom(|atom| operands.push(atom));
        operands.into_iter().try_for_each(|operand| self.in_scope(label, operand))?;
        self.transfer(&continuation.transfer)
    }

    fn bind(&mut self, label: Label, variable: Variable) -> Checked {
        require!(self.bound[variable].replace(label).is_none(), "{variable} is bound twice");
        Ok(())
    }

    fn in_scope(&self, label: Label, atom: Atom) -> Checked {
        if let Atom::Variable(variable) = atom {
            let dominates = self.bound[variable].is_some_and(|at| self.flow.dominates(at, label));
            require!(dominates, "{variable} is not in scope");
        }
        Ok(())
    }

    fn predecessors(&self, label: Label) -> Checked {
        let sources = &self.flow.predecessors[label];
        require!(label != self.function.entry || sources.is_empty(), "the entry is a target");
        let calls = || sources.iter().filter_map(|&from| self.function[from].transfer.call());
        if calls().any(|call| call.returns == Some(label)) {
            require!(sources.len() == 1, "a return continuation is shared");
        }
        require!([0, sources.len()].contains(&calls().count()), "a handler is jumped to");
        Ok(())
    }

    fn types_of(&self, atoms: &[Atom]) -> Vec<TypeId> {
        atoms.iter().map(|&atom| self.function.type_of(atom, &self.program.constants)).collect()
    }

    fn expect(&self, found: &[TypeId], wanted: &[TypeId]) -> Checked {
        let show = |types: &[TypeId]| -> Vec<String> {
            types.iter().map(|&ty| self.program.types.show(ty)).collect()
        };
        require!(found == wanted, "found {:?} in place of {:?}", show(found), show(wanted));
        Ok(())
    }

    fn takes(&self, label: Label, types: &[TypeId]) -> Checked {
        self.expect(types, &self.function.parameter_types(label))
    }

    /// Checks the types of the operands followed by that of the result.
    fn binding(&mut self, binding: &Binding) -> Checked {
        use Operation::*;
        const INT: TypeId = TypeId::INT;
        let types = &self.program.types;
        let mut found = self.types_of(&binding.operands);
        found.extend(binding.result.map(|result| self.function.variables[result].ty));
        let (Some(&first), Some(&last)) = (found.first(), found.last()) else {
            return Err("it has neither operands nor a result".into());
        };
        let element = || types.element(first).ok_or("the operand is not an array");
        let fields = |ty, tag| types.fields(ty, tag).iter().map(|field| field.ty);
        let field = |tag, index: u32| &types.fields(first, tag)[index as usize];
        let wanted = match binding.operation {
            Arithmetic(_) | Foreign(_) | Reserve(_) | Reinterpret => {
                require!(binding.result.is_some(), "it has no result");
                return Ok(());
            }
            Divide | Remainder => vec![INT; 3],
            Select => vec![TypeId::BOOL, last, last, last],
            Same => vec![first, first, TypeId::BOOL],
            Construct(tag) => fields(last, tag).chain([last]).collect(),
            Fill(tag) => [first].into_iter().chain(fields(first, tag)).collect(),
            Tag | Length => vec![first, INT],
            Field(tag, index) => {
                require!(!field(tag, index).mutable, "the field is mutable");
                vec![first, field(tag, index).ty]
            }
            LoadField(tag, index) | StoreField(tag, index) => vec![first, field(tag, index).ty],
            Closure(code) => {
                self.closures.make(last, code, binding.operands.len())?;
                let code = &self.program.functions[code];
                [&code.parameter_types(code.entry)[..binding.operands.len()], &[last]].concat()
            }
            GetGlobal(global) | SetGlobal(global) => vec![self.program.globals[global].ty],
            Create => vec![INT, last],
            Read | Load | Store => vec![first, INT, element()?],
            Update(_) | Initialise => vec![first, INT, element()?, first],
            Swap(_) => vec![first, INT, INT, first],
            Blit => vec![first, INT, *found.get(2).unwrap_or(&first), INT, INT],
            Duplicate => vec![first, first],
            Share => vec![first],
            IsShared => vec![first, TypeId::BOOL],
        };
        self.expect(&found, &wanted)
    }

    fn transfer(&mut self, transfer: &Transfer) -> Checked {
        match transfer {
            Transfer::Jump(label, arguments, _) => self.takes(*label, &self.types_of(arguments)),
            Transfer::Branch(condition, labels) => {
                self.expect(&self.types_of(&[*condition]), &[TypeId::BOOL])?;
                labels.iter().try_for_each(|&label| self.takes(label, &[]))
            }
            Transfer::Switch { cases, .. } => {
                require!(cases.is_sorted_by(|a, b| a.0 < b.0), "the cases are out of order");
                transfer.successors().into_iter().try_for_each(|label| self.takes(label, &[]))
            }
            Transfer::Call(call) => self.call(call),
            Transfer::Return(atoms, _) => {
                self.expect(&self.types_of(atoms), &self.function.results)
            }
            Transfer::Raise(atom, _) => self.expect(&self.types_of(&[*atom]), &[TypeId::EXCEPTION]),
            Transfer::Unreachable => Ok(()),
        }
    }

    fn call(&mut self, call: &Call) -> Checked {
        if let Some(handler) = call.handler {
            require!(call.returns.is_some(), "a tail call has a handler");
            self.takes(handler, &[TypeId::EXCEPTION])?;
        }
        let arguments = self.types_of(&call.arguments);
        let results = match call.callee {
            Callee::Function(id) | Callee::Static(id) => {
                let callee = &self.program.functions[id];
                self.expect(&arguments, &callee.parameter_types(callee.entry))?;
                callee.results.to_vec()
            }
            Callee::Closure(closure) => {
                vec![self.closures.call(self.types_of(&[closure])[0], &arguments)?]
            }
            Callee::Control(_) => return Ok(()),
        };
        match call.returns {
            Some(label) => self.takes(label, &results),
            None => self.expect(&results, &self.function.results),
        }
    }
}
