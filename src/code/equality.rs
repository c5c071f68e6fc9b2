//! When two codes are the same.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use super::{Code, Echelon, Group, Role};
use crate::field::Element;

/// Codes are equal if they have the same field, generator and repair groups,
/// however they were named or built. They then read each other's shards.
impl PartialEq for Code {
    fn eq(&self, other: &Self) -> bool {
        if self.spec.is_some() && self.spec == other.spec {
            return true;
        }
        if (self.field(), self.n(), self.k) != (other.field(), other.n(), other.k)
            || groups(self) != groups(other)
        {
            return false;
        }
        let (ours, theirs) = (self.systematic_form(), other.systematic_form());
        (self.k..self.n()).all(|parity| check_of(&ours, parity) == check_of(&theirs, parity))
    }
}

impl Eq for Code {}

/// The distinct groups, in an order that does not depend on how they were listed.
fn groups(code: &Code) -> Vec<Vec<usize>> {
    let ascending = |group: &Group| {
        let mut shards = group.shards.clone();
        shards.sort_unstable();
        shards
    };
    let mut groups: Vec<_> = code.groups().iter().map(ascending).collect();
    groups.sort_unstable();
    groups.dedup();
    groups
}

/// The one check that is 1 at a parity, and otherwise involves only data.
fn check_of(form: &Echelon<'_>, parity: usize) -> BTreeMap<usize, Element> {
    let field = form.checks.field();
    let mut check = BTreeMap::new();
    let mut add = |shard: usize, term: Element| {
        let sum = check.entry(shard).or_insert(0);
        *sum = field.add(*sum, term);
    };
    match form.roles[parity] {
        Role::Free => {}
        Role::Global { row } => (0..)
            .zip(form.global(row as usize))
            .for_each(|(s, &e)| add(s, e)),
        Role::Local { block, row } => {
            let shards = &form.checks.blocks()[block as usize].shards;
            for (&shard, &entry) in shards
                .iter()
                .zip(form.locals[block as usize].row(row as usize))
            {
                add(shard, entry);
                if let Role::Global { row } = form.roles[shard] {
                    let global = (0..).zip(form.global(row as usize));
                    global.for_each(|(s, &e)| add(s, field.neg(field.mul(entry, e))));
                }
            }
        }
    }
    check.retain(|_, entry| *entry != 0);
    check
}
