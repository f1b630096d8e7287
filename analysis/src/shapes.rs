//! Where the arrays are in a value (§6.2 of Fradet's paper asks for this).
//!
//! A *leaf* is a path to arrays that some update may touch, through immutable fields and slots.
//! A path cannot be followed into a closure or a recursive structure: such a value is *opaque*, and
//! has one leaf for each class of arrays in it. Mutable fields are not parts of a value but cells.

use std::ops::Range;

use cranelift_entity::{EntitySet, SecondaryMap};
use fcc_cps::control::is_frame;
use fcc_cps::graph::components;
use fcc_cps::ir::*;

use crate::Cause;
use crate::classes::{Class, Classes, Part};

/// A value with more leaves than this, or with deeper ones, is opaque.
const MOST_LEAVES: usize = 64;
const DEEPEST: u32 = 12;

/// An opaque value with more classes of arrays than this has one leaf for them all.
const MOST_CLASSES: usize = 16;

/// A path to arrays.
#[derive(Clone, Copy)]
pub struct Leaf {
    /// Their class, or `None` for several.
    pub class: Option<Class>,
    /// What kind of opaque value the path ends at, if it does not end at the array.
    pub hidden_in: Option<Cause>,
    /// How many of the following leaves lie in the slots of this one.
    pub beneath: usize,
}

/// How the leaves of a value are reached.
#[derive(Clone, Default)]
pub enum Layout {
    /// It has none.
    #[default]
    Empty,
    /// The array is the first leaf, and the leaves of its elements follow.
    Array(Option<Class>),
    /// The fields that have leaves, in order.
    Data(Vec<Component>),
    Opaque,
}

/// A field that has leaves.
#[derive(Clone)]
pub struct Component {
    pub tag: Tag,
    pub index: u32,
    pub class: Class,
    pub leaves: Range<usize>,
}

/// The leaves of a class.
#[derive(Clone, Default)]
pub struct Shape {
    pub layout: Layout,
    pub leaves: Vec<Leaf>,
    depth: u32,
}

impl Shape {
    /// The leaves of one field.
    pub fn field(&self, tag: Tag, index: u32) -> Range<usize> {
        let Layout::Data(components) = &self.layout else { return 0..0 };
        let found =
            components.binary_search_by_key(&(tag, index), |field| (field.tag, field.index));
        found.map_or(0..0, |position| components[position].leaves.clone())
    }

    /// The leaf of this opaque shape that stands for `inner`, a leaf of something in it.
    pub fn covering(&self, inner: &Leaf) -> Option<usize> {
        self.leaves.iter().position(|leaf| leaf.class.is_none() || leaf.class == inner.class)
    }

    /// The arrays in whose slots a leaf lies, outermost first.
    pub fn enclosing(&self, leaf: usize) -> impl Iterator<Item = usize> {
        (0..leaf).filter(move |&outer| leaf <= outer + self.leaves[outer].beneath)
    }
}

/// The shape of every class.
#[derive(Default)]
pub struct Shapes {
    classes: SecondaryMap<Class, Shape>,
    /// That of the values without a class.
    empty: Shape,
}

impl std::ops::Index<Option<Class>> for Shapes {
    type Output = Shape;

    fn index(&self, class: Option<Class>) -> &Shape {
        class.map_or(&self.empty, |class| &self.classes[class])
    }
}

impl Shapes {
    pub fn of(program: &Program, classes: &Classes) -> Shapes {
        let mut contents = SecondaryMap::<Class, Vec<Class>>::new();
        let mut thunks = EntitySet::new();
        for class in classes.all() {
            contents[class] = contents_of(program, classes, class);
            let data = program.types.as_data(classes.members(class).ty);
            if data.is_some_and(|data| matches!(data.kind, DataKind::Lazy(_))) {
                thunks.extend(classes.of_part(class, Part::Field(0, LAZY_CODE)));
            }
        }
        let mut shapes = Shapes::default();
        let builder = Builder { program, classes, contents: &contents, thunks };
        for component in components(classes.all(), |class| &contents[class]) {
            builder.shape_component(&mut shapes, &component);
        }
        shapes
    }
}

