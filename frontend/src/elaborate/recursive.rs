//! The instances of a `let rec`, and the flat form that call by value needs of recursive data.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Elaborator, Names};
use crate::core::{Expression, Kind, Order, Statement, Variable};
use crate::typing::tree::{self, Definition};

type Group = Vec<(Variable, Expression)>;

impl Elaborator<'_> {
    pub(super) fn recursive_group(
        &mut self,
        members: &[Definition<tree::Variable>],
    ) -> Vec<Statement> {
        for member in members {
            if member.effectful && self.demands[member.target].is_empty() {
                let ground = self.grounds.of(member.value.ty);
                self.demand(member.target, ground);
            }
        }
        let group = self.instances_of_group(members);
        for member in members {
            self.retire(member.target);
        }
        if group.is_empty() {
            return Vec::new();
        }
        let is_function = |(_, value): &(_, Expression)| matches!(value.kind, Kind::Lambda(_));
        if self.order == Order::Need || group.iter().all(is_function) {
            return vec![Statement::LetRec(group)];
        }
        flatten(group, &self.names)
    }

    /// Elaborates the instances in demand, and those that they demand in their turn.
    fn instances_of_group(&mut self, members: &[Definition<tree::Variable>]) -> Group {
        let positions: FxHashMap<_, _> =
            members.iter().enumerate().map(|(index, member)| (member.target, index)).collect();
        let mut made: Vec<Group> = vec![Vec::new(); members.len()];
        let mut pending: Vec<usize> = (0..members.len()).rev().collect();
        while let Some(index) = pending.pop() {
            let Definition { target, value, generalised, .. } = &members[index];
            while let Some(&(ground, variable)) = self.demands[*target].get(made[index].len()) {
                let instance = if generalised.is_empty() {
                    Some(self.expression(value))
                } else {
                    self.instance(*target, ground, |this| this.expression(value))
                };
                let Some(instance) = instance else { return Vec::new() };
                made[index].push((variable, instance));
                if members.len() > 1 {
                    for_each_mention(value, &mut |used| pending.extend(positions.get(&used)));
                }
            }
        }
        made.into_iter().flatten().collect()
    }
}

fn for_each_mention(source: &tree::Expression, visit: &mut impl FnMut(tree::Variable)) {
    match source.kind {
        tree::Kind::Variable(variable) => visit(variable),
        _ => source.for_each_child(|child| for_each_mention(child, visit)),
    }
}

/// Takes the blocks out of a group's values: what mentions the group joins it, and the rest runs
/// before it. A member that is just another name for a member is defined after it.
fn flatten(group: Group, names: &Names) -> Vec<Statement> {
    let members = group.iter().map(|&(variable, _)| variable).collect();
    let mut flat = Flattening { members, before: Vec::new(), group: Vec::new() };
    group.into_iter().for_each(|(variable, value)| flat.add(variable, value));
    let Flattening { members, before: mut statements, mut group } = flat;

    let mut aliases = FxHashMap::default();
    let mut order = Vec::new();
    group.retain(|(variable, value)| match value.kind {
        Kind::Variable(other) if members.contains(&other) => {
            aliases.insert(*variable, other);
            order.push(*variable);
            false
        }
        _ => true,
    });
    let resolve = |variable| {
        let chain = std::iter::successors(Some(variable), |next| aliases.get(next).copied());
        chain.take(aliases.len() + 1).last().unwrap_or(variable)
    };
    group.iter_mut().for_each(|(_, value)| rename(value, &resolve));
    statements.push(Statement::LetRec(group));
    statements.extend(order.into_iter().map(|one| Statement::Let(one, names.read(resolve(one)))));
    statements
}

struct Flattening {
    members: FxHashSet<Variable>,
    before: Vec<Statement>,
    group: Group,
}

impl Flattening {
    fn add(&mut self, variable: Variable, mut value: Expression) {
        self.members.insert(variable);
        self.hoist(&mut value);
        self.group.push((variable, value));
    }

    fn hoist(&mut self, value: &mut Expression) {
        match &mut value.kind {
            Kind::Construct(..) | Kind::List(..) => value.for_each_child_mut(|one| self.hoist(one)),
            Kind::Block(statements, result) => {
                statements.drain(..).for_each(|statement| self.place(statement));
                *value = result.take();
                self.hoist(value);
            }
            _ => {}
        }
    }

    fn place(&mut self, statement: Statement) {
        let mut recursive = false;
        statement.for_each_child(|value| recursive = recursive || self.mentions_group(value));
        match statement {
            _ if !recursive => self.before.push(statement),
            Statement::Let(variable, value) => self.add(variable, value),
            Statement::LetRec(inner) => {
                self.members.extend(inner.iter().map(|&(variable, _)| variable));
                inner.into_iter().for_each(|(variable, value)| self.add(variable, value));
            }
            // It cannot look at the group, so it only builds a value that nothing uses.
            Statement::Do(mut value) => self.hoist(&mut value),
        }
    }

    fn mentions_group(&self, value: &Expression) -> bool {
        let mut found = matches!(value.kind, Kind::Variable(used) if self.members.contains(&used));
        value.for_each_child(|child| found = found || self.mentions_group(child));
        found
    }
}

fn rename(value: &mut Expression, resolve: &impl Fn(Variable) -> Variable) {
    match &mut value.kind {
        Kind::Variable(variable) => *variable = resolve(*variable),
        _ => value.for_each_child_mut(|child| rename(child, resolve)),
    }
}
