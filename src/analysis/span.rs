//! A [`Loss`] together with its checks.

use crate::code::{Checks, Loss};

pub(super) struct Span<'a> {
    checks: &'a Checks,
    loss: Loss,
}

impl<'a> Span<'a> {
    pub fn new(checks: &'a Checks) -> Self {
        let loss = Loss::new(checks);
        Self { checks, loss }
    }

    /// About the field operations that adding one shard takes.
    pub fn step_cost(&self) -> usize {
        self.loss.step_cost()
    }

    /// Adds a shard, unless that would make the loss fatal.
    pub fn push(&mut self, shard: usize) -> bool {
        self.loss.push(self.checks, shard)
    }

    /// Takes back the shard that was added last.
    pub fn pop(&mut self) {
        self.loss.pop();
    }

    /// Whether the loss of just these shards is recovered.
    pub fn recovers(&mut self, lost: &[usize]) -> bool {
        let recovered = lost.iter().all(|&shard| self.push(shard));
        self.loss.clear();
        recovered
    }
}
