//! Polymorphic types, as a graph whose nodes unification links together, and their declarations.

use std::rc::Rc;
use std::sync::Arc;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;

/// A node of the graph. Two nodes are the same variable if [`Types::find`] gives the same for both.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Type(u32);
entity_impl!(Type, "t");

/// A type constructor.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TypeName(u32);
entity_impl!(TypeName, "name");

/// The label of a parameter, if it has one.
pub type Label = Option<Arc<str>>;

/// The outermost form of a type.
#[derive(Clone, Debug)]
pub enum Shape {
    /// A variable, as its representative node.
    Variable(Type),
    /// A function.
    Arrow(Label, Type, Type),
    /// Two or more components.
    Tuple(Rc<[Type]>),
    /// A type constructor and its arguments.
    Named(TypeName, Rc<[Type]>),
}

/// What a type constructor is.
#[derive(Clone, Debug)]
pub struct Declaration {
    /// Its name, with the modules around it.
    pub name: String,
    /// Distinct variables, which the other parts mention.
    pub parameters: Vec<Type>,
    /// The locally abstract types (`fun (type a) -> …`) that the other parts mention. They are
    /// variables of an enclosing definition, and tell instances apart as arguments do.
    pub captured: Vec<Type>,
    /// The type that it stands for.
    pub equation: Equation,
    /// Its constructors or fields.
    pub body: Body,
    /// Where each of those is in the body, by its name.
    pub(super) positions: Rc<FxHashMap<Arc<str>, usize>>,
    /// Whether its values can be read, but not built or assigned to.
    pub private: bool,
    /// For each parameter, how it occurs.
    pub variance: Vec<Variance>,
}

impl Declaration {
    pub(super) fn set_body(&mut self, body: Body) {
        self.positions = Rc::new(match &body {
            Body::Abstract | Body::Extensible => FxHashMap::default(),
            Body::Variant(all) => all.iter().map(|it| it.name.clone()).zip(0..).collect(),
            Body::Record(all) => all.iter().map(|it| it.name.clone()).zip(0..).collect(),
        });
        self.body = body;
    }
}

/// Whether a type constructor stands for another type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Equation {
    /// It is a type of its own.
    None,
    /// It is an alias.
    Manifest(Type),
    /// It is distinct to the type checker, but represented as this type.
    Hidden(Type),
}

/// The values of a declared type.
#[derive(Clone, Debug)]
pub enum Body {
    /// Nothing is said: it is built in, abstract or an alias.
    Abstract,
    /// Constructors in the order of their tags.
    Variant(Rc<[Alternative]>),
    /// Fields in the order of their indices.
    Record(Rc<[Field]>),
    /// Any part of the program may add constructors. All such types are represented as `exn`.
    Extensible,
}

/// One constructor of a variant.
#[derive(Clone, Debug)]
pub struct Alternative {
    /// Its name.
    pub name: Arc<str>,
    /// Its arguments, or the fields of its inline record.
    pub fields: Vec<Field>,
    /// The type of its inline record, which is represented as the variant itself.
    pub inline: Option<TypeName>,
}

/// A field of a record, or an argument of a constructor.
#[derive(Clone, Debug)]
pub struct Field {
    /// Its name; empty for a positional one.
    pub name: Arc<str>,
    /// Its type.
    pub ty: Type,
    /// Whether it can be assigned.
    pub mutable: bool,
}

/// The positions in which a parameter occurs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Variance {
    /// It is no phantom.
    pub occurs: bool,
    /// Values of it may be consumed or stored, anywhere to the left of an arrow included.
    pub negative: bool,
}

impl Variance {
    /// Produced only.
    pub const COVARIANT: Variance = Variance { occurs: true, negative: false };
    /// Produced and consumed.
    pub const INVARIANT: Variance = Variance { occurs: true, negative: true };
}

impl Field {
    /// An immutable field without a name.
    pub fn positional(ty: Type) -> Field {
        Field { name: Arc::default(), ty, mutable: false }
    }
}

