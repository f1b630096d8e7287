//! Functions that are generated for each type: comparison, hashing and conversion.
//!
//! A use only asks for one. They are written at the end, when `exn` has all its constructors, and
//! make one closed recursive group at the start of the program. Each visits a value's last field
//! by a tail call, so that a long list takes no stack.

mod compare;
mod convert;
mod hash;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::compare::Relation;
pub use self::compare::compare_strings;
use super::Elaborator;
use super::ground::{Alternatives, Form, Ground};
use crate::core::{
    Expression, Foreign, Kind, Lambda, Primitive, Purity, Statement, Tag, Type, TypeId, Variable,
    exception,
};
use crate::span::Span;
use crate::typing::types::TypeName;

/// Data nested deeper than this is treated as if it were recursive.
const DEEPEST_FINITE_TYPE: usize = 8;

/// A function to generate.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Request {
    /// `a b`.
    Relate(Relation, Ground),
    /// `a b index`, on the rest of two arrays of one length.
    RelateElements(Relation, Ground),
    /// `value state`.
    Hash(Ground),
    /// `array state index`.
    HashElements(Ground),
    /// `value`, from the first type to the second.
    Convert(Ground, Ground),
}

/// The functions asked for so far.
#[derive(Default)]
pub(super) struct Derived {
    functions: FxHashMap<Request, Variable>,
    /// Those still to be written, each with the place in the source that led to it.
    conversions: Vec<(Request, Span)>,
    traversals: Vec<(Request, Span)>,
    cause: Option<Span>,
    finite: FxHashMap<Ground, bool>,
}

/// How structural operations see a type.
enum Structure {
    Scalar,
    Float,
    /// A string or bytes.
    Text,
    Array(Ground),
    Lazy(Ground),
    /// A function or a continuation.
    Opaque,
    /// It has no alternatives if the program makes no value of it.
    Data(Alternatives),
}

