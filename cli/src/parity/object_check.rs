//! Checks of an object's own bytes. Like [`striping`](super::striping), this imports nothing from
//! the rest of the command, so that the fuzz target `stores` can include it.

/// A check of a whole object, which is given its bytes in order. An error is the cause.
pub trait ObjectCheck: Send {
    fn update(&mut self, bytes: &[u8]) -> Result<(), String>;

    /// Returns the object's length, which may be less than it was given.
    fn finish(&mut self) -> Result<u64, String>;

    /// A reason to distrust an object that has passed. An index file may be at fault instead, so
    /// this counts only where parity does not confirm the shards.
    fn objection(&self) -> Option<String> {
        None
    }
}
