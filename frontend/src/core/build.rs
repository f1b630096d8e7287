//! Shorthands for the passes that write core expressions.

use super::{
    Arithmetic, Binder, Comparison, Expression, Kind, Label, Lambda, Primitive, Statement, Tag,
    TypeId, Variable,
};
use crate::span::Span;

impl Binder {
    /// A variable that the compiler made up.
    pub fn temporary(ty: TypeId) -> Binder {
        Binder { name: Default::default(), ty, span: Span::NONE }
    }
}

impl Expression {
    /// An expression with no place in the source.
    pub fn new(kind: Kind, ty: TypeId) -> Expression {
        Expression { kind, ty, span: Span::NONE }
    }

    /// The same expression, at `span`.
    pub fn at(self, span: Span) -> Expression {
        Expression { span, ..self }
    }

    /// `()`.
    pub fn unit() -> Expression {
        Expression::new(Kind::Int(0), TypeId::UNIT)
    }

    /// An `int`.
    pub fn int(value: i64) -> Expression {
        Expression::new(Kind::Int(value), TypeId::INT)
    }

    /// A `bool`.
    pub fn bool(value: bool) -> Expression {
        Expression::new(Kind::Int(value.into()), TypeId::BOOL)
    }

    /// A `string`.
    pub fn string(text: impl AsRef<[u8]>) -> Expression {
        Expression::new(Kind::String(text.as_ref().into()), TypeId::STRING)
    }

    /// A variable of type `ty`.
    pub fn variable(variable: Variable, ty: TypeId) -> Expression {
        Expression::new(Kind::Variable(variable), ty)
    }

    /// An anonymous function of type `ty`.
    pub fn lambda(parameters: Vec<Variable>, body: Expression, ty: TypeId) -> Expression {
        let lambda =
            Lambda { name: Default::default(), parameters, body, inplace: false, noinline: false };
        Expression::new(Kind::Lambda(Box::new(lambda)), ty)
    }

    /// An application whose result has type `ty`.
    pub fn apply(self, arguments: impl Into<Vec<Expression>>, ty: TypeId) -> Expression {
        Expression::new(Kind::Apply(Box::new(self), arguments.into()), ty)
    }

    /// A primitive whose result has type `ty`.
    pub fn primitive(
        primitive: Primitive,
        operands: impl Into<Vec<Expression>>,
        ty: TypeId,
    ) -> Expression {
        Expression::new(Kind::Primitive(primitive, operands.into()), ty)
    }

    /// A function on scalars whose result has type `ty`.
    pub fn arithmetic(
        operation: Arithmetic,
        operands: impl Into<Vec<Expression>>,
        ty: TypeId,
    ) -> Expression {
        Expression::primitive(Primitive::Arithmetic(operation), operands, ty)
    }

    /// Compares two scalars or two floats.
    pub fn compare(self, comparison: Comparison, other: Expression) -> Expression {
        let operation = match self.ty {
            TypeId::FLOAT => Arithmetic::FloatCompare(comparison),
            _ => Arithmetic::Compare(comparison),
        };
        Expression::arithmetic(operation, [self, other], TypeId::BOOL)
    }

    /// A field of type `ty`.
    pub fn field(self, tag: Tag, index: u32, ty: TypeId) -> Expression {
        let span = self.span;
        Expression { kind: Kind::Field(Box::new(self), tag, index), ty, span }
    }

    /// Raises this exception where a value of type `ty` is expected.
    pub fn raise(self, ty: TypeId) -> Expression {
        let span = self.span;
        Expression::primitive(Primitive::Raise, [self], ty).at(span)
    }

    /// `if self then yes else no`.
    pub fn select(self, yes: Expression, no: Expression) -> Expression {
        let (ty, span) = (yes.ty, self.span);
        Expression { kind: Kind::If(Box::new([self, yes, no])), ty, span }
    }

    /// Selects among `cases` of type `ty`, whose keys are ascending.
    pub fn switch(
        self,
        cases: Vec<(i64, Expression)>,
        default: Option<Expression>,
        ty: TypeId,
    ) -> Expression {
        let span = self.span;
        let (scrutinee, default) = (Box::new(self), default.map(Box::new));
        Expression { kind: Kind::Switch { scrutinee, cases, default }, ty, span }
    }

    /// This expression after `statements`.
    pub fn after(self, statements: impl Into<Vec<Statement>>) -> Expression {
        let (statements, ty, span) = (statements.into(), self.ty, self.span);
        if statements.is_empty() {
            return self;
        }
        Expression { kind: Kind::Block(statements, Box::new(self)), ty, span }
    }

    /// This expression, from which an exit to `label` goes on with `handler`.
    pub fn join(self, label: Label, parameters: Vec<Variable>, handler: Expression) -> Expression {
        let (ty, span) = (handler.ty, self.span);
        let kind = Kind::Join { label, parameters, handler: handler.into(), body: self.into() };
        Expression { kind, ty, span }
    }

    /// An exit from an expression of type `ty`.
    pub fn exit(label: Label, arguments: Vec<Expression>, ty: TypeId) -> Expression {
        Expression::new(Kind::Exit(label, arguments), ty)
    }

    /// Takes the expression out, and leaves `()` in its place.
    pub fn take(&mut self) -> Expression {
        std::mem::replace(self, Expression::unit())
    }
}
