//! A persistent map from names to their meanings: a digital search tree on the names' hashes.

use std::hash::BuildHasher;
use std::rc::Rc;

use rustc_hash::FxBuildHasher;

use super::scope::{Entry, Namespace};
use crate::syntax::ast::Symbol;

#[derive(Clone, Default)]
pub struct Table(Option<Rc<Branch>>);

#[derive(Clone)]
struct Branch {
    hash: u64,
    namespace: Namespace,
    name: Symbol,
    entry: Entry,
    children: [Table; 4],
}

impl Branch {
    fn holds(&self, hash: u64, namespace: Namespace, name: &str) -> bool {
        self.hash == hash && self.namespace == namespace && *self.name == *name
    }
}

impl Table {
    pub fn get(&self, namespace: Namespace, name: &str) -> Option<&Entry> {
        let hash = FxBuildHasher.hash_one((namespace, name));
        let (mut branch, mut route) = (self.0.as_ref()?, hash);
        while !branch.holds(hash, namespace, name) {
            branch = branch.children[route as usize % 4].0.as_ref()?;
            route = route.rotate_right(2);
        }
        Some(&branch.entry)
    }

    /// Every name of a namespace, in no useful order.
    pub fn names(&self, namespace: Namespace) -> Vec<&str> {
        let (mut names, mut pending) = (Vec::new(), vec![self]);
        while let Some(table) = pending.pop() {
            if let Some(branch) = &table.0 {
                names.extend((branch.namespace == namespace).then_some(&*branch.name));
                pending.extend(&branch.children);
            }
        }
        names
    }

    pub fn insert(&mut self, namespace: Namespace, name: Symbol, entry: Entry) {
        let hash = FxBuildHasher.hash_one((namespace, &*name));
        let (mut slot, mut route) = (&mut self.0, hash);
        while let Some(branch) = slot {
            let branch = Rc::make_mut(branch);
            if branch.holds(hash, namespace, &name) {
                branch.entry = entry;
                return;
            }
            slot = &mut branch.children[route as usize % 4].0;
            route = route.rotate_right(2);
        }
        *slot =
            Some(Rc::new(Branch { hash, namespace, name, entry, children: Default::default() }));
    }
}
