//! Random, simply typed and terminating FL programs, of which a good share is single-threaded.

#[derive(Clone, PartialEq)]
enum Type {
    Int,
    Bool,
    Array,
    Function(Vec<Type>, Box<Type>),
}

/// The expression for `seed`, with a parameter `n`. Its value is an int, a bool or an array.
pub fn expression(seed: u64) -> String {
    let mut generator = Generator { random: fastrand::Rng::with_seed(seed), ..Default::default() };
    let ty = generator.data_type();
    let depth = 2 + generator.random.u32(..3);
    let start = generator.array_literal();
    generator.scope = vec![("a".into(), Type::Array), ("n".into(), Type::Int)];
    format!("(fun n -> let a = {start} in {}) 2", generator.expression(&ty, depth))
}

#[derive(Default)]
struct Generator {
    random: fastrand::Rng,
    scope: Vec<(String, Type)>,
    /// The recursive functions that may be called, with their counters and types.
    recursive: Vec<(String, String, Vec<Type>, Type)>,
    names: usize,
}

impl Generator {
    fn one_in(&mut self, n: u32) -> bool {
        self.random.u32(..n) == 0
    }

    fn name(&mut self, letter: char) -> String {
        self.names += 1;
        format!("{letter}{}", self.names)
    }

    fn data_type(&mut self) -> Type {
        [Type::Int, Type::Int, Type::Bool, Type::Array, Type::Array][self.random.usize(..5)].clone()
    }

    fn function_type(&mut self) -> Type {
        let mut parameters = vec![self.data_type()];
        if self.one_in(2) {
            parameters
                .insert(0, if self.one_in(4) { self.function_type() } else { self.data_type() });
        }
        Type::Function(parameters, Box::new(self.data_type()))
    }

    fn array_literal(&mut self) -> String {
        format!("(Farray.of_list [{}; 5; 7])", self.random.u32(..2))
    }

    /// A variable of type `ty`: among arrays, usually the newest.
    fn variable(&mut self, ty: &Type) -> Option<String> {
        let found: Vec<_> = self.scope.iter().filter(|v| v.1 == *ty).map(|v| v.0.clone()).collect();
        if *ty == Type::Array && !self.one_in(6) {
            return found.last().cloned();
        }
        self.random.choice(found)
    }

    fn atom(&mut self, ty: &Type) -> String {
        match (self.variable(ty), ty) {
            (Some(variable), Type::Array) if !self.one_in(12) => variable,
            (Some(variable), _) if self.one_in(2) => variable,
            (_, Type::Int) => self.random.u32(..10).to_string(),
            (_, Type::Bool) => self.random.bool().to_string(),
            (_, Type::Array) => self.array_literal(),
            (_, Type::Function(..)) => self.function(ty, 1),
        }
    }

    fn index(&mut self, depth: u32) -> String {
        match self.one_in(4) {
            true => format!("({} land 1)", self.expression(&Type::Int, depth)),
            false => self.random.u32(..3).to_string(),
        }
    }

    /// An operand. One that is an array is usually a variable, or few programs would pass.
    fn operand(&mut self, ty: &Type, depth: u32) -> String {
        if *ty == Type::Array && !self.one_in(4) {
            self.atom(ty)
        } else {
            self.expression(ty, depth)
        }
    }

    fn expression(&mut self, ty: &Type, depth: u32) -> String {
        let Some(depth) = depth.checked_sub(1) else { return self.atom(ty) };
        match (self.random.u32(..12), ty) {
            (0, _) => self.atom(ty),
            (1, _) => {
                let [test, yes, no] = [&Type::Bool, ty, ty].map(|ty| self.expression(ty, depth));
                format!("(if {test} then {yes} else {no})")
            }
            (2..=4, _) => self.definition(ty, depth),
            (_, Type::Function(..)) => self.function(ty, depth),
            (5, _) => self.recursion(ty, depth),
            (6..=8, _) if let Some(call) = self.call(ty, depth) => call,
            _ => self.operation(ty, depth),
        }
    }

