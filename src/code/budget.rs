//! The limit on a search, counted in steps so that it is the same on every machine.

/// Field operations that a search may still spend.
pub(crate) struct Budget(pub u64);

/// The budget ran out.
pub(crate) struct Exhausted;

impl Budget {
    pub fn spend(&mut self, steps: usize) -> Result<(), Exhausted> {
        let left = self.0.checked_sub(steps as u64);
        self.0 = left.unwrap_or(0);
        left.map(drop).ok_or(Exhausted)
    }
}