/// The classes of what the values of a class hold, other than in cells.
fn contents_of(program: &Program, classes: &Classes, class: Class) -> Vec<Class> {
    let members = classes.members(class);
    let is_held = |part| match part {
        Part::Field(tag, index) => !program.types.fields(members.ty, tag)[index as usize].mutable,
        Part::Element => matches!(program.types[members.ty], Type::Farray(_)),
        Part::Parameter(_) | Part::Result(_) => false,
    };
    let captured = members.closures.iter().flat_map(|&(target, count)| {
        let parameters = &program.functions[target].parameters()[..count];
        parameters.iter().filter_map(move |&parameter| classes.of_atom(target, parameter.into()))
    });
    classes.parts(class).filter(|part| is_held(part.0)).map(|part| part.1).chain(captured).collect()
}

struct Builder<'a> {
    program: &'a Program,
    classes: &'a Classes,
    contents: &'a SecondaryMap<Class, Vec<Class>>,
    thunks: EntitySet<Class>,
}

impl Builder<'_> {
    fn is_array(&self, class: Class) -> bool {
        matches!(self.program.types[self.classes.members(class).ty], Type::Farray(_))
    }

    /// Shapes classes that hold one another, given the shapes of whatever else they hold.
    fn shape_component(&self, shapes: &mut Shapes, component: &[Class]) {
        let held = component.iter().flat_map(|&class| &self.contents[class]);
        let mut arrays: Vec<_> =
            held.flat_map(|&inner| &shapes.classes[inner].leaves).map(|leaf| leaf.class).collect();
        if arrays.is_empty() && !component.iter().any(|&class| self.classes.members(class).updated)
        {
            return;
        }
        let (mut own, others): (Vec<_>, Vec<_>) =
            component.iter().partition(|&&class| self.is_array(class));
        arrays.extend(own.iter().copied().map(Some));
        arrays.sort_unstable();
        arrays.dedup();
        if arrays.len() > MOST_CLASSES || arrays.contains(&None) {
            arrays = vec![None];
        }
        for class in others {
            let recursive = component.len() > 1 || self.contents[class].contains(&class);
            let transparent = if recursive { None } else { self.data(shapes, class) };
            shapes.classes[class] = transparent.unwrap_or_else(|| self.opaque(class, &arrays));
        }
        own.sort_by_cached_key(|&class| self.dimensions(class));
        for class in own {
            shapes.classes[class] = self.array(shapes, class);
        }
    }

    fn dimensions(&self, class: Class) -> usize {
        let inner = |&class: &Class| self.classes.of_part(class, Part::Element);
        std::iter::successors(Some(class), inner).take_while(|&class| self.is_array(class)).count()
    }

    fn array(&self, shapes: &Shapes, class: Class) -> Shape {
        let element = self.classes.of_part(class, Part::Element);
        let inner = &shapes[element];
        let own = Leaf { class: Some(class), hidden_in: None, beneath: inner.leaves.len() };
        let leaves = [own].into_iter().chain(inner.leaves.iter().copied()).collect();
        Shape { layout: Layout::Array(element), leaves, depth: inner.depth + 1 }
    }

    fn data(&self, shapes: &Shapes, class: Class) -> Option<Shape> {
        let members = self.classes.members(class);
        self.program.types.as_data(members.ty).filter(|_| !members.reserved)?;
        let (mut components, mut leaves, mut depth) = (Vec::new(), Vec::new(), 0);
        for (part, field) in self.classes.parts(class) {
            let (Part::Field(tag, index), inner) = (part, &shapes.classes[field]) else { continue };
            let mutable = self.program.types.fields(members.ty, tag)[index as usize].mutable;
            if !mutable && !inner.leaves.is_empty() {
                let start = leaves.len();
                leaves.extend(&inner.leaves);
                components.push(Component {
                    tag,
                    index,
                    class: field,
                    leaves: start..leaves.len(),
                });
                depth = depth.max(inner.depth + 1);
            }
        }
        let fits = leaves.len() <= MOST_LEAVES && depth <= DEEPEST;
        fits.then_some(Shape { layout: Layout::Data(components), leaves, depth })
    }

    fn opaque(&self, class: Class, arrays: &[Option<Class>]) -> Shape {
        let members = self.classes.members(class);
        let is_frame =
            |&(target, _): &(FunctionId, usize)| is_frame(&self.program.functions[target]);
        let kind = match self.program.types[members.ty] {
            Type::Function(..) if members.closures.iter().any(is_frame) => Cause::Continuation,
            Type::Function(..) if self.thunks.contains(class) => Cause::Thunk,
            Type::Function(..) => Cause::Closure,
            _ => Cause::Structure,
        };
        let leaf = |&class| Leaf { class, hidden_in: Some(kind), beneath: 0 };
        Shape { layout: Layout::Opaque, leaves: arrays.iter().map(leaf).collect(), depth: 0 }
    }
}