    fn operation(&mut self, ty: &Type, depth: u32) -> String {
        let array = self.operand(&Type::Array, depth);
        let (index, int) = (self.index(depth), self.expression(&Type::Int, depth));
        match (ty, self.random.u32(..6)) {
            (Type::Array, 0) => format!("(Farray.swap {array} {index} 2)"),
            (Type::Array, _) => format!("(Farray.set {array} {index} {int})"),
            (Type::Bool, _) => format!("({int} < {})", self.expression(&Type::Int, depth)),
            (_, 0..=2) => format!("(Farray.get {array} {index})"),
            (_, 3) => format!("({int} - {})", self.expression(&Type::Int, depth)),
            _ => format!("({} * 3 + {int})", self.expression(&Type::Int, depth)),
        }
    }

    fn definition(&mut self, ty: &Type, depth: u32) -> String {
        let bound = if self.one_in(3) { self.function_type() } else { self.data_type() };
        let (name, value) = (self.name('x'), self.expression(&bound, depth));
        self.scope.push((name.clone(), bound));
        let body = self.expression(ty, depth + 1 - u32::from(self.names > 6));
        self.scope.pop();
        format!("(let {name} = {value} in {body})")
    }

    /// The parameters' names and the text of `body`, which seldom sees the arrays around it.
    fn abstraction(
        &mut self,
        types: &[Type],
        body: impl FnOnce(&mut Self) -> String,
    ) -> [String; 2] {
        let outer = self.scope.clone();
        if !self.one_in(8) {
            self.scope.retain(|(_, ty)| *ty != Type::Array);
        }
        let names: Vec<String> = types.iter().map(|_| self.name('p')).collect();
        self.scope.extend(names.iter().cloned().zip(types.iter().cloned()));
        let body = body(self);
        self.scope = outer;
        [names.join(" "), body]
    }

    fn function(&mut self, ty: &Type, depth: u32) -> String {
        let Type::Function(parameters, result) = ty else { unreachable!("a function type") };
        let [names, body] = self.abstraction(parameters, |this| this.expression(result, depth));
        format!("(fun {names} -> {body})")
    }

    fn arguments(&mut self, types: &[Type], depth: u32) -> String {
        types.iter().map(|ty| self.operand(ty, depth)).collect::<Vec<_>>().join(" ")
    }

    fn call(&mut self, ty: &Type, depth: u32) -> Option<String> {
        if let Some((name, counter, types, _)) =
            self.recursive.iter().rfind(|f| f.3 == *ty).cloned()
        {
            return Some(format!("({name} ({counter} - 1) {})", self.arguments(&types, depth)));
        }
        let (name, types) = self.scope.iter().rev().find_map(|(name, found)| match found {
            Type::Function(types, result) if **result == *ty => Some((name.clone(), types.clone())),
            _ => None,
        })?;
        Some(format!("({name} {})", self.arguments(&types, depth)))
    }

    /// A recursive function that counts down, and a call of it.
    fn recursion(&mut self, ty: &Type, depth: u32) -> String {
        let (name, counter) = (self.name('f'), self.name('k'));
        let types = if self.one_in(2) { vec![Type::Array] } else { vec![Type::Array, Type::Int] };
        let [names, body] = self.abstraction(&types, |this| {
            let base = this.expression(ty, depth.min(1));
            this.recursive.push((name.clone(), counter.clone(), types.clone(), ty.clone()));
            let step = this.expression(ty, depth + u32::from(this.names < 8));
            this.recursive.pop();
            format!("if {counter} <= 0 then {base} else {step}")
        });
        let arguments = self.arguments(&types, depth.min(1));
        format!("(let rec {name} {counter} {names} = {body} in {name} 2 {arguments})")
    }
}
