//! Which shard goes on which disk, and how many disks may then fail.

use std::fmt::{self, Display};

use lrcodec::Code;
use lrcodec::analysis::Placement;

use crate::error::Result;

/// The disk of each shard.
pub fn deal(code: &Code, disks: usize) -> Result<Vec<usize>> {
    if disks == 1 {
        return Ok(vec![0; code.n()]);
    }
    let placement = Placement::spread(code, disks)?;
    Ok((0..code.n())
        .filter_map(|shard| placement.domain_of(shard))
        .collect())
}

#[derive(Clone, Copy)]
pub struct Tolerance {
    /// Any this many may fail.
    pub disks: usize,
    of: usize,
    /// False if the search for more was cut short.
    is_exact: bool,
}

/// Takes the good shards on each disk.
pub fn tolerance(code: &Code, shards: &[Vec<usize>]) -> Result<Tolerance> {
    let (disks, is_exact) = match Placement::judge(code, shards) {
        Ok(placement) => (placement.survives(), placement.is_exact()),
        // The data rests on what is left of damaged shards.
        Err(lrcodec::Error::Unrecoverable { .. }) => (0, true),
        Err(error) => return Err(error.into()),
    };
    let of = shards.len();
    Ok(Tolerance {
        disks,
        of,
        is_exact,
    })
}

impl Display for Tolerance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            disks,
            of,
            is_exact,
        } = *self;
        match (disks, is_exact) {
            (0, true) => write!(
                f,
                "0 of the {of} disks may fail: losing one can lose the file."
            ),
            (_, true) => write!(f, "Any {disks} of the {of} disks may fail."),
            (_, false) => write!(
                f,
                "Any {disks} of the {of} disks may fail, and perhaps more."
            ),
        }
    }
}
