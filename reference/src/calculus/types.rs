//! The value types ν of Figure 1, and variables.
//!
//! A continuation type ν₁ → … → νₙ → 𝒜 is the list of the types on the stack. It follows from a
//! term's context, so it is never stored: functions, like operators, work above any stack.

use std::fmt;
use std::rc::Rc;

/// A value type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    /// `int`.
    Int,
    /// `bool`.
    Bool,
    /// `[int]` or `[bool]`.
    Array(Rc<Type>),
    /// A first-order type that belongs to the parameters of this name (§4.1).
    Annotated(Rc<Type>, Rc<str>),
    /// (result → κ) → parameters → κ, for every κ.
    Function(Vec<Type>, Rc<Type>),
    /// Occurs only during inference.
    Unknown(usize),
}

impl Type {
    /// The arrays of `element`.
    pub fn array(element: Type) -> Type {
        Type::Array(Rc::new(element))
    }

    /// The functions from `parameters` to `result`.
    pub fn function(parameters: impl Into<Vec<Type>>, result: Type) -> Type {
        Type::Function(parameters.into(), Rc::new(result))
    }

    /// The parameters and the result of a function type.
    pub fn signature(&self) -> (&[Type], &Type) {
        let Type::Function(parameters, result) = self else { unreachable!("a function type") };
        (parameters, result)
    }

    /// Whether this has the form (ρ → κ₁) → κ₂.
    pub fn yields(&self, rho: &Type) -> bool {
        matches!(self, Type::Function(_, result) if **result == *rho)
    }

    /// The type without its annotation.
    pub fn plain(&self) -> &Type {
        if let Type::Annotated(plain, _) = self { plain } else { self }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Type::Int => write!(formatter, "int"),
            Type::Bool => write!(formatter, "bool"),
            Type::Array(element) => write!(formatter, "[{element}]"),
            Type::Annotated(plain, name) => write!(formatter, "{plain}_{name}"),
            Type::Function(parameters, result) => {
                write!(formatter, "(")?;
                parameters.iter().try_for_each(|ty| write!(formatter, "{ty} → "))?;
                write!(formatter, "{result})")
            }
            Type::Unknown(_) => write!(formatter, "_"),
        }
    }
}

/// A variable.
#[derive(Clone, Debug)]
pub struct Variable {
    /// Its name.
    pub name: Rc<str>,
    /// Tells it from its namesakes elsewhere in the program.
    pub number: usize,
    /// Its type.
    pub ty: Type,
}

impl Variable {
    /// Not the ASCII quote, which a program may use.
    pub const PRIME: char = '′';

    /// Its name in the program, without the primes that tell it from what it shadows.
    pub fn written(&self) -> &str {
        self.name.trim_end_matches(Self::PRIME)
    }

    /// A variable such as `v₁₂`, whose name no program can use.
    pub fn subscripted(letter: char, number: usize, ty: Type) -> Variable {
        let subscript = |digit: u8| char::from_u32('₀' as u32 + u32::from(digit - b'0'));
        let digits: String = number.to_string().bytes().filter_map(subscript).collect();
        Variable { name: format!("{letter}{digits}").into(), number, ty }
    }
}

impl PartialEq for Variable {
    fn eq(&self, other: &Variable) -> bool {
        self.number == other.number && self.name == other.name
    }
}
