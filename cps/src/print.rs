//! The IR as text, for `--emit` and for snapshots. Garbage is left out.

use std::fmt::{Display, Formatter, Result};

use crate::graph::{CallGraph, reverse_postorder};
use crate::ir::*;

impl Display for Program {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        let graph = CallGraph::of(self);
        let printer = Printer { program: self, function: &self.functions[self.main] };
        for id in graph.constants.keys().filter(|&id| graph.constants.contains(id)) {
            if let Some(text) = printer.definition(id) {
                writeln!(out, "constant {id} = {text}")?;
            }
        }
        graph.functions.iter().try_for_each(|&id| write!(out, "\n{}", self.show_function(id)))
    }
}

impl Program {
    /// One function as text.
    pub fn show_function(&self, id: FunctionId) -> String {
        let function = &self.functions[id];
        let printer = Printer { program: self, function };
        let results = list(function.results.iter().map(|&ty| self.types.show(ty)));
        let parameters = printer.parameters(function.entry);
        let mut lines = vec![format!("function {}({parameters}) -> ({results})", printer.name(id))];
        for label in reverse_postorder(function) {
            if label != function.entry {
                lines.push(format!("  {label}({}):", printer.parameters(label)));
            }
            let bindings = function[label].bindings.iter().map(|binding| printer.binding(binding));
            let steps = bindings.chain([printer.transfer(&function[label].transfer)]);
            lines.extend(steps.map(|step| format!("    {step}")));
        }
        lines.join("\n") + "\n"
    }
}

struct Printer<'a> {
    program: &'a Program,
    function: &'a Function,
}

impl Printer<'_> {
    fn name(&self, id: FunctionId) -> String {
        format!("{}/{id}", self.program.functions[id].name)
    }

    fn variable(&self, variable: Variable) -> String {
        match &*self.function.variables[variable].name {
            "" => variable.to_string(),
            name => format!("{name}/{variable}"),
        }
    }

    fn parameters(&self, label: Label) -> String {
        list(self.function[label].parameters.iter().map(|&parameter| {
            let ty = self.program.types.show(self.function.variables[parameter].ty);
            format!("{}: {ty}", self.variable(parameter))
        }))
    }

    fn atom(&self, atom: Atom) -> String {
        match atom {
            Atom::Variable(variable) => self.variable(variable),
            Atom::Int(value, ty) => self.scalar(value, ty),
            Atom::Float(bits) => format!("{:?}", f64::from_bits(bits)),
            Atom::Constant(id) => match &self.program.constants[id] {
                Constant::String(text) => format!("\"{}\"", text.escape_ascii()),
                _ => id.to_string(),
            },
            Atom::Undefined(_) => "undefined".into(),
        }
    }

    fn atoms(&self, atoms: &[Atom]) -> String {
        list(atoms.iter().map(|&atom| self.atom(atom)))
    }

    fn scalar(&self, value: i64, ty: TypeId) -> String {
        match self.program.types[ty] {
            Type::Unit => "()".into(),
            Type::Bool => (value != 0).to_string(),
            Type::Char => format!("'{}'", (value as u8).escape_ascii()),
            Type::Data(_) => self.constructor(ty, value as Tag),
            _ => value.to_string(),
        }
    }

    fn constructor(&self, ty: TypeId, tag: Tag) -> String {
        let data = self.program.types.data(ty);
        let name = &data.constructors[tag as usize].name;
        if name.is_empty() { &data.name } else { name }.clone()
    }

    /// What a constant is, unless it is printed where it is used.
    fn definition(&self, id: ConstantId) -> Option<String> {
        Some(match &self.program.constants[id] {
            Constant::String(_) => return None,
            Constant::Data(tag, fields) => {
                let constructor = self.constructor(self.program.constants.ty(id), *tag);
                format!("{constructor}({})", self.atoms(fields))
            }
            Constant::Closure(code, held) => {
                format!("closure {}({})", self.name(*code), self.atoms(held))
            }
            Constant::Farray(elements) => format!("[{}]", self.atoms(elements)),
        })
    }

    fn binding(&self, binding: &Binding) -> String {
        let global = |global: &Global| format!("{}/{global}", self.program.globals[*global].name);
        let operation = match &binding.operation {
            Operation::Arithmetic(Arithmetic::Compare(comparison)) => words(comparison),
            Operation::Arithmetic(Arithmetic::FloatCompare(comparison)) => {
                format!("float_{}", words(comparison))
            }
            Operation::Arithmetic(arithmetic) => words(arithmetic),
            Operation::Construct(tag) => {
                let ty = binding.result.map(|result| self.function.variables[result].ty);
                format!("new {}", ty.map(|ty| self.constructor(ty, *tag)).unwrap_or_default())
            }
            Operation::Field(_, index) => format!("field.{index}"),
            Operation::LoadField(_, index) => format!("load_field.{index}"),
            Operation::StoreField(_, index) => format!("store_field.{index}"),
            Operation::Closure(code) => format!("closure {}", self.name(*code)),
            Operation::GetGlobal(id) => format!("get {}", global(id)),
            Operation::SetGlobal(id) => format!("set {}", global(id)),
            Operation::Foreign(foreign) => format!("foreign {}", foreign.symbol),
            other => words(other),
        };
        let result = binding.result.map(|result| self.variable(result) + " = ");
        format!("{}{operation}({})", result.unwrap_or_default(), self.atoms(&binding.operands))
    }

    fn transfer(&self, transfer: &Transfer) -> String {
        match transfer {
            Transfer::Jump(label, arguments, _) => format!("{label}({})", self.atoms(arguments)),
            Transfer::Branch(condition, [yes, no]) => {
                format!("if {} then {yes} else {no}", self.atom(*condition))
            }
            Transfer::Switch { scrutinee, cases, default } => {
                let ty = self.function.type_of(*scrutinee, &self.program.constants);
                let arms = (cases.iter())
                    .map(|(value, label)| format!("{} -> {label}", self.scalar(*value, ty)))
                    .chain(default.map(|label| format!("_ -> {label}")));
                format!("switch {} {{ {} }}", self.atom(*scrutinee), list(arms))
            }
            Transfer::Call(call) => self.call(call),
            Transfer::Return(results, _) => format!("return({})", self.atoms(results)),
            Transfer::Raise(exception, _) => format!("raise {}", self.atom(*exception)),
            Transfer::Unreachable => "unreachable".into(),
        }
    }

    fn call(&self, call: &Call) -> String {
        let callee = match call.callee {
            Callee::Function(id) => self.name(id),
            Callee::Closure(closure) => format!("apply {}", self.atom(closure)),
            Callee::Static(id) => format!("static {}", self.name(id)),
            Callee::Control(operator) => words(&operator),
        };
        let returns = call.returns.map_or("return".into(), |label| label.to_string());
        let handler = call.handler.map(|label| format!(" handler {label}")).unwrap_or_default();
        format!("{callee}({}) to {returns}{handler}", self.atoms(&call.arguments))
    }
}

fn list(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

/// The name of an enum's variant, in snake case.
fn words(variant: &impl std::fmt::Debug) -> String {
    let mut text = String::new();
    for letter in format!("{variant:?}").chars().take_while(char::is_ascii_alphabetic) {
        if letter.is_ascii_uppercase() && !text.is_empty() {
            text.push('_');
        }
        text.push(letter.to_ascii_lowercase());
    }
    text
}
