//! The lattices of strictness analysis: how much of a value is needed, and what a piece of code is
//! sure to need before its first effect.

use std::collections::BTreeMap;

use fcc_frontend::core::Variable;

/// How much of a value is sure to be evaluated: its outermost constructor, and perhaps more.
#[derive(Clone, PartialEq, Eq)]
pub enum Demand {
    /// These fields of a tuple or record too.
    Fields(BTreeMap<u32, Demand>),
    /// Anything, since no use of the value has been found that returns.
    All,
}

impl Demand {
    /// Just the outermost constructor.
    pub const HEAD: Demand = Demand::Fields(BTreeMap::new());

    pub fn on_field(index: u32, demand: Demand) -> Demand {
        Demand::Fields([(index, demand)].into())
    }

    pub fn field(&self, index: u32) -> Option<&Demand> {
        match self {
            Demand::Fields(fields) => fields.get(&index),
            Demand::All => Some(self),
        }
    }

    /// Adds `other`, which is also made.
    fn add(&mut self, other: Demand) {
        match (&mut *self, other) {
            (Demand::Fields(fields), Demand::Fields(others)) => {
                others.into_iter().for_each(|(index, other)| add_to(fields, index, other));
            }
            _ => *self = Demand::All,
        }
    }

    /// What is sure when either `self` or `other` is made.
    pub fn meet(&self, other: &Demand) -> Demand {
        match (self, other) {
            (Demand::All, demand) | (demand, Demand::All) => demand.clone(),
            (Demand::Fields(first), Demand::Fields(second)) => {
                Demand::Fields(common(first, second))
            }
        }
    }

    /// Forgets what lies more than `depth` fields down, which keeps recursive types finite.
    pub fn truncated(&self, depth: usize) -> Demand {
        match self {
            Demand::All => Demand::All,
            Demand::Fields(_) if depth == 0 => Demand::HEAD,
            Demand::Fields(fields) => Demand::Fields(
                fields.iter().map(|(&index, field)| (index, field.truncated(depth - 1))).collect(),
            ),
        }
    }
}

fn add_to<Key: Ord>(demands: &mut BTreeMap<Key, Demand>, key: Key, demand: Demand) {
    demands.entry(key).or_insert(Demand::HEAD).add(demand);
}

fn common<Key: Ord + Copy>(
    first: &BTreeMap<Key, Demand>,
    second: &BTreeMap<Key, Demand>,
) -> BTreeMap<Key, Demand> {
    first.iter().filter_map(|(key, one)| Some((*key, one.meet(second.get(key)?)))).collect()
}

/// How a piece of code ends, from what allows the most to what allows the least.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum End {
    /// It is not known to end at all, and has no effect. The fixed point starts here.
    #[default]
    Never,
    /// It fails before any effect. Any other failure would do as well.
    Fails,
    /// It has no effect.
    Returns,
    /// It may have an effect, or leave for a handler: what follows it must wait.
    Stops,
}

/// What a piece of code is sure to need before its first effect.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Needs {
    pub end: End,
    pub demands: BTreeMap<Variable, Demand>,
}

impl Needs {
    pub fn nothing(end: End) -> Needs {
        Needs { end, demands: BTreeMap::new() }
    }

    pub fn add(&mut self, variable: Variable, demand: Demand) {
        add_to(&mut self.demands, variable, demand);
    }

    /// Takes out the demand on `variable`, whose binding has been reached.
    pub fn take(&mut self, variable: Variable) -> Option<Demand> {
        let demand = self.demands.remove(&variable);
        if self.end == End::Never { Some(Demand::All) } else { demand }
    }

    /// Makes these the needs of `first` followed by the code that they were for.
    pub fn prepend(&mut self, mut first: Needs) {
        if first.end != End::Returns {
            *self = first;
            return;
        }
        if first.demands.len() > self.demands.len() {
            std::mem::swap(&mut first.demands, &mut self.demands);
        }
        first.demands.into_iter().for_each(|(variable, demand)| self.add(variable, demand));
    }

    /// The needs of code that runs either `self` or `other`.
    pub fn meet(self, other: Needs) -> Needs {
        let (low, high) = if self.end <= other.end { (self, other) } else { (other, self) };
        if high.end == End::Never {
            return Needs::nothing(End::Never);
        }
        if low.end == End::Never || low.end == End::Fails && high.end > End::Fails {
            return high;
        }
        Needs { end: high.end, demands: common(&low.demands, &high.demands) }
    }
}
