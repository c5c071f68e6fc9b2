//! When two codes are the same.

use alloc::vec::Vec;

use super::{Code, Echelon, Group};
use crate::order;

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
        if self.checks.long().or(other.checks.long()).is_some() {
            // Their matrices are too large to compare, so their parities of random words are.
            return self.fingerprint() == other.fingerprint();
        }
        let (ours, theirs) = (self.systematic_form(), other.systematic_form());
        let column = |form: &Echelon<'_>, parity| {
            let mut terms = form.dependence(parity);
            order::sort(&mut terms);
            terms
        };
        (self.k..self.n()).all(|parity| column(&ours, parity) == column(&theirs, parity))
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
    order::sort(&mut groups);
    groups.dedup();
    groups
}
