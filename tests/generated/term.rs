//! Generated programs as trees of typed text, which can be made smaller and stay well typed.

use std::collections::HashSet;
use std::rc::Rc;

/// What the definitions of a file may use. Every array of either kind has four elements.
///
/// The optimiser cannot know `one`, nor see through `hide`, which is no loop. `run` is recursive
/// so that it is not inlined, which would make one huge function of all the programs.
pub const PRELUDE: &str = "\
type ('a, 'b) both = { first : 'a; second : 'b }
type ('a, 'b) box = { item : 'a; mutable slot : 'b }
type ('a, 'b) choice = This of 'a | That of 'b
exception Stop
exception Carry of int Farray.t
let one = String.length Sys.argv.(0) / 1000 + 1
let mix h x = (h * 31 + x) land 0xffffff
let rec sum_from a i h = if i = 4 then h else sum_from a (i + 1) (mix h a.%(i))
let sum a = sum_from a 0 0
let fresh n = Farray.init 4 (fun i -> n + i)
let note n = print_int n; print_char ' '
let rec hide n x = if n = 0 then x else hide (n - 1) (hide (n - 1) x)
let fuel = ref 0
let spend () = decr fuel; !fuel >= 0
let rec run number program =
  if Array.length Sys.argv = 1 || Sys.argv.(1) = number then begin
    if one = 0 then run number program;
    fuel := 4;
    (try program () with _ -> print_string \"raised\");
    print_newline ()
  end
";

/// The type of a term.
#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Unit,
    Bool,
    Int,
    /// An int that is, unless it is meant to fail, from 0 to 3.
    Index,
    Unary(Unary, Rc<Type>),
    Binary(Binary, Rc<Type>, Rc<Type>),
    /// Top-level definitions, ending in a call of `run`.
    Definitions,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unary {
    Farray,
    Option,
    List,
    Ref,
    Array,
    Lazy,
    /// A `Control.cont`. Only variables have this type.
    Continuation,
    /// A `Control.tag`. Only variables have this type.
    Tag,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Binary {
    Pair,
    Both,
    Box,
    Choice,
    Function,
}

impl Type {
    /// `int Farray.t`.
    pub fn row() -> Type {
        Type::Int.within(Unary::Farray)
    }

    pub fn within(&self, container: Unary) -> Type {
        Type::Unary(container, Rc::new(self.clone()))
    }

    pub fn with(&self, container: Binary, second: &Type) -> Type {
        Type::Binary(container, Rc::new(self.clone()), Rc::new(second.clone()))
    }

    /// Whether this or a type inside it passes `test`.
    pub fn has(&self, test: &impl Fn(&Type) -> bool) -> bool {
        test(self)
            || match self {
                Type::Unary(_, inner) => inner.has(test),
                Type::Binary(_, first, second) => first.has(test) || second.has(test),
                _ => false,
            }
    }

    /// Whether using a value of this type can run code.
    pub fn has_code(&self) -> bool {
        self.has(&|ty| {
            matches!(ty, Type::Unary(Unary::Lazy, _) | Type::Binary(Binary::Function, ..))
        })
    }

    pub fn is_control(&self) -> bool {
        matches!(self, Type::Unary(Unary::Continuation | Unary::Tag, _))
    }

    /// The shortest closed text of this type.
    pub fn simplest(&self) -> String {
        match self {
            Type::Unit => "()".into(),
            Type::Bool => "true".into(),
            Type::Int | Type::Index => "0".into(),
            Type::Definitions => unreachable!("a program must call `run`"),
            _ if *self == Type::row() => "(fresh 0)".into(),
            Type::Unary(container, inner) => match container {
                Unary::Farray => format!("(Farray.init 4 (fun _ -> {}))", inner.simplest()),
                Unary::Array => format!("(Array.init 4 (fun _ -> {}))", inner.simplest()),
                Unary::Option => "None".into(),
                Unary::List => "[]".into(),
                Unary::Ref => format!("(ref {})", inner.simplest()),
                Unary::Lazy => format!("(lazy {})", inner.simplest()),
                Unary::Continuation | Unary::Tag => unreachable!("no term has the type {self:?}"),
            },
            Type::Binary(container, first, second) => {
                let (first, second) = (first.simplest(), second.simplest());
                match container {
                    Binary::Pair => format!("({first}, {second})"),
                    Binary::Both => format!("{{ first = {first}; second = {second} }}"),
                    Binary::Box => format!("{{ item = {first}; slot = {second} }}"),
                    Binary::Choice => format!("(This {first})"),
                    Binary::Function => format!("(fun _ -> {second})"),
                }
            }
        }
    }

    /// An int that depends on everything in `value`, which is text without effects.
    pub fn digest(&self, value: &str) -> String {
        let fold = |module, inner: &Type| {
            format!("({module}.fold_left (fun h e -> mix h {}) 0 {value})", inner.digest("e"))
        };
        match self {
            Type::Int | Type::Index => value.into(),
            _ if *self == Type::row() => format!("(sum {value})"),
            Type::Unary(Unary::Farray, inner) => fold("Farray", inner),
            Type::Unary(Unary::Array, inner) => fold("Array", inner),
            Type::Unary(Unary::List, inner) => fold("List", inner),
            Type::Unary(Unary::Option, inner) => {
                format!("(match {value} with Some e -> {} | None -> 0)", inner.digest("e"))
            }
            Type::Unary(Unary::Ref, inner) => inner.digest(&format!("(!({value}))")),
            Type::Unary(Unary::Lazy, inner) => inner.digest(&format!("(Lazy.force {value})")),
            Type::Binary(Binary::Choice, this, that) => {
                let (this, that) = (this.digest("e"), that.digest("e"));
                format!("(match {value} with This e -> {this} | That e -> {that})")
            }
            Type::Binary(Binary::Function, from, to) => {
                format!("(let e = {value} {} in {})", from.simplest(), to.digest("e"))
            }
            Type::Binary(container, first, second) => {
                let [one, other] = container.projections().map(|it| it.replace('#', value));
                format!("(mix {} {})", first.digest(&one), second.digest(&other))
            }
            Type::Unit | Type::Bool | Type::Definitions | Type::Unary(..) => "0".into(),
        }
    }
}

impl Binary {
    /// The texts that read the two parts of a product.
    pub fn projections(self) -> [&'static str; 2] {
        match self {
            Binary::Pair => ["(fst #)", "(snd #)"],
            Binary::Both => ["#.first", "#.second"],
            Binary::Box => ["#.item", "#.slot"],
            Binary::Choice | Binary::Function => unreachable!("{self:?} is no product"),
        }
    }
}

/// Text with a `#` for each child. Variables are `x` and a number that is unique in the file,
/// with a `$` before it where they are bound.
#[derive(Clone, Debug)]
pub struct Term {
    pub ty: Type,
    text: String,
    children: Vec<Term>,
}

impl Term {
    pub fn new(ty: &Type, text: impl Into<String>, children: impl Into<Vec<Term>>) -> Term {
        let term = Term { ty: ty.clone(), text: text.into(), children: children.into() };
        assert_eq!(term.text.matches('#').count(), term.children.len(), "{}", term.text);
        term
    }

    pub fn simplest(ty: &Type) -> Term {
        Term::new(ty, ty.simplest(), [])
    }

    /// The term as FL, indented by its parentheses.
    pub fn source(&self) -> String {
        let (mut source, mut depth) = (String::new(), 0_usize);
        for character in self.marked_text().chars().filter(|&character| character != '$') {
            source.push(character);
            match character {
                '(' => depth += 1,
                ')' => depth -= 1,
                '\n' => source.push_str(&" ".repeat(depth)),
                _ => {}
            }
        }
        source
    }

    fn marked_text(&self) -> String {
        let children = self.children.iter().map(Term::marked_text).chain([String::new()]);
        self.text.split('#').zip(children).map(|(text, child)| text.to_owned() + &child).collect()
    }

    /// Whether each variable is bound. Shrinking only removes binders, so anywhere will do.
    fn is_closed(&self) -> bool {
        let text = self.marked_text();
        let words = || text.split(|it: char| !it.is_alphanumeric() && it != '$');
        let bound: HashSet<_> = words().filter_map(|word| word.strip_prefix('$')).collect();
        words().all(|word| !word.starts_with('x') || bound.contains(word))
    }

    /// The term and all inside it, each before its children.
    fn parts(&self) -> Vec<&Term> {
        let (mut parts, mut pending) = (Vec::new(), vec![self]);
        while let Some(part) = pending.pop() {
            parts.push(part);
            pending.extend(part.children.iter().rev());
        }
        parts
    }

    /// A copy with `replacement` for the part at `position` in [`Term::parts`].
    fn replace(&self, position: usize, replacement: &Term) -> Term {
        let mut copy = self.clone();
        let mut pending = vec![&mut copy];
        for _ in 0..position {
            let part = pending.pop().unwrap();
            pending.extend(part.children.iter_mut().rev());
        }
        *pending.pop().unwrap() = replacement.clone();
        copy
    }

    /// A term that still `fails`, and of which no part can be replaced by one of its own parts or
    /// by the simplest of its type.
    pub fn shrink(mut self, mut fails: impl FnMut(&Term) -> bool) -> Term {
        let (mut position, mut has_shrunk) = (0, false);
        loop {
            let parts = self.parts();
            let Some(part) = parts.get(position) else {
                if !std::mem::take(&mut has_shrunk) {
                    return self;
                }
                position = 0;
                continue;
            };
            let simplest = (part.ty != Type::Definitions).then(|| Term::simplest(&part.ty));
            let inner = part.parts().into_iter().skip(1).filter(|inner| inner.ty == part.ty);
            let length = part.marked_text().len();
            let smaller = (simplest.iter())
                .chain(inner)
                .filter(|replacement| replacement.marked_text().len() < length)
                .map(|replacement| self.replace(position, replacement))
                .filter(Term::is_closed)
                .take(4)
                .find(&mut fails);
            match smaller {
                Some(smaller) => (self, has_shrunk) = (smaller, true),
                None => position += 1,
            }
        }
    }
}
