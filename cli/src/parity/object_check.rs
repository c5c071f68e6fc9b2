//! Checks of an object's own bytes. Like [`striping`](super::striping), this imports nothing from
//! the rest of the command, so that the fuzz target `stores` can include it.

/// A check of a whole object, which is given its bytes in order.
pub trait ObjectCheck: Send {
    /// Takes all the bytes, and returns the first fault that it has found so far.
    fn update(&mut self, bytes: &[u8]) -> Option<String>;

    /// Fails if the bytes cannot be the whole object, however sound the shards are.
    fn finish(&mut self) -> Result<CheckReport, String>;
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CheckReport {
    /// The object's length, which may be less than the check was given.
    pub len: u64,
    /// How many of its bytes have passed a checksum.
    pub passed: u64,
    /// Whether the check has proved every byte right.
    pub is_proof: bool,
    /// What is wrong with it. If the shards are confirmed, it was so before it was encoded.
    pub faults: Vec<String>,
    /// Whether a store leaves such faults in normal use, so that they do not point to a bad shard.
    pub are_harmless: bool,
}