impl Elaborator<'_> {
    /// The definitions of all the functions that were asked for.
    pub(super) fn derived_functions(&mut self) -> Vec<Statement> {
        let mut group = Vec::new();
        // Conversions come first, since they may be all that makes values of some type.
        while let Some((request, cause)) =
            self.derived.conversions.pop().or_else(|| self.derived.traversals.pop())
            && self.admit_instance(cause)
        {
            self.derived.cause = Some(cause);
            let function = self.derived.functions[&request];
            let types = self.request_signature(request).1;
            let parameters: Vec<_> = types.into_iter().map(|ty| self.names.temporary(ty)).collect();
            let reads: Vec<_> = parameters.iter().map(|&one| self.names.read(one)).collect();
            let body = match (request, &reads[..]) {
                (Request::Relate(relation, ground), [a, b]) => {
                    self.relate_body(relation, ground, a, b)
                }
                (Request::RelateElements(relation, ground), [a, b, index]) => {
                    self.relate_elements_body(relation, ground, a, b, index)
                }
                (Request::Hash(ground), [value, state]) => self.hash_body(ground, value, state),
                (Request::HashElements(ground), [array, state, index]) => {
                    self.hash_elements_body(ground, array, state, index)
                }
                (Request::Convert(from, to), [value]) => self.convert_body(from, to, value),
                _ => unreachable!("the parameters follow the signature"),
            };
            let binder = &self.names.variables[function];
            let lambda = Lambda {
                name: binder.name.clone(),
                parameters,
                body,
                inplace: false,
                noinline: false,
            };
            group.push((function, Expression::new(Kind::Lambda(lambda.into()), binder.ty)));
        }
        if group.is_empty() { Vec::new() } else { vec![Statement::LetRec(group)] }
    }

    /// The function for `request`.
    fn request(&mut self, request: Request) -> Variable {
        if let Some(&function) = self.derived.functions.get(&request) {
            return function;
        }
        let (name, parameters, result) = self.request_signature(request);
        let function = self.names.temporary(self.grounds.core.function(&parameters, result));
        self.names.variables[function].name = name.into();
        self.derived.functions.insert(request, function);
        let pending = match request {
            Request::Convert(..) => &mut self.derived.conversions,
            _ => &mut self.derived.traversals,
        };
        pending.push((request, self.derived.cause.unwrap_or(Span::NONE)));
        function
    }

    fn call<const N: usize>(&mut self, request: Request, arguments: [Expression; N]) -> Expression {
        let (function, result) = (self.request(request), self.request_signature(request).2);
        self.names.read(function).apply(arguments, result)
    }

    /// Notes the place in the source to blame for the functions that are asked for next.
    pub(super) fn blame(&mut self, span: Span) {
        self.derived.cause = Some(span);
    }

    fn request_signature(&self, request: Request) -> (&'static str, Vec<TypeId>, TypeId) {
        let core = |ground| self.grounds.core_type(ground);
        let int = TypeId::INT;
        match request {
            Request::Relate(relation, ground) => {
                (relation.name(), vec![core(ground); 2], relation.result())
            }
            Request::RelateElements(relation, ground) => {
                (relation.name(), vec![core(ground), core(ground), int], relation.result())
            }
            Request::Hash(ground) => ("hash", vec![core(ground), int], int),
            Request::HashElements(ground) => ("hash", vec![core(ground), int, int], int),
            Request::Convert(from, to) => ("convert", vec![core(from)], core(to)),
        }
    }

    fn structure(&mut self, ground: Ground) -> Structure {
        match self.grounds.form(ground) {
            Form::Function(..) | Form::Named(TypeName::CONTEXT, _) => Structure::Opaque,
            Form::Named(TypeName::FLOAT, _) => Structure::Float,
            Form::Named(TypeName::STRING | TypeName::BYTES, _) => Structure::Text,
            Form::Named(TypeName::ARRAY | TypeName::FARRAY, element) => {
                Structure::Array(element[0])
            }
            Form::Named(TypeName::LAZY, content) => Structure::Lazy(content[0]),
            Form::Named(TypeName::EXCEPTION, _) => Structure::Data(self.exceptions.alternatives()),
            _ if self.is_scalar(self.grounds.core_type(ground)) => Structure::Scalar,
            _ if self.grounds.is_in_use(ground) => {
                Structure::Data(self.grounds.alternatives(ground))
            }
            _ => Structure::Data(Alternatives::default()),
        }
    }

    /// Whether values of the type are sure to hold neither a cycle nor a function.
    fn is_finite(&mut self, ground: Ground, depth: usize) -> bool {
        if let Some(&finite) = self.derived.finite.get(&ground) {
            return finite;
        }
        self.derived.finite.insert(ground, false);
        let is_shallow = depth < DEEPEST_FINITE_TYPE;
        let finite = match self.structure(ground) {
            Structure::Scalar | Structure::Float | Structure::Text => true,
            Structure::Lazy(_) | Structure::Opaque => false,
            Structure::Array(element) => is_shallow && self.is_finite(element, depth + 1),
            Structure::Data(alternatives) => {
                let mut fields = alternatives.iter().flatten();
                is_shallow && fields.all(|&field| self.is_finite(field, depth + 1))
            }
        };
        self.derived.finite.insert(ground, finite);
        finite
    }

    fn field_of(&self, value: &Expression, tag: usize, index: usize) -> Expression {
        let ty = self.grounds.core.fields(value.ty, tag as Tag)[index].ty;
        value.clone().field(tag as Tag, index as u32, ty)
    }

    fn element_of(&self, array: &Expression, index: &Expression) -> Expression {
        let ty = self.grounds.core.element(array.ty).expect("an array");
        Expression::primitive(Primitive::Get { checked: false }, [array.clone(), index.clone()], ty)
    }

    fn forced(&self, value: &Expression, content: Ground) -> Expression {
        Expression::primitive(Primitive::Force, [value.clone()], self.grounds.core_type(content))
    }

    fn is_farray(&self, ty: TypeId) -> bool {
        matches!(self.grounds.core[ty], Type::Farray(_))
    }
}

fn length(array: &Expression) -> Expression {
    Expression::primitive(Primitive::Length, [array.clone()], TypeId::INT)
}

fn tag_of(value: Expression) -> Expression {
    Expression::primitive(Primitive::Tag, [value], TypeId::INT)
}

fn as_string(text: Expression) -> Expression {
    match text.ty {
        TypeId::STRING => text,
        _ => Expression::primitive(Primitive::Reinterpret, [text], TypeId::STRING),
    }
}

/// A pure function of the runtime that gives an int.
fn foreign(symbol: &str, operands: impl Into<Vec<Expression>>) -> Expression {
    let foreign = Foreign { symbol: symbol.into(), purity: Purity::Pure };
    Expression::primitive(Primitive::Foreign(Arc::new(foreign)), operands, TypeId::INT)
}

fn invalid_argument(message: &str, ty: TypeId) -> Expression {
    let value = Kind::Construct(exception::INVALID_ARGUMENT, vec![Expression::string(message)]);
    Expression::new(value, TypeId::EXCEPTION).raise(ty)
}
