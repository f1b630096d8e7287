//! Prints a core program in a notation close to FL's, for snapshots and for finding faults.

use std::fmt::{self, Display, Formatter};

use super::{Expression, Kind, Primitive, Program, Statement, Tag, TypeId, Variable};

/// Deeper code is not indented further, so that the text stays linear in the program.
const DEEPEST_INDENT: usize = 40;

impl Display for Program {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let (prologue, rest) = self.statements.split_at(self.prologue);
        writeln!(out, "{}", self.show_statements(prologue))?;
        let mut printer = Printer { program: self, out, indent: 0 };
        printer.out.write_str("on uncaught ")?;
        printer.expression(&self.on_uncaught)?;
        writeln!(out, "\n{}", self.show_statements(rest))
    }
}

impl Program {
    /// Some of the program's statements as text.
    pub fn show_statements<'a>(&'a self, statements: &'a [Statement]) -> impl Display + 'a {
        fmt::from_fn(move |out| {
            let mut printer = Printer { program: self, out, indent: 0 };
            printer.separated(statements, "\n", Printer::statement)
        })
    }
}

struct Printer<'a, 'b> {
    program: &'a Program,
    out: &'a mut Formatter<'b>,
    indent: usize,
}

impl Printer<'_, '_> {
    fn statement(&mut self, statement: &Statement) -> fmt::Result {
        match statement {
            Statement::Let(variable, value) => self.definition("let", *variable, value),
            Statement::LetRec(group) => {
                for (position, (variable, value)) in group.iter().enumerate() {
                    if position > 0 {
                        self.line("")?;
                    }
                    let keyword = if position == 0 { "let rec" } else { "and" };
                    self.definition(keyword, *variable, value)?;
                }
                Ok(())
            }
            Statement::Do(value) => {
                self.out.write_str("do")?;
                self.nested(value)
            }
        }
    }

    fn definition(&mut self, keyword: &str, variable: Variable, value: &Expression) -> fmt::Result {
        write!(self.out, "{keyword} ")?;
        self.variable(variable)?;
        let ty = self.program.types.show(self.program.variables[variable].ty);
        write!(self.out, " : {ty} =")?;
        self.nested(value)
    }

    fn expression(&mut self, expression: &Expression) -> fmt::Result {
        match &expression.kind {
            Kind::Int(value) => self.scalar(*value, expression.ty),
            Kind::Float(value) => write!(self.out, "{value:?}"),
            Kind::String(text) => write!(self.out, "\"{}\"", text.escape_ascii()),
            Kind::Variable(variable) => self.variable(*variable),
            Kind::Lambda(lambda) => {
                self.out.write_str(if lambda.inplace { "fun[@inplace] " } else { "fun " })?;
                self.variables(&lambda.parameters, " ")?;
                self.out.write_str(" ->")?;
                self.nested(&lambda.body)
            }
            Kind::Apply(function, arguments) => {
                self.operand(function)?;
                self.operands("(", arguments, ")")
            }
            Kind::Primitive(primitive, operands) => {
                match primitive {
                    Primitive::Arithmetic(operation) => write!(self.out, "%{operation:?}")?,
                    Primitive::Foreign(foreign) => write!(self.out, "%{}", foreign.symbol)?,
                    _ => write!(self.out, "%{primitive:?}")?,
                }
                self.operands("(", operands, ")")
            }
            Kind::Construct(tag, fields) => {
                self.constructor(expression.ty, *tag)?;
                if fields.is_empty() { Ok(()) } else { self.operands("{", fields, "}") }
            }
            Kind::List(elements, tail) => {
                self.operands("[", elements, "] @ ")?;
                self.operand(tail)
            }
            Kind::Array(elements) => self.operands("[|", elements, "|]"),
            Kind::Field(record, tag, index) => self.field(record, *tag, *index),
            Kind::SetField(record, tag, index, value) => {
                self.field(record, *tag, *index)?;
                self.out.write_str(" <- ")?;
                self.operand(value)
            }
            Kind::Block(statements, result) => {
                for statement in statements {
                    self.statement(statement)?;
                    self.line("")?;
                }
                self.expression(result)
            }
            Kind::If(parts) => {
                self.keyword("if", &parts[0])?;
                self.clause("then", &parts[1])?;
                self.clause("else", &parts[2])
            }
            Kind::Switch { scrutinee, cases, default } => {
                self.switch(scrutinee, cases, default.as_deref())
            }
            Kind::Join { label, parameters, handler, body } => {
                self.expression(body)?;
                self.line(&format!("join k{}(", label.0))?;
                self.variables(parameters, ", ")?;
                self.out.write_str(") =")?;
                self.nested(handler)
            }
            Kind::Exit(label, arguments) => {
                self.operands(&format!("exit k{}(", label.0), arguments, ")")
            }
            Kind::Try(body, exception, handler) => {
                self.out.write_str("try")?;
                self.nested(body)?;
                self.line("with ")?;
                self.variable(*exception)?;
                self.out.write_str(" ->")?;
                self.nested(handler)
            }
            Kind::While(parts) => {
                self.keyword("while", &parts[0])?;
                self.clause("do", &parts[1])
            }
            Kind::For { variable, ascending, parts } => {
                self.out.write_str("for ")?;
                self.variable(*variable)?;
                self.keyword(" =", &parts[0])?;
                self.keyword(if *ascending { " to" } else { " downto" }, &parts[1])?;
                self.clause("do", &parts[2])
            }
            Kind::Lazy(body) => self.keyword("lazy", body),
            Kind::Static(body) => self.keyword("static", body),
        }
    }

