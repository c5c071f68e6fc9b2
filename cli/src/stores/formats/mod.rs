//! Other stores' bytes. Nothing here reads a file, and all it imports from the rest of the command
//! is `striping` and `object_check`, so that the fuzz target `stores` can include it whole.

pub mod crc;
pub mod ecsum;
pub mod etag;
pub mod fragment;
pub mod index;
pub mod needles;
pub mod pickle;
pub mod share;
pub mod sidecars;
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

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