#[expect(missing_docs, reason = "the names say it all")]
impl TypeName {
    pub const UNIT: TypeName = TypeName(0);
    pub const BOOL: TypeName = TypeName(1);
    pub const CHAR: TypeName = TypeName(2);
    pub const INT: TypeName = TypeName(3);
    pub const FLOAT: TypeName = TypeName(4);
    pub const STRING: TypeName = TypeName(5);
    pub const BYTES: TypeName = TypeName(6);
    pub const EXCEPTION: TypeName = TypeName(7);
    pub const CONTEXT: TypeName = TypeName(8);
    pub const ARRAY: TypeName = TypeName(9);
    pub const FARRAY: TypeName = TypeName(10);
    pub const LAZY: TypeName = TypeName(11);
    /// An ordinary variant, of `[]` and `::`.
    pub const LIST: TypeName = TypeName(12);
    /// An ordinary variant, of `None` and `Some`.
    pub const OPTION: TypeName = TypeName(13);
}

#[expect(missing_docs, reason = "the names say it all")]
impl Type {
    pub const UNIT: Type = Type(0);
    pub const BOOL: Type = Type(1);
    pub const CHAR: Type = Type(2);
    pub const INT: Type = Type(3);
    pub const FLOAT: Type = Type(4);
    pub const STRING: Type = Type(5);
    pub const BYTES: Type = Type(6);
    pub const EXCEPTION: Type = Type(7);
}

/// The depth of `let` at which a variable was made (Rémy's levels).
pub(super) type Level = u32;

/// The level of a variable that has been generalised.
pub(super) const GENERIC: Level = Level::MAX;

#[derive(Clone, Debug)]
pub(super) enum Node {
    /// A variable. One with a name is rigid: it is equal to itself only.
    Variable {
        level: Level,
        rigid: Option<Arc<str>>,
    },
    Link(Type),
    Arrow(Label, Type, Type),
    Tuple(Rc<[Type]>),
    Named(TypeName, Rc<[Type]>),
}

/// Every type of a program.
#[derive(Debug)]
pub struct Types {
    pub(super) nodes: PrimaryMap<Type, Node>,
    /// Every type constructor.
    pub declarations: PrimaryMap<TypeName, Declaration>,
    /// Whether hidden equations count as aliases for now.
    pub(super) see_through: bool,
    /// How many walks there have been, and the last that visited each node.
    pub(super) walks: u32,
    pub(super) last_walk: SecondaryMap<Type, u32>,
}

impl Default for Types {
    fn default() -> Self {
        let mut types = Types {
            nodes: PrimaryMap::new(),
            declarations: PrimaryMap::new(),
            see_through: false,
            walks: 0,
            last_walk: SecondaryMap::new(),
        };
        for name in ["unit", "bool", "char", "int", "float", "string", "bytes", "exn"] {
            let name = types.declare(name.into(), 0);
            types.named(name, &[]);
        }
        for name in ["Control.cont", "array", "Farray.t", "Lazy.t", "list", "option"] {
            types.declare(name.into(), 1);
        }
        for name in [TypeName::LAZY, TypeName::LIST, TypeName::OPTION] {
            types.declarations[name].variance[0] = Variance::COVARIANT;
        }
        let element = types.declarations[TypeName::LIST].parameters[0];
        let list = types.named(TypeName::LIST, &[element]);
        let content = types.declarations[TypeName::OPTION].parameters[0];
        types.declarations[TypeName::EXCEPTION].body = Body::Extensible;
        types.define(TypeName::UNIT, &[("()", &[])]);
        types.define(TypeName::BOOL, &[("false", &[]), ("true", &[])]);
        types.define(TypeName::LIST, &[("[]", &[]), ("::", &[element, list])]);
        types.define(TypeName::OPTION, &[("None", &[]), ("Some", &[content])]);
        types
    }
}

impl Types {
    /// The node that stands for `ty`.
    pub fn find(&self, mut ty: Type) -> Type {
        while let Node::Link(next) = self.nodes[ty] {
            ty = next;
        }
        ty
    }

    /// The outermost form of `ty` as it is written.
    pub fn shape(&self, ty: Type) -> Shape {
        let ty = self.find(ty);
        match &self.nodes[ty] {
            Node::Variable { .. } | Node::Link(_) => Shape::Variable(ty),
            Node::Arrow(label, from, to) => Shape::Arrow(label.clone(), *from, *to),
            Node::Tuple(components) => Shape::Tuple(components.clone()),
            Node::Named(name, arguments) => Shape::Named(*name, arguments.clone()),
        }
    }

