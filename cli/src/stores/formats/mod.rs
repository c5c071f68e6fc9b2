//! Other stores' bytes. Nothing here reads a file or imports from the rest of the command, so that
//! the fuzz target `stores` can include it whole.

pub mod etag;
pub mod fragment;
pub mod index;
pub mod needles;
pub mod pickle;
pub mod share;
pub mod sidecars;
pub mod striping;
pub mod xl_meta;

/// Why a file's header or metadata cannot be used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MetadataFault {
    Damaged(&'static str),
    /// It may be whole, but we cannot give its object back.
    Refused(String),
}

impl std::fmt::Display for MetadataFault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Damaged(cause) => cause,
            Self::Refused(cause) => cause,
        })
    }
}

/// A check of a whole object, which is given its bytes in order. An error is the cause.
pub trait Witness: Send {
    fn update(&mut self, bytes: &[u8]) -> Result<(), String>;

    /// Returns the object's length, which may be less than it was given.
    fn finish(&mut self) -> Result<u64, String>;

    /// What else speaks against an object that has passed. The fault may be another file's, so
    /// this counts only where parity does not vouch for the shards.
    fn misgiving(&self) -> Option<String> {
        None
    }
}

pub fn is_zero(bytes: &[u8]) -> bool {
    bytes
        .chunks(256)
        .all(|chunk| chunk.iter().fold(0, |any, byte| any | byte) == 0)
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