    fn switch(
        &mut self,
        scrutinee: &Expression,
        cases: &[(i64, Expression)],
        default: Option<&Expression>,
    ) -> fmt::Result {
        self.keyword("switch", scrutinee)?;
        for (key, case) in cases {
            self.line("| ")?;
            match self.program.types.as_data(scrutinee.ty) {
                Some(_) => self.constructor(scrutinee.ty, *key as Tag)?,
                None => self.scalar(*key, scrutinee.ty)?,
            }
            self.out.write_str(" ->")?;
            self.nested(case)?;
        }
        default.iter().try_for_each(|default| self.clause("| _ ->", default))
    }

    fn scalar(&mut self, value: i64, ty: TypeId) -> fmt::Result {
        match ty {
            TypeId::UNIT => self.out.write_str("()"),
            TypeId::BOOL => write!(self.out, "{}", value != 0),
            TypeId::CHAR => write!(self.out, "'{}'", (value as u8).escape_ascii()),
            _ => write!(self.out, "{value}"),
        }
    }

    fn variable(&mut self, variable: Variable) -> fmt::Result {
        write!(self.out, "{}_{}", self.program.variables[variable].name, variable.as_u32())
    }

    fn variables(&mut self, variables: &[Variable], separator: &str) -> fmt::Result {
        self.separated(variables, separator, |printer, &variable| printer.variable(variable))
    }

    fn constructor(&mut self, ty: TypeId, tag: Tag) -> fmt::Result {
        self.out.write_str(&self.program.types.data(ty).constructors[tag as usize].name)
    }

    fn field(&mut self, record: &Expression, tag: Tag, index: u32) -> fmt::Result {
        self.operand(record)?;
        match self.program.types.fields(record.ty, tag)[index as usize].name.as_str() {
            "" => write!(self.out, ".{index}"),
            name => write!(self.out, ".{name}"),
        }
    }

    fn operands(&mut self, open: &str, operands: &[Expression], close: &str) -> fmt::Result {
        self.out.write_str(open)?;
        self.separated(operands, ", ", Self::operand)?;
        self.out.write_str(close)
    }

    fn operand(&mut self, operand: &Expression) -> fmt::Result {
        if !takes_lines(operand) && !matches!(operand.kind, Kind::Lambda(_)) {
            return self.expression(operand);
        }
        self.out.write_str("(")?;
        self.indent += 1;
        self.expression(operand)?;
        self.indent -= 1;
        self.out.write_str(")")
    }

    fn keyword(&mut self, keyword: &str, operand: &Expression) -> fmt::Result {
        write!(self.out, "{keyword} ")?;
        self.operand(operand)
    }

    fn clause(&mut self, keyword: &str, body: &Expression) -> fmt::Result {
        self.line(keyword)?;
        self.nested(body)
    }

    /// Prints `body` on this line if it is simple, and else indented on the next.
    fn nested(&mut self, body: &Expression) -> fmt::Result {
        if !takes_lines(body) {
            self.out.write_str(" ")?;
            return self.expression(body);
        }
        self.indent += 1;
        self.line("")?;
        self.expression(body)?;
        self.indent -= 1;
        Ok(())
    }

    fn line(&mut self, start: &str) -> fmt::Result {
        write!(self.out, "\n{:width$}{start}", "", width = 2 * self.indent.min(DEEPEST_INDENT))
    }

    fn separated<T>(
        &mut self,
        items: &[T],
        separator: &str,
        mut print: impl FnMut(&mut Self, &T) -> fmt::Result,
    ) -> fmt::Result {
        for (position, item) in items.iter().enumerate() {
            if position > 0 {
                self.out.write_str(separator)?;
            }
            print(self, item)?;
        }
        Ok(())
    }
}

fn takes_lines(expression: &Expression) -> bool {
    matches!(
        expression.kind,
        Kind::Block(..)
            | Kind::If(_)
            | Kind::Switch { .. }
            | Kind::Join { .. }
            | Kind::Try(..)
            | Kind::While(_)
            | Kind::For { .. }
    )
}