    /// The outermost form of the representation of `ty`, once inference is over. A `Named` one
    /// has no equation: it is built in, or has a body, or is abstract and has no values.
    pub fn expose(&mut self, ty: Type) -> Shape {
        loop {
            let node = self.compress(ty);
            let shape = self.shape(node);
            let Shape::Named(name, arguments) = &shape else { return shape };
            let body = match self.declarations[*name] {
                Declaration {
                    equation: Equation::Manifest(body) | Equation::Hidden(body), ..
                } => body,
                Declaration { body: Body::Extensible, .. } if *name != TypeName::EXCEPTION => {
                    Type::EXCEPTION
                }
                _ => return shape,
            };
            let expansion = self.apply(*name, arguments, body);
            self.nodes[node] = Node::Link(expansion);
        }
    }

    /// `part` of the declaration of `name`, with `arguments` for its parameters.
    pub fn apply(&mut self, name: TypeName, arguments: &[Type], part: Type) -> Type {
        if arguments.is_empty() {
            return part;
        }
        let parameters = self.declarations[name].parameters.iter();
        let mut copies = parameters
            .map(|&parameter| self.find(parameter))
            .zip(arguments.iter().copied())
            .collect();
        self.copy(part, &mut copies, None)
    }

    /// Like `find`, but shortens the path for the next time.
    pub(super) fn compress(&mut self, mut ty: Type) -> Type {
        let root = self.find(ty);
        while let Node::Link(next) = &mut self.nodes[ty] {
            ty = std::mem::replace(next, root);
        }
        root
    }

    /// Copies `ty` with the replacements in `copies`, sharing what does not change. Given a
    /// level, it also replaces each generic variable by a new one of that level.
    pub(super) fn copy(
        &mut self,
        ty: Type,
        copies: &mut FxHashMap<Type, Type>,
        level: Option<Level>,
    ) -> Type {
        let ty = self.compress(ty);
        if matches!(&self.nodes[ty], Node::Named(_, arguments) if arguments.is_empty()) {
            return ty;
        }
        if let Some(&copy) = copies.get(&ty) {
            return copy;
        }
        let shape = self.shape(ty);
        let mut changed = false;
        let mut part = |types: &mut Types, part: Type| {
            let copy = types.copy(part, copies, level);
            changed |= copy != types.find(part);
            copy
        };
        let node = match shape {
            Shape::Variable(_) => match (level, &self.nodes[ty]) {
                (Some(level), Node::Variable { level: GENERIC, .. }) => {
                    changed = true;
                    Node::Variable { level, rigid: None }
                }
                _ => return ty,
            },
            Shape::Arrow(label, from, to) => Node::Arrow(label, part(self, from), part(self, to)),
            Shape::Tuple(parts) => Node::Tuple(parts.iter().map(|&ty| part(self, ty)).collect()),
            Shape::Named(name, parts) => {
                Node::Named(name, parts.iter().map(|&ty| part(self, ty)).collect())
            }
        };
        let copy = if changed { self.nodes.push(node) } else { ty };
        copies.insert(ty, copy);
        copy
    }

    pub(super) fn variable(&mut self, level: Level) -> Type {
        self.nodes.push(Node::Variable { level, rigid: None })
    }

    pub(super) fn named(&mut self, name: TypeName, arguments: &[Type]) -> Type {
        self.nodes.push(Node::Named(name, arguments.into()))
    }

    pub(super) fn arrow(&mut self, label: Label, from: Type, to: Type) -> Type {
        self.nodes.push(Node::Arrow(label, from, to))
    }

    pub(super) fn tuple(&mut self, components: Rc<[Type]>) -> Type {
        self.nodes.push(Node::Tuple(components))
    }

    /// A new abstract, invariant type constructor.
    pub(super) fn declare(&mut self, name: String, arity: usize) -> TypeName {
        let parameters = (0..arity).map(|_| self.variable(GENERIC)).collect();
        self.declarations.push(Declaration {
            name,
            parameters,
            captured: Vec::new(),
            equation: Equation::None,
            body: Body::Abstract,
            positions: Rc::default(),
            private: false,
            variance: vec![Variance::INVARIANT; arity],
        })
    }

    fn define(&mut self, name: TypeName, alternatives: &[(&str, &[Type])]) {
        let alternatives = alternatives.iter().map(|&(name, arguments)| Alternative {
            name: name.into(),
            fields: arguments.iter().copied().map(Field::positional).collect(),
            inline: None,
        });
        self.declarations[name].set_body(Body::Variant(alternatives.collect()));
    }
}
